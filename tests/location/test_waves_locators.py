from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from testset.location.case import Case, End, UnsupportedError
from testset.location.methods import WAVE_METHODS
from testset.location.waves.detectors import energy, park, wavelet, wavelet_coefficients
from testset.location.waves.zones import zone
from testset.signals.waveform import Waveform
from validation.grid_cases import reference, run, system
from validation.wave_cases import Recorder, fault, line_of, network, recorded

SHORT, LONG = "line-230kv-200km", "line-230kv-400km"
POINT, FILTERED, FAST = Recorder(), Recorder(cutoff_hz=8000), Recorder(200_000)
simulated = cache(fault)


def usual(*recorders):
    return recorded(SHORT, simulated(SHORT, "AG", 63.7), *(recorders or (POINT, POINT)))


def error_km(method, case, at_km):
    estimate = WAVE_METHODS[method].locate(case)
    assert abs(estimate.distance_km - at_km) <= estimate.uncertainty_km
    return abs(estimate.distance_km - at_km)


def changed(case, change):
    ends = (replace(end, waveform=replace(end.waveform, samples=change(end.waveform.samples))) for end in case.ends)
    return replace(case, ends=tuple(ends))


def test_the_wavelet_is_the_papers():
    impulse = np.eye(1, 8, 3)
    assert wavelet_coefficients(impulse)[0, 3::-1] == pytest.approx([-0.0915, -0.1585, 0.5915, -0.3415], abs=1e-4)


@pytest.mark.parametrize("detector", [park, wavelet, energy])
def test_a_detectors_threshold_follows_the_noise(detector):
    phases = np.cos(2 * np.pi * (np.arange(460) / 400 - np.arange(3)[:, None] / 3))
    phases[1, 430:] += 0.01
    assert detector(phases, 400) == 430
    with pytest.raises(UnsupportedError, match="threshold"):
        detector(phases + np.random.default_rng(0).uniform(-0.05, 0.05, phases.shape), 400)


@pytest.mark.parametrize("method", ["tw-park", "tw-wavelet", "tw-energy"])
def test_published_two_ended_is_within_a_sample(method):
    assert error_km(method, usual(), 63.7) < 7.5


@pytest.mark.parametrize(("kind", "at_km"), [("BC", 130), ("ABC", 290), ("AG", 90), ("AG", 310)])
def test_published_one_ended_on_the_lattice_that_it_assumes(kind, at_km):
    """Buses of several lines: the fault's echo has the first front's polarity, and the far end's has the other."""
    line, samples = line_of(LONG), np.arange(600)
    aerial, ground = (20_000 / speed for speed in (line.aerial_km_per_s, line.ground_km_per_s))
    alpha = (samples > 400) + 0.5 * (samples > 400 + 2 * at_km * aerial)
    zero = np.zeros(600)
    if kind == "AG":
        alpha -= 0.4 * (samples > 400 + 2 * (400 - at_km) * aerial)
        zero += 0.4 * (samples > 400 + at_km * (ground - aerial))
    amps = np.outer([0, 1, -1] if kind == "BC" else [1, -0.5, -0.5], alpha) + zero
    end = End(Waveform(np.vstack([0 * amps, amps]), 20_000, 60))
    assert error_km("tw-one-ended-published", Case(line, (end,)), at_km) < 7.5


@pytest.mark.parametrize("method", ["tw-two-ended", "tw-one-ended"])
@pytest.mark.parametrize(
    "recorder",
    [POINT, Recorder(mean=True), FILTERED, replace(FILTERED, noise_pct=0.3), replace(FILTERED, ccvt="reis-4")],
    ids=["point", "mean", "filter", "noise", "ccvt"],
)
def test_ours_are_finer_than_a_sample_of_7_km(method, recorder):
    assert error_km(method, usual(recorder, recorder), 63.7) < (0.8 if method == "tw-two-ended" else 2.5)


@pytest.mark.parametrize(
    ("kind", "at_km", "angle_deg"), [("AG", 141.3, 3), ("BC", 77.7, 93), ("ABC", 4.1, 40), ("CAG", 196.2, 200)]
)
def test_two_ended_near_a_voltage_zero_or_an_end(kind, at_km, angle_deg):
    case = recorded(SHORT, simulated(SHORT, kind, at_km, 25, angle_deg), FILTERED, FILTERED)
    assert error_km("tw-two-ended", case, at_km) < 1


def test_two_ended_on_different_rates_and_start_times():
    case = usual(Recorder(mean=True), Recorder(50_000, mean=True))
    local, remote = case.ends
    later = replace(remote.waveform, samples=remote.waveform.samples[:, 57:])
    remote = replace(remote, waveform=later, clock_s=remote.clock_s + 57 / 50_000)
    assert error_km("tw-two-ended", replace(case, ends=(local, remote)), 63.7) < 0.5


def test_two_ended_from_currents_alone_and_from_voltages_alone():
    for kept in ([0, 0, 0, 1, 1, 1], [1, 1, 1, 0, 0, 0]):
        case = changed(usual(FILTERED, FILTERED), lambda samples, kept=kept: samples * np.c_[kept])
        assert error_km("tw-two-ended", case, 63.7) < 1


@pytest.mark.parametrize("method", ["tw-two-ended", "tw-one-ended"])
def test_off_the_nominal_frequency(method):
    simulation = run(system(SHORT, {"frequency_hz": 59.6}), {"type": "BG", "at_km": 63.7}, duration_s=0.004)
    case = recorded(SHORT, simulation, FILTERED, FILTERED)
    ends = tuple(replace(end, waveform=replace(end.waveform, frequency_hz=60)) for end in case.ends)
    assert error_km(method, replace(case, ends=ends), 63.7) < 1.5


@pytest.mark.parametrize(("name", "at_km"), [("ivaipora-765kv", 250), ("goshen-161kv", 30), ("goshen-161kv", 109.29)])
def test_two_ended_is_within_a_span_at_200_khz(name, at_km):
    assert error_km("tw-two-ended", recorded(name, fault(name, "ABC", at_km), FAST, FAST), at_km) < 0.3


@pytest.mark.parametrize("method", ["tw-two-ended", "tw-one-ended"])
def test_ngspices_records_are_within_a_span(shared, method):
    ends = (End(Waveform(reference(shared, f"line-525kv-ag-300km-{end}"), 200_000, 60)) for end in ("local", "remote"))
    assert error_km(method, Case(line_of("line-525kv-400km"), tuple(ends)), 300) < 0.3


@pytest.mark.parametrize(
    ("kind", "at_km", "rf_ohm"), [("AB", 52, 0), ("AG", 338, 80), ("BCG", 261, 10), ("CG", 117, 100), ("ABC", 371, 5)]
)
def test_one_ended_tells_the_faults_reflection_from_the_others(kind, at_km, rf_ohm):
    assert error_km("tw-one-ended", recorded(LONG, fault(LONG, kind, at_km, rf_ohm, 60), FILTERED), at_km) < 3


@pytest.mark.parametrize("method", WAVE_METHODS)
def test_slow_short_and_steady_records_are_declined(method):
    with pytest.raises(UnsupportedError, match="4,000 samples a second"):
        WAVE_METHODS[method].locate(usual(Recorder(4000), Recorder(4000)))
    with pytest.raises(UnsupportedError, match="too short"):
        WAVE_METHODS[method].locate(changed(usual(), lambda samples: samples[:, 300:]))
    with pytest.raises(UnsupportedError, match="no wavefront"):
        WAVE_METHODS[method].locate(changed(usual(), lambda samples: samples[:, :395]))


@pytest.mark.parametrize("method", ["tw-two-ended", "tw-wavelet"])
def test_two_ended_needs_two_ends_on_one_clock(method):
    case = usual()
    with pytest.raises(UnsupportedError, match="clocks disagree"):
        WAVE_METHODS[method].locate(replace(case, ends=(case.ends[0], replace(case.ends[1], clock_s=0.002))))
    with pytest.raises(UnsupportedError, match="both ends"):
        WAVE_METHODS[method].locate(usual(POINT))


@pytest.mark.parametrize("method", ["tw-two-ended", "tw-one-ended"])
def test_a_fault_behind_the_terminal_is_declined(method):
    simulation = run(network(SHORT), {"type": "AG", "bus": "L", "rf_ohm": 5}, duration_s=0.004)
    with pytest.raises(UnsupportedError, match="behind the local end"):
        WAVE_METHODS[method].locate(recorded(SHORT, simulation, POINT, POINT))


def test_zones():
    assert [zone(km, 200) for km in (-1, 0, 160, 161, 240, 241)] == [None, 1, 1, 2, 2, None]
    assert zone(170, 200, (90,)) == 1
