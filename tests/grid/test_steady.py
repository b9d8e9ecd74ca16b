"""Steady states, before a fault and long after one, against the phasor solution."""

import numpy as np
import pytest

from tests.grid.phasors import steady_phasors
from testset.files.builtin import builtins
from testset.grid.simulate import simulate
from validation.grid_cases import FAULT_TYPES, channels, run, scenario, system, times_s

DEPENDENT = {"model": "frequency-dependent"}


def error_pct(network, *faults, from_s=-1, **keys):
    """The worst sample of any channel, against that channel's amplitude."""
    case = scenario(*faults, **keys)
    simulation, phasors = simulate(network, case), steady_phasors(network, case)[:, None]
    kept = times_s(simulation) >= from_s
    exact = (phasors * np.exp(2j * np.pi * network.frequency_hz * times_s(simulation)[kept])).real
    return 100 * np.abs((channels(simulation)[:, kept] - exact) / phasors).max()


# The phasor solution has no transformers, which have checks of their own.
@pytest.mark.parametrize("name", [name for name in builtins("system") if not system(name).transformers])
def test_each_built_in_system_starts_in_its_steady_state(name):
    assert error_pct(system(name), angle_deg=37) < 0.1


@pytest.mark.parametrize("every_line", [{}, DEPENDENT], ids=["constant", "frequency-dependent"])
def test_reactors_loads_and_capacitor_banks_under_an_unbalanced_fault(every_line):
    shunts = {
        "reactors": [{"bus": "P", "line": "PT", "henries": 5, "ohms": 150, "neutral_henries": 1.5}],
        "loads": [{"bus": "T", "kv": 525, "mw": 400, "mvar": 150}, {"bus": "R", "kv": 500, "mw": 300, "mvar": -80}],
    }
    network = system("tee-525kv", shunts, {"segments": 6, **every_line})
    assert error_pct(network) < 0.1
    assert error_pct(network, {"type": "BG", "at_km": 250, "rf_ohm": 20}, duration_s=0.6, from_s=0.58) < 0.1


@pytest.mark.parametrize("kind", FAULT_TYPES)
def test_a_settled_fault(kind):
    fault = {"type": kind, "at_km": 70, "rf_ohm": 8}
    assert error_pct(system("line-230kv-200km"), fault, duration_s=0.4, from_s=0.38) < 0.1


@pytest.mark.parametrize("every_line", [{}, DEPENDENT], ids=["constant", "frequency-dependent"])
@pytest.mark.parametrize("at_km", [0, 0.01, 0.5, 2, 199.99, 200])
def test_a_settled_fault_at_or_near_a_terminal(at_km, every_line):
    fault = {"type": "AG", "at_km": at_km, "rf_ohm": 5}
    assert error_pct(system("line-230kv-200km", every_line=every_line), fault, duration_s=0.5, from_s=0.48) < 0.1


@pytest.mark.parametrize("at_km", [0.01, 0.5, 2])
def test_a_bolted_close_fault_leaves_the_voltage_of_the_stretch_before_it(at_km):
    simulation = run(system("line-230kv-200km"), {"type": "ABCG", "at_km": at_km}, duration_s=0.1)
    volts, amps = simulation.primary["local"][[0, 3], -2000:]
    drop_v = at_km * (0.098 * amps + 0.510 / (120 * np.pi) * np.gradient(amps, simulation.step_s))
    assert np.abs(volts - drop_v)[1:-1].max() < 0.01 * np.abs(drop_v).max()


@pytest.mark.parametrize(
    ("place", "forward"),
    [
        ({"at_km": 0}, True),
        ({"bus": "West"}, False),
        ({"line": "behind", "at_km": 5}, False),
        ({"line": "beyond", "at_km": 5}, True),
        ({"line": "parallel", "at_km": 5}, False),
    ],
)
def test_faults_around_the_protected_line(place, forward):
    network, fault = system("meshed-132kv-50hz"), {"type": "ABC", "rf_ohm": 4, **place}
    assert error_pct(network, fault, duration_s=0.5, from_s=0.48) < 0.1
    primary = run(network, fault, duration_s=0.1).primary["local"][:, -4000:]
    assert (np.sum(primary[:3] * primary[3:]) > 0) == forward


def test_a_source_from_fault_levels_feeds_them():
    network = system("meshed-132kv-50hz", {"terminals.0.bus": "Grid", "terminals.0.towards": "behind"})
    for kind, kiloamps in (("ABC", 20), ("AG", 22)):
        simulation = run(network, {"type": kind, "line": "behind", "at_km": 25}, duration_s=0.1, angle_deg=85.24)
        assert np.std(simulation.primary["local"][3, -4000:]) == pytest.approx(kiloamps * 1e3, rel=0.005)


@pytest.mark.parametrize("angle_deg", [0, 30, 90, 225])
def test_the_inception_angle_is_that_of_the_first_source(angle_deg):
    stiff = {"sources.0.z1_ohm": "0.001j", "sources.0.z0_ohm": "0.001j", "sources.0.angle_deg": 20}
    simulation = run(system("line-525kv-50km", stiff), angle_deg=angle_deg, prefault_s=0.0123)
    per_unit = np.interp([0, 1 / 240], times_s(simulation), simulation.primary["local"][0]) / (525e3 * np.sqrt(2 / 3))
    assert per_unit == pytest.approx(np.sin(np.radians([angle_deg, angle_deg + 90])), abs=1e-3)
