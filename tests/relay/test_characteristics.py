"""Each boundary against its closed form: 0.5 % inside picks up, and 0.5 % outside does not."""

import numpy as np
import pytest

from tests.helpers import fault, polar
from tests.relay.support import AXIS, FULL, K0, MODERN, at_constant_angle, behind_source, only_zone, run, stepped
from testset.relay.elements.distance.outline import outline

KINDS = ("AG", "BC", "ABC")
SOURCE_OHM = 6 * AXIS
QUAD = {"shape": "quadrilateral", "resistance_ohm": 4, "ground_resistance_ohm": 12, "ground_reach_ohm": 7}


def on_circle(tail, head, angle_deg):
    """Where a ray from the origin leaves the circle with that diameter."""
    ray, centre = polar(1, angle_deg), (head + tail) / 2
    along = (centre / ray).real
    return ray * (along + np.sqrt(along**2 - abs(centre) ** 2 + abs(head - tail) ** 2 / 4))


def is_boundary(settings, kind, ohms):
    """A mho's memory needs time to forget the step."""
    time_s = 0.5 if settings.zones[0].shape == "mho" else 0.15
    sources = (stepped(at_constant_angle(kind, ohms * share), time_s + 0.01) for share in (0.995, 1.005))
    return [run(source, settings).on("Z", time_s) for source in sources] == [True, False]


def expansion(polarisation, kind, remembered):
    """How much of the source's impedance the circle takes in behind the origin."""
    if polarisation == "self":
        return 0
    if kind == "ABC":
        return 0 if polarisation == "cross" else remembered
    if polarisation != "positive-memory":
        return 1
    return 1 - (1 - remembered) * (1 / 2 if kind == "BC" else 1 / (3 * (1 + K0)))


@pytest.mark.parametrize("polarisation", ["self", "cross", "cross-memory", "positive-memory"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("time_s", "angle_deg"), [(0.05, 10), (0.3, 130)])
def test_the_mho_expands_towards_the_source_and_shrinks_as_its_memory_fades(polarisation, kind, time_s, angle_deg):
    profile = MODERN.model_copy(update={"polarisation": polarisation, "dropout_cycles": 0, "transient_guard": None})
    # The memory holds until the step has passed the window of a cycle, and the filter's 1.25 ms.
    remembered = np.exp(-(time_s - 1 / 60 - 0.00125) * 60 / MODERN.memory_cycles)
    edge = on_circle(-SOURCE_OHM * expansion(polarisation, kind, remembered), 8 * AXIS, angle_deg)
    for share in (0.995, 1.005):
        source = stepped(behind_source(kind, edge * share, SOURCE_OHM), time_s + 0.01, prefault_s=0.7)
        assert run(source, only_zone(), profile).on("Z", time_s) == (share < 1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("keys", "tail", "head", "angles_deg"),
    [
        ({}, 0, 8 * AXIS, (30, 86.54)),
        ({"angle_deg": 60}, 0, polar(8, 60), (20, 100)),
        ({"offset_ohm": 2}, -2 * AXIS, 8 * AXIS, (0, 80, 265)),
        ({"direction": "reverse"}, 0, -8 * AXIS, (220, 270)),
        ({"direction": "reverse", "offset_ohm": 2}, 2 * AXIS, -8 * AXIS, (80, 270)),
    ],
    ids=["plain", "turned", "offset", "reverse", "reverse-offset"],
)
def test_a_mho_is_its_circle_and_its_outline(kind, keys, tail, head, angles_deg):
    settings = only_zone(**keys)
    drawn = outline(settings.zones[0], settings.line, kind == "AG")
    assert np.abs(drawn - (head + tail) / 2) == pytest.approx(abs(head - tail) / 2)
    assert [a for a in angles_deg if not is_boundary(settings, kind, on_circle(tail, head, a))] == []


def test_ground_loops_have_their_own_reach_and_can_be_left_out():
    settings = only_zone(ground_reach_ohm=5)
    assert is_boundary(settings, "AG", 5 * AXIS)
    assert is_boundary(settings, "BC", 8 * AXIS)
    assert np.abs(outline(settings.zones[0], settings.line, ground=True)).max() == pytest.approx(5)
    for loops, wanted in (("phase", [None, "Z"]), ("ground", ["Z", None])):
        assert [run(fault(kind), only_zone(loops=loops)).element for kind in ("AG", "BC")] == wanted


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("tilt_deg", "direction"), [(0, "forward"), (-10, "forward"), (5, "reverse")])
def test_a_quadrilateral_is_its_lines_and_its_outline(kind, tilt_deg, direction):
    settings = only_zone(**QUAD, tilt_deg=tilt_deg, direction=direction)
    sign = 1 if direction == "forward" else -1
    # The ground loop divides the fault's resistance by 1 + k0.
    reach, side = (7 * AXIS, 12 / (1 + K0)) if kind == "AG" else (8 * AXIS, 4)
    top = side * polar(1, tilt_deg)
    corners = outline(settings.zones[0], settings.line, kind == "AG")
    for point in (reach + 0.7 * top, reach - 0.5 * top, reach / 2 + side, reach / 2 - side):
        assert is_boundary(settings, kind, sign * point), point
        along = (sign * point - corners[:-1]) / np.diff(corners)
        assert any((np.abs(along.imag) < 1e-9) & (along.real > 0) & (along.real < 1))


@pytest.mark.parametrize("kind", KINDS)
def test_a_quadrilateral_ends_at_right_angles_to_its_axis(kind):
    sources = (stepped(at_constant_angle(kind, polar(2, angle_deg) * AXIS), 0.5) for angle_deg in (-89.7, -90.3))
    assert [run(source, only_zone(**QUAD)).on("Z", 0.49) for source in sources] == [True, False]


def test_a_wide_quadrilaterals_outline_stops_where_its_top_meets_its_bottom():
    settings = only_zone(shape="quadrilateral", reach_ohm=2, resistance_ohm=20, angle_deg=60)
    corners = outline(settings.zones[0], settings.line, ground=False)
    assert corners[2] == pytest.approx(polar(2 * np.sqrt(3), 150))
    assert len(corners) == 4
    assert (corners / polar(1, 60)).real.min() == pytest.approx(0, abs=1e-9)


def test_a_quadrilateral_stays_out_while_a_load_comes_on():
    for angle_deg in range(0, 180, 15):
        source = fault("AG", 130, angle_deg=angle_deg, load_a="1@-20")
        assert run(source, only_zone(**QUAD, reach_ohm=6)).spans("Z") == ()
        assert run(source, FULL).spans("Z4")[0][0] > 0


@pytest.mark.parametrize("load_a", ["1.5@0", "1.5@180"])
def test_load_moves_neither_the_reactance_line_nor_the_ground_resistance(load_a):
    def trips(ohms, rf_ohm):
        source = fault("AG", ohms / 8.91 * 100, rf_ohm=rf_ohm, load_a=load_a, sir=0.3, duration_s=0.2)
        return run(source, only_zone(**QUAD)).on("Z", 0.19)

    assert [trips(6.965, 8), trips(7.035, 8), trips(3, 11.94), trips(3, 12.06)] == [True, False, True, False]
