import math

import numpy as np
import pytest
from scipy import special
from scipy.integrate import quad

from tests.grid.lines.support import LINE_525KV, modes, samambaia
from testset.errors import InputError
from testset.files.toml import validate
from testset.grid.lines import physics
from testset.grid.lines.data import LineData

OMEGA = 120 * math.pi


def at_60hz(keys):
    """Rows of R, X and B per km, for the zero and the aerial mode."""
    return np.array([(m.r_ohm_per_km, OMEGA * m.l_h_per_km, OMEGA * m.c_f_per_km) for m in modes(keys)])


def test_samambaia_tower_against_the_published_matrices():
    # Pinheiro (2021), eq. 3.1 and 3.2.
    own, mutual = np.array([0.1284, 0.5258, 0.5537e-5]), np.array([0.1122, 0.2579, -0.0745e-5])
    published = np.array([own + 2 * mutual, own - mutual])
    ends = samambaia()
    for wire, dc_ohm_per_km in zip(ends["tower"]["ground_wires"], (0.324, 0.429), strict=True):
        wire.update(radius_mm=7.7, dc_ohm_per_km=dc_ohm_per_km)
    middle, share = at_60hz(samambaia()), (234.732 - 12.474) / 249
    assert middle == pytest.approx(published, rel=0.05)
    whole = share * middle + (1 - share) * at_60hz(ends)
    assert whole[:, 0] == pytest.approx(published[:, 0], rel=0.015)
    assert whole[:, 1:] == pytest.approx(published[:, 1:], rel=0.003)


def test_distant_single_conductors_match_the_textbook_forms():
    phases = [{"x_m": x_m, "height_m": 12} for x_m in (-1000, 0, 1000)]
    conductor = {"radius_mm": 10, "dc_ohm_per_km": 0.5, "sag_m": 3}
    zero, aerial = at_60hz({"length_km": 1, "tower": {"earth_ohm_m": 100, "phases": phases, "conductor": conductor}})
    r, x, b = (zero + 2 * aerial) / 3
    assert r == pytest.approx(0.5 + math.pi**2 * 60e-4, rel=0.003)
    assert x == pytest.approx(OMEGA * 2e-4 * math.log(658.5 * math.sqrt(100 / 60) / 0.007788), rel=0.01)
    assert b == pytest.approx(OMEGA * 55.633e-9 / math.log(2 * 10 / 0.01), rel=1e-4)


@pytest.mark.parametrize("frequency_hz", [1, 60, 1000, 50_000])
def test_skin_effect_matches_the_kelvin_functions(frequency_hz):
    q = math.sqrt(2 * frequency_hz * 4e-4 * math.pi / 0.06)
    kelvin = 0.06 * 0.5j * q * (special.ber(q) + 1j * special.bei(q)) / (special.berp(q) + 1j * special.beip(q))
    assert physics.internal_ohm_per_km(np.array(2j * math.pi * frequency_hz), 0.06) == pytest.approx(kelvin)


def test_a_tube_has_its_closed_form_limits():
    dc, slow, fast = physics.internal_ohm_per_km(np.array([0, 0.1j, 1e9j]), 0.06, bore=0.5)
    h_per_km = 2e-4 * (0.5**4 * math.log(2) / 0.75**2 + (1 - 3 * 0.25) / (4 * 0.75))
    assert dc == pytest.approx(0.06, rel=1e-5)
    assert slow.real == pytest.approx(0.06, rel=1e-5)
    assert slow.imag == pytest.approx(0.1 * h_per_km, rel=1e-5)
    assert fast == pytest.approx(np.sqrt(1e9j * 1e-4 * 0.06 * 0.75), rel=1e-3)


@pytest.mark.parametrize("frequency_hz", [60, 5000, 500_000])
def test_complex_depth_is_close_to_carsons_integral(frequency_hz):
    s = 2j * math.pi * frequency_hz

    def kernel(u):
        return math.exp(-30 * u) * math.cos(10 * u) / (u + np.sqrt(u**2 + s * 4e-7 * math.pi / 100))

    carson = s * 4e-4 * quad(kernel, 0, 1, points=[1e-3, 1e-2], complex_func=True)[0]
    ours = physics.earth_ohm_per_km(np.array(s), np.array([0.0, 10.0]), np.full(2, 15.0), 100)[0, 1]
    assert ours == pytest.approx(carson, rel=0.04)


@pytest.mark.parametrize("earth_ohm_m", [1, 100, 10_000])
@pytest.mark.parametrize("frequency_hz", [50, 60])
def test_extended_sequence_data_are_exact_and_physical(earth_ohm_m, frequency_hz):
    both = modes(LINE_525KV, frequency_hz, earth_ohm_m=earth_ohm_m)
    frequencies_hz = np.geomspace(0.01, 1e6, 100)
    for mode, given in zip(both, (0.3753 + 1.4097j, 0.0256 + 0.3264j), strict=True):
        assert mode.series_ohm_per_km(frequency_hz) == pytest.approx(given, rel=1e-12)
        series = mode.series_ohm_per_km(frequencies_hz)
        assert np.all(np.diff(series.real) > 0)
        assert np.all(np.diff(series.imag / frequencies_hz) < 0)
        front_km_per_s = (series[-1].imag / (2e6 * math.pi) * mode.c_f_per_km) ** -0.5
        assert front_km_per_s < physics.LIGHT_KM_PER_S
        assert 0.9 * 0.0256 < mode.series_ohm_per_km(0).real < 0.0256


def test_the_extension_follows_a_real_tower():
    (r0, x0, b0), (r1, x1, b1) = at_60hz(samambaia())
    keys = {"z0_ohm_per_km": complex(r0, x0), "z1_ohm_per_km": complex(r1, x1), "length_km": 1, "earth_ohm_m": 1000}
    extended = modes(keys, c0_nf_per_km=float(b0 / OMEGA * 1e9), c1_nf_per_km=float(b1 / OMEGA * 1e9))
    frequencies_hz = np.geomspace(1, 1e5, 30)
    for ours, tower in zip(extended, modes(samambaia()), strict=True):
        assert ours.series_ohm_per_km(frequencies_hz) == pytest.approx(tower.series_ohm_per_km(frequencies_hz), rel=0.3)


def test_the_constant_model_keeps_r_and_l():
    for mode in modes(samambaia(), model="constant"):
        assert mode.series_ohm_per_km(600) == pytest.approx(mode.r_ohm_per_km + 10j * OMEGA * mode.l_h_per_km)


def test_every_assumption_is_reported():
    assert LineData(**LINE_525KV).warnings(60) == []
    line = LineData(**{key: value for key, value in LINE_525KV.items() if "nf" not in key}, model="frequency-dependent")
    assert [note.split()[0] for note in line.warnings(60)[:3]] == ["c1_nf_per_km", "c0_nf_per_km", "earth_ohm_m"]
    assert [mode.speed_km_per_s / 299_792.458 for mode in line.modes(60)] == pytest.approx([0.70, 0.98])
    assert "no effect" in LineData(**LINE_525KV, earth_ohm_m=10).warnings(60)[0]
    assert "room for only" in LineData(**LINE_525KV, earth_ohm_m=1e4, model="frequency-dependent").warnings(60)[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"z1_ohm_per_km": "-0.01+0.3j"}, "negative resistance"),
        ({"z0_ohm_per_km": "0.3-1j"}, "z0_ohm_per_km needs a positive reactance"),
        ({"c1_nf_per_km": 10}, "speed of light"),
        ({"z0_ohm_per_km": None}, "give both"),
        ({"tower": samambaia()["tower"]}, "Remove z1_ohm_per_km"),
        ({"z1_ohm_per_km": "1+0.01j", "c1_nf_per_km": 500, "model": "frequency-dependent"}, "too little reactance"),
    ],
)
def test_impossible_sequence_data_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        validate(LineData, LINE_525KV | change, "line").modes(60)


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("conductor", {"sag_m": 29.5}, "reaches the ground"),
        ("conductor", {"spacing_m": 0.02}, "bundle touch"),
        ("conductor", {"spacing_m": None}, "needs spacing_m"),
        ("conductor", {"inner_radius_mm": 15}, "less than radius_mm"),
        ("phases", {"x_m": -1}, r"phases\[1\] and tower.phases\[2\] touch"),
        ("ground_wires", {"x_m": 0, "sag_m": 38}, r"phases\[2\] and tower.ground_wires\[1\] touch"),
    ],
)
def test_impossible_towers_are_refused(part, change, message):
    keys = samambaia()
    (keys["tower"][part] if part == "conductor" else keys["tower"][part][0]).update(change)
    with pytest.raises(InputError, match=message):
        validate(LineData, keys, "line").modes(60)
