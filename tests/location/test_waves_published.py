"""The published one-ended method, on records made in closed form."""

from itertools import product

import numpy as np
import pytest

from testset.location.case import Case, End
from testset.location.waves.published import modulus_maximum, one_ended
from testset.signals.waveform import Waveform
from validation.grid_cases import low_pass, run, system
from validation.lossless_lattice import Lattice, lattice, with_resistive_sources
from validation.wave_cases import line_of

NAME = "line-230kv-400km"
RATE_HZ, CUTOFF_HZ, LIMIT_KM = 20_000, 8500, 7.5
A_TO_B = np.array([1, -1, 0])


def found_km(record, kind, timing=modulus_maximum):
    return one_ended(Case(line_of(NAME), (End(record),), kind), timing).distance_km


@pytest.mark.parametrize(
    ("kind", "at_km", "rf_ohm"), [("AG", 310, 10), ("BCG", 80, 0), ("CA", 230, 100), ("ABC", 55, 100)]
)
def test_the_closed_form_and_the_solver_agree_on_a_lossless_line(kind, at_km, rf_ohm):
    lossless = {"z1_ohm_per_km": "0.0001+0.51j", "z0_ohm_per_km": "0.0001+1.541j"}
    network = with_resistive_sources(system("reis-230kv-400km", {"step_s": 1e-6}, lossless))
    fault = {"type": kind, "at_km": at_km, "rf_ohm": rf_ohm}
    solved = run(network, fault, angle_deg=50, prefault_s=0.002, duration_s=0.004).primary["local"][3:, :6000]
    exact = lattice(network, kind, at_km, rf_ohm, 50, 0.004).record(1e6, 0.002, 0.004, 2000).samples
    # The first millisecond lets the filter settle.
    difference = (low_pass(solved, 1e6, 2000) - exact)[:, 1000:]
    assert np.abs(difference).max() < 0.01 * np.abs(exact).max()


def test_a_wave_is_timed_by_its_first_lobe_where_its_second_is_the_greater():
    """Just under half a sample after a filtered step, its coefficients run about -0.15, -0.09, 0.20."""
    lag_samples = 20.4
    arrivals_s = np.array([0.52, 0.52 + lag_samples]) / RATE_HZ
    waves = Lattice(60, 0 * A_TO_B + 0j, arrivals_s, np.outer([1, 0.8], A_TO_B))
    at_km = line_of(NAME).aerial_km_per_s * lag_samples / RATE_HZ / 2
    assert found_km(waves.record(RATE_HZ, 0.02, 0.004, CUTOFF_HZ), "AB") == pytest.approx(at_km, abs=LIMIT_KM)


def test_the_first_waves_tail_is_not_the_second_wave():
    """Behind an inductance a front is an exponential, whose coefficients stay long above a small ground threshold."""
    samples = np.arange(600)

    def front(at):
        return 1 - np.exp(-np.maximum(samples - at, 0) / 4)

    amps = np.outer(A_TO_B, front(400) + 0.5 * front(420)) + 0.1 * front(403)
    record = Waveform(amps, RATE_HZ, 60, channels=("IA", "IB", "IC"))
    assert found_km(record, "ABG") == pytest.approx(line_of(NAME).aerial_km_per_s * 20 / RATE_HZ / 2)


@pytest.mark.parametrize(
    ("cutoff_hz", "timing", "within_pct"),
    [(CUTOFF_HZ, modulus_maximum, 73.1), (None, modulus_maximum, 99.3), (CUTOFF_HZ, lambda _, start: start, 97.5)],
    ids=["published", "unfiltered", "timed by the threshold"],
)
def test_the_manuals_figures_for_the_papers_faults_between_two_phases(lattices, cutoff_hz, timing, within_pct):
    errors_km = [
        found_km(waves.record(RATE_HZ, 0.02, 0.0045, cutoff_hz), kind, timing) - at_km
        for kind, at_km, waves in lattices
    ]
    assert 100 * np.mean(np.abs(errors_km) <= LIMIT_KM) == pytest.approx(within_pct, abs=0.3)


@pytest.fixture(scope="module")
def lattices():
    network = with_resistive_sources(system(NAME))
    faults = product(("AB", "BC", "CA"), range(25, 400, 25), (0, 10, 100), (0, 45, 90))
    return [(kind, at_km, lattice(network, kind, at_km, *rest, 0.0045)) for kind, at_km, *rest in faults]
