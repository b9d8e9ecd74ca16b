import cmath
import math
import re

import numpy as np
import pytest

from tests.relay.rio.samples import DIGSI, QUADRILATERAL, SIDES, mho, rio, shape, zone
from testset.relay.elements.distance.outline import outline
from testset.relay.elements.distance.zone import Zone

X_TO_REACH = 1 / math.sin(math.radians(80))


@pytest.mark.parametrize(
    ("figure", "keys"),
    [
        (mho(), {}),
        (mho(angle=70), {"angle_deg": 70.0}),
        (mho(offset=0.5), {"offset_ohm": 0.5}),
        (mho(offset=4), {"offset_ohm": 4.0}),
        (mho(angle=260), {"direction": "reverse"}),
        (mho(reach=-4), {"direction": "reverse"}),
        (mho(reach=0, offset=4), {"direction": "reverse"}),
        (mho(angle=-105, offset=1), {"direction": "reverse", "angle_deg": 75.0, "offset_ohm": 1.0}),
        (shape("ARCP 2, 80, 2, 0, 360, CCW, LEFT"), {}),
        (shape("ARC 0, 1.5, 2.5, 360, 0, CW, RIGHT"), {"angle_deg": 90.0, "offset_ohm": 1.0}),
    ],
)
def test_circles(read, figure, keys):
    assert read(rio(zone(figure))).settings.zones == [Zone(name="Z1", reach_ohm=4.0, delay_s=0.0, **keys)]


@pytest.mark.parametrize(
    "figure",
    [
        QUADRILATERAL,
        shape(SIDES[0], SIDES[2], "LINEP 4, 90, 0, RIGHT", "LINE 0, 0, -10, LEFT"),
        shape("LINE 0, 0, -10, LEFT", "LINE -3, 0, 80, LEFT", "LINE 0, 4, 0, LEFT", "LINE 3, 0, 80, LEFT"),
    ],
    ids=["in turn", "half-planes in any order", "in turn, sides not kept"],
)
def test_our_quadrilateral_imports_with_no_warning(read, figure):
    imported = read(rio(zone(figure)))
    (found,) = imported.settings.zones
    assert found.shape == "quadrilateral"
    assert found.angle_deg is None
    assert found.tilt_deg == 0
    assert imported.warnings == ()
    assert found.reach_ohm == pytest.approx(4 * X_TO_REACH, rel=1e-5)
    # The ground loop sees an ohm of fault resistance as 1 / (1 + k0).
    assert found.resistance_ohm == 3
    assert found.ground_resistance_ohm == 4.5


@pytest.mark.parametrize("direction", ["forward", "reverse"])
@pytest.mark.parametrize(("angle_deg", "tilt_deg"), [(None, 0.0), (70.0, -7.0), (90.0, 3.25)])
def test_a_drawn_outline_comes_back_as_its_zone(read, direction, angle_deg, tilt_deg):
    earth = "KL 0.8, -15"
    settings = read(rio(earth=earth)).settings
    sizes = {"reach_ohm": 4.0, "ground_reach_ohm": 3.5, "resistance_ohm": 5.0, "ground_resistance_ohm": 8.0}
    keys = {"direction": direction, "angle_deg": angle_deg, "tilt_deg": tilt_deg, "shape": "quadrilateral"}
    drawn = Zone(name="Z1", delay_s=0.0, **sizes, **keys)

    def lines(ground):
        ring = outline(drawn, settings.line, ground)
        edges = zip(ring[:-1], np.angle(np.diff(ring), deg=True), strict=True)
        rows = [f"LINE {z.real:.8f}, {z.imag:.8f}, {angle:.8f}, RIGHT" for z, angle in edges]
        return shape(*rows)

    (found,) = read(rio(zone(lines(False), "LL"), zone(lines(True), "LN"), earth=earth)).settings.zones
    assert found == drawn


def test_a_directional_boundary_of_its_own_is_warned_of(read):
    imported = read(rio(zone(shape("LINE 0, 0, -25, LEFT", *SIDES[:2], "LINE 0, 0, 115, RIGHT"), "LL")))
    assert imported.settings.zones[0].resistance_ohm == 3
    (warning,) = imported.warnings
    assert "only difference is the directional lower boundary" in warning
    assert "from -25° to 115°, and ours from -10° to 170°" in warning


def test_split_earth_ratios_keep_the_loop_impedance(read):
    settings = read(DIGSI).settings
    (found,) = settings.zones
    assert found.delay_s == 0.4
    assert found.resistance_ohm == 4
    assert found.ground_resistance_ohm == 8 * (1 + 2)
    corners = outline(found, settings.line, ground=True) * (1 + settings.line.k0)
    assert np.abs(corners - (10 * (1 + 2) + 2j * (1 + 0.5))).min() < 1e-3


def test_a_circle_in_the_vertex_dialect(read):
    centre = cmath.rect(2, math.radians(45))
    circle = f"START {centre.real:.3f}, {centre.imag:.3f}\nARC 2.000, 0.000, 360.0, CCW\n"
    imported = read(re.sub(r"START.*?CLOSE", circle, DIGSI, count=1, flags=re.DOTALL))
    phase, ground = imported.settings.zones
    assert phase.name == "Z2 phase"
    assert phase.shape == "mho"
    assert phase.offset_ohm == 0
    assert ground.name == "Z2 ground"
    assert phase.reach_ohm == pytest.approx(4, abs=1e-3)


def test_phase_and_ground_zones_of_one_index(read):
    zones = read(
        rio(
            zone(mho(3), "LN", more='LABEL "Z1 LN"'),
            zone(mho(4), "LL", more='LABEL "Z1 LL"'),
            zone(mho(6), "LL", 2, 0.3),
            zone(mho(6), "LN", 2, 0.5),
            zone(mho(8), "LL", 3, 1),
            zone(mho(8, angle=70), "LN", 3, 1),
        )
    ).settings.zones
    assert [(z.name, z.loops, z.reach_ohm, z.ground_reach_ohm, z.delay_s) for z in zones] == [
        ("Z1", "all", 4, 3, 0),
        ("Z2 phase", "phase", 6, None, 0.3),
        ("Z2 ground", "ground", 6, None, 0.5),
        ("Z3 phase", "phase", 8, None, 1),
        ("Z3 ground", "ground", 8, None, 1),
    ]


def test_inactive_and_non_tripping_zones(read):
    imported = read(
        rio(
            zone(mho()),
            zone(shape("LINE 0, 0, 0"), index=2, more="ACTIVE NO"),
            zone(mho(6), index=3, more="TYPE NONTRIPPING"),
            zone(mho(7), index=4, time="INF"),
            zone(mho(8), index=5, time=21474836.47),
            zone(mho(5), more="TYPE EXTENDED\nLABEL Z1B"),
        )
    )
    trips = {found.name: found.trips for found in imported.settings.zones}
    assert trips == {"Z1": True, "Z3": False, "Z4": False, "Z5": False, "Z1B": False}
    assert "'Z2'" in imported.warnings[0]


def lens(width):
    return f"BEGIN LENSTOMATOSHAPE\nANGLE 80\nREACH 4\nOFFSET 0\nWIDTH {width}\nEND LENSTOMATOSHAPE"


NOTCHED = shape("LINE 0, 0, -10", "LINE 2, 0, 80", "LINE 2, 1, 10", *SIDES)


@pytest.mark.parametrize(
    ("figure", "words"),
    [
        (lens(2), "this lens cannot be represented. The nearest shape found, a mho of reach 4 Ω, is up to 1 Ω away"),
        (lens(6), "this tomato cannot be represented. The nearest shape found"),
        (mho(offset=-1), "this mho cannot be represented. The nearest shape found, a mho of reach 4 Ω, is up to 1 Ω"),
        (mho(angle=110), "this mho cannot"),
        (shape("LINE 0, 0, -30", "ARCP 0, 0, 4, -30, 135, CCW, LEFT", "LINE 0, 0, -45"), "with arcs cannot"),
        (shape("ARCP 2, 80, 2, 0, 360, CCW, LEFT", "LINE 1, 0, 80, LEFT"), "circle cut by lines cannot"),
        (shape("LINE 0, 0, -10", *SIDES[:2], "LINE -2.9, 0, 80, RIGHT"), "a quadrilateral of reach 4.062 Ω"),
        (shape("LINE 0, -1, -10", *SIDES), "this polygon cannot"),
        (NOTCHED, "this polygon cannot"),
        (shape(*SIDES), "open polygon"),
        (shape("LINE 0, 0, -10", *SIDES, "INVERT YES"), "inverted polygon"),
        (shape("ARCP 2, 80, 2, 0, 360, CCW, RIGHT"), "outside of a circle"),
        (mho(reach=0), "mho with no area"),
    ],
)
def test_other_shapes_are_refused_by_name(refusal, figure, words):
    text = rio(zone(figure, "LL"))
    line = text[: text.index(figure)].count("\n") + 1
    message = refusal(text)
    assert f"line {line}: zone 'Z1', phase loops: " in message
    assert words in message


def test_a_difference_within_the_limit_is_warned_of(read):
    imported = read(rio(zone(shape("LINE 0, 0, -10", *SIDES[:2], "LINE -2.99, 0, 80, RIGHT"), "LL")))
    assert "up to 0.24 % of the reach" in imported.warnings[0]


@pytest.mark.parametrize(
    ("earth", "words"),
    [
        ("RERL_XEXL 2, 0.5", "this mho, in the ground plane of RE/RL 2 and XE/XL 0.5, cannot"),
        ("KL 0.5, 0\nARCRES YES", "ARCRES on line 18"),
        ("", "no earth factor"),
    ],
)
def test_a_ground_plane_that_is_not_ours_stops_ground_zones_only(read, refusal, earth, words):
    assert words in refusal(rio(earth=earth))
    assert read(rio(zone(mho(), "LL"), earth=earth)).settings.zones[0].reach_ohm == 4
