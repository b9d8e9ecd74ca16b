"""Breakers, arcs, and the waves that they launch."""

import numpy as np
import pytest

from testset.signals.waveform import BREAKER_CLOSED
from validation.grid_cases import channels, events, run, system, times_s

LINE = system("line-230kv-200km")
PEAK_V = 234.6e3 * np.sqrt(2 / 3)


def step_of(simulation, text):
    return round((simulation.inception_s + events(simulation)[text]) / simulation.step_s)


def test_an_interrupted_source_does_not_ring():
    # Behind the open breaker stands only the source's inductance, where the trapezoidal rule rings for ever.
    network = system("line-230kv-200km", {"terminals.0.voltage_bus": "L"})
    simulation = run(network, {"type": "ABCG", "at_km": 30}, switching=[{"action": "open", "at_s": 0.02}])
    after = slice(max(step_of(simulation, f"local: pole {pole} opened") for pole in "ABC") + 2, None)
    emf = PEAK_V * np.cos(120 * np.pi * times_s(simulation)[after])
    assert np.abs(simulation.primary["local"][0, after] - emf).max() < 1e-4 * PEAK_V


def test_a_shorted_capacitor_does_not_ring():
    network = system("line-230kv-200km", {"loads": [{"bus": "L", "kv": 230, "mvar": -50}]})
    simulation = run(network, {"type": "ABCG", "at_km": 0})
    amps = simulation.primary["local"][3:, step_of(simulation, "ABCG fault began") + 2 :]
    assert np.abs(np.diff(amps, 2)).max() < 1e-3 * np.abs(amps).max()


def test_a_front_arrives_at_each_end_after_its_travel_time():
    simulation = run(LINE, {"type": "ABC", "at_km": 60})
    km_per_s = 120 * np.pi / np.sqrt(0.510 * 3.252e-6)
    change = np.abs(channels(simulation) - channels(run(LINE)))[[0, 6]]
    arrivals_s = times_s(simulation)[np.argmax(change > 0.5 * PEAK_V, axis=1)]
    assert arrivals_s == pytest.approx(np.array([60, 140]) / km_per_s + 2.5e-6, abs=5e-6)


def test_each_pole_opens_at_its_own_first_current_zero():
    fault = {"type": "ABCG", "at_km": 80, "rf_ohm": 2}
    held, opened = run(LINE, fault), run(LINE, fault, switching=[{"terminal": "local", "action": "open", "at_s": 0.02}])
    steps = [step_of(opened, f"local: pole {pole} opened") for pole in "ABC"]
    signs = np.sign(held.primary["local"][3:, 8000:])
    assert min(steps) == pytest.approx(8000 + np.argmax((signs != signs[:, :1]).any(axis=0)), abs=1)
    assert np.diff(sorted(steps)).min() > 100
    for amps, step in zip(opened.primary["local"][3:], steps, strict=True):
        assert np.ptp(np.sign(amps[8000:step])) == 0
        assert abs(amps[step]) < 0.005 * np.abs(amps).max()
        assert np.abs(amps[step + 1 :]).max() < 1e-6
    assert np.abs(opened.primary["remote"][3, -3000:]).max() > 1000


def test_single_pole_opening_clears_a_passing_fault_and_the_line_recloses():
    switching = [{"action": "open", "at_s": 0.04, "poles": "A"}, {"action": "close", "at_s": 0.2, "poles": "A"}]
    fault = {"type": "AG", "at_km": 80, "rf_ohm": 5, "lasts_s": 0.1}
    simulation = run(LINE, fault, switching=switching, duration_s=0.6)
    times, local, when = times_s(simulation), simulation.primary["local"], events(simulation)
    dead = np.abs(local[:, (times > 0.15) & (times < 0.2)]).max(axis=1)
    assert dead[3] < 1e-6
    assert dead[4:].min() > 100
    assert 0.05 * PEAK_V < dead[0] < 0.5 * PEAK_V  # what the live phases induce
    assert 0.1 <= when["an arc of the fault went out"] < 0.11
    assert not any("pole B" in text or "pole C" in text for text in when)
    healthy = run(LINE, duration_s=0.6).primary["local"][:, -3000:]
    assert np.abs((local[:, -3000:] - healthy) / healthy.max(axis=1, keepdims=True)).max() < 0.005
    (_, off_s), (on_s, _) = simulation.waveform("local").logic[BREAKER_CLOSED]
    assert off_s == pytest.approx(0.02 + when["local: pole A opened"])
    assert on_s == pytest.approx(0.22)


def test_reclosing_onto_a_lasting_fault_brings_its_current_back():
    switching = [{"action": "open", "at_s": 0.1}, {"action": "close", "at_s": 0.15}]
    simulation = run(LINE, {"type": "BC", "at_km": 80, "rf_ohm": 5}, switching=switching, duration_s=0.3)
    times, amps = times_s(simulation), simulation.primary["local"][4]
    first, dead, second = (np.abs(amps[(times > end - 0.02) & (times < end)]).max() for end in (0.1, 0.15, 0.3))
    assert dead == pytest.approx(0, abs=1e-6)
    assert second == pytest.approx(first, rel=0.01, abs=1e-6)


def test_an_unloaded_line_keeps_its_charge():
    simulation = run(LINE, open_at_start=["remote"], switching=[{"action": "open", "at_s": 0.005}], duration_s=0.3)
    volts = simulation.primary["local"][:3]
    assert np.abs(volts[:, -1]).min() > 0.7 * PEAK_V
    assert volts[:, -5000:].mean(axis=1) == pytest.approx(volts[:, -25_000:-20_000].mean(axis=1), rel=1e-3)


def test_energising_an_open_line_nearly_doubles_the_wave():
    switching = [{"terminal": "local", "action": "close", "at_s": 0}]
    simulation = run(LINE, open_at_start=["local", "remote"], switching=switching)
    far_v, times = simulation.primary["remote"][0], times_s(simulation)
    assert np.abs(far_v[times < 0.00067]).max() < 1
    assert 1.8 * PEAK_V < far_v[times < 0.002].max() < 2 * PEAK_V
