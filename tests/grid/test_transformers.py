"""Transformers against closed forms: vector groups, fault levels by symmetrical components, and inrush."""

import numpy as np
import pytest

from testset.errors import InputError
from validation import part_cases as cases
from validation.grid_cases import channels, run, times_s

STEP = {"step_s": 5e-5}
CYCLES = 1000  # steps in three cycles
LIGHT_LOAD = {"bus": "L", "kv": 69, "mw": 1e-3}
ZIGZAG = {"x0_pct": 2}
# In ohms at 69 kV.
PCT = 69**2 / 100 / 100
SOURCE_Z1, SOURCE_Z0 = (2 + 25j) * (69 / 230) ** 2, (5 + 40j) * (69 / 230) ** 2
LEAKAGE = (0.5 + 12j) * PCT


def phasors(unit, *faults, **keys):
    """RMS, over the last three cycles."""
    simulation = run(cases.substation(unit, loads=[LIGHT_LOAD], **STEP), *faults, **keys)
    turning = np.exp(-2j * np.pi * 60 * times_s(simulation)[-CYCLES:])
    return channels(simulation)[:, -CYCLES:] @ turning * np.sqrt(2) / CYCLES


EVEN, ODD = ("YNyn", "Yy", "Dd", "Dz", "Zd", "Zz"), ("YNd", "Dyn", "Yz", "Zy")


@pytest.mark.parametrize("letters", EVEN + ODD)
def test_each_clock_number_is_a_lag_of_thirty_degrees(letters):
    for clock in range(letters in ODD, 12, 2):
        found = phasors(cases.transformer(f"{letters}{clock}"))
        assert found[6:9] / found[:3] == pytest.approx([69 / 230 * np.exp(-1j * np.radians(30 * clock))] * 3, rel=1e-4)


def parallel(a, b):
    return a * b / (a + b)


# The legs of the star of leakages are 13, -1 and 23 %.
THREE_WINDING_Z0 = (0.25 - 1j) * PCT + parallel((0.25 + 13j) * PCT + SOURCE_Z0, (0.4 + 23j) * PCT)


@pytest.mark.parametrize(
    ("unit", "z0_ohm"),
    [
        (cases.transformer("Dyn11"), LEAKAGE),
        (cases.transformer("Dyn5", low={"neutral_ohm": "4+3j"}), LEAKAGE + 3 * (4 + 3j)),
        (cases.transformer("YNyn0"), LEAKAGE + SOURCE_Z0),
        (cases.transformer("YNyn6", high={"neutral_ohm": "10"}), LEAKAGE + SOURCE_Z0 + 30 * (69 / 230) ** 2),
        (cases.transformer("YNyn0d1"), THREE_WINDING_Z0),
        (cases.transformer("Yyn0d1"), (0.65 + 22j) * PCT),
        (cases.transformer("Yyn0", three_limb_x0_pct=60), (0.25 + 60j) * PCT),
        (cases.transformer("Yzn11", low=ZIGZAG), (0.25 + 2j) * PCT),
        (cases.transformer("Dzn0", low=ZIGZAG), (0.25 + 2j) * PCT),
        (cases.transformer("YNd1"), 1e12),
        (cases.transformer("YNy0"), 1e12),
        (cases.transformer("Yyn0"), 1e12),
    ],
    ids=lambda value: value["vector_group"] if isinstance(value, dict) else "",
)
def test_an_earth_fault_draws_what_the_zero_sequence_path_allows(unit, z0_ohm):
    amps = -phasors(unit, {"type": "AG", "bus": "L", "rf_ohm": 3}, duration_s=0.3)[9]
    expected = 3 * 69e3 / np.sqrt(3) / (2 * (SOURCE_Z1 + LEAKAGE) + z0_ohm + 3 * 3)
    assert abs(amps) == pytest.approx(abs(expected), rel=1e-3, abs=0.1)


def test_a_three_phase_fault_draws_what_the_leakage_allows():
    amps = phasors(cases.transformer("YNd1"), {"type": "ABC", "bus": "L", "rf_ohm": 1}, duration_s=0.3)[9:]
    assert np.abs(amps) == pytest.approx([69e3 / np.sqrt(3) / abs(SOURCE_Z1 + LEAKAGE + 1)] * 3, rel=1e-3)


def test_a_phase_fault_beyond_a_delta_is_seen_as_two_one_one():
    amps = phasors(cases.transformer("Dyn11"), {"type": "BC", "bus": "L", "rf_ohm": 3}, duration_s=0.3)[3:6]
    assert amps / amps[0] == pytest.approx([1, 1, -2], abs=1e-3)


def test_an_unloaded_core_takes_its_loss_and_its_magnetising_power():
    simulation = run(cases.unloaded("Dyn11"))
    volts, amps = channels(simulation)[[0, 3], :10_000] @ np.exp(-2j * np.pi * 60 * times_s(simulation)[:10_000])
    assert 230**2 * np.conj(amps / volts) == pytest.approx(0.1 + 0.5j, rel=2e-3)


@pytest.mark.parametrize(("residual_pu", "angle_deg"), [(0, 0), (0.7, 0), (-0.5, 0), (0.6, 50), (-0.4, 180)])
def test_the_first_peak_of_inrush(residual_pu, angle_deg):
    """With no loss and no delta, each phase's flux is the integral of its source's voltage."""
    source = {**cases.SOURCE, "z1_ohm": "26.45j", "z0_ohm": "26.45j"}  # 5 %
    core = {**cases.CORE, "magnetising_pct": 0.01, "loss_pct": 0.01}
    unit = cases.transformer("YNyn0", high={"r_pct": 0}, low={"bus": None}, core=core)
    network = cases.build(sources=[source], transformers=[unit], terminals=[cases.terminal("local", "H", "T")])
    amps = channels(run(network, **cases.energising((residual_pu, 0, 0), angle_deg=angle_deg)))[3]
    offset_pu = residual_pu + np.cos(np.radians(angle_deg))
    expected_pu = np.sign(offset_pu) * (abs(offset_pu) + 1 - 1.2) / (0.05 + 0.12 + 0.20)
    rated_peak_a = 100e3 / 230 * np.sqrt(2 / 3)
    assert amps[np.abs(amps).argmax()] / rated_peak_a == pytest.approx(expected_pu, rel=5e-3)


@pytest.mark.parametrize(
    ("group", "keys", "message"),
    [
        ("Dyn0", {}, "takes an odd clock number"),
        ("YNyn1", {}, "takes an even clock number"),
        ("Dyn13", {}, "from 0 to 11"),
        ("YNa0d1", {}, "autotransformer is YNyn0"),
        ("dyn11", {}, "as in Dyn11"),
        ("YNd1", {"low": {"neutral_ohm": "5"}}, "no earthed neutral"),
        ("Dyn1", {"low": {"neutral_ohm": "-5"}}, "angle from 0° to 90°"),
        ("Yzn1", {}, "needs x0_pct"),
        ("YNd1", {"x13_pct": 5}, "for a third winding"),
        ("YNyn0d1", {"x13_pct": 90}, "no transformer has these leakages"),
        ("YNyn0d1", {"x23_pct": None}, "three windings need"),
        ("YNd1", {"windings": [{"kv": 230}, {"kv": 69}]}, "every winding is floating"),
        ("YNyn0d1", {"windings": [{"bus": "H", "kv": 230}, {"bus": "L", "kv": 69}]}, "has 3 windings, not 2"),
        ("YNd1", {"low": {"bus": "H"}}, "both ends"),
        ("YNd1", {"low": {"bus": "typo"}}, "bus 'L' is floating"),
        ("YNd1", {"core": cases.CORE, "high": {"kv": 138}}, "saturated from the start"),
    ],
)
def test_a_transformer_is_refused(group, keys, message):
    with pytest.raises(InputError, match=message):
        run(cases.substation(cases.transformer(group, **keys)))


@pytest.mark.parametrize("group", ["YNd1", "YNy0", "Yyn0"])
def test_a_bus_with_no_path_to_earth_is_refused(group):
    with pytest.raises(InputError, match="bus 'L' is floating: its winding gives it no path to earth"):
        cases.substation(cases.transformer(group), loads=[])


@pytest.mark.parametrize("group", ["Dyn1", "YNyn0", "Yyn0d1"])
def test_a_winding_that_earths_its_bus_needs_nothing_else_there(group):
    simulation = run(cases.substation(cases.transformer(group), loads=[], **STEP))
    assert channels(simulation)[6].max() == pytest.approx(69e3 * np.sqrt(2 / 3), rel=1e-3)


def test_an_island_behind_no_source_is_refused():
    island = {"name": "B", "buses": ["X", "Y"], "z1_ohm": "1+5j"}
    with pytest.raises(InputError, match="bus 'X' is floating: no path joins it to a source"):
        cases.substation(cases.transformer("Dyn1"), branches=[island])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"residual_flux_pu": {"T": [0.1, 0, -0.1]}}, "energised from the start"),
        ({"residual_flux_pu": {"U": [0.5, 0, -0.5]}}, "no transformer with a core called 'U'"),
        ({"residual_flux_pu": {"T": [60, 0, -60]}}, "residual_flux_pu"),
        ({"faults": [{"type": "AG", "at_km": 1}]}, "has no line"),
    ],
)
def test_a_scenario_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        run(cases.unloaded("YNd1"), **keys)
