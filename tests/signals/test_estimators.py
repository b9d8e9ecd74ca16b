import numpy as np
import pytest

from testset.signals.estimators import ESTIMATORS

PHASOR = 3 * np.exp(0.7j)
WINDOW_CYCLES = {"full-cycle": 1, "half-cycle": 0.5, "cosine": 1.25, "least-squares": 1.25, "mimic": 1 + 1 / 32}
TAU_CYCLES = 2.5


def estimate(name, extra=np.zeros_like, cycle=32.0):
    """The error at each sample, relative to the phasor. `extra` is a function of the time in cycles."""
    cycles = np.arange(round(5 * cycle)) / cycle
    signal = np.sqrt(2) * (np.real(PHASOR * np.exp(2j * np.pi * cycles)) + abs(PHASOR) * extra(cycles))
    return np.abs(ESTIMATORS[name](signal[None], cycle, TAU_CYCLES)[0] / PHASOR - 1)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_exact_once_its_window_is_full_and_not_before(name):
    full = round(32 * WINDOW_CYCLES[name]) - 1
    assert estimate(name)[full:].max() < 1e-12
    assert estimate(name)[full - 1] > 1e-3


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_cycle_need_not_be_whole_samples(name):
    assert estimate(name, cycle=8000 / 60)[200:].max() < 5e-4


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("order", [0, 2, 3, 5])
def test_which_harmonics_are_rejected(name, order):
    passes = order in {"half-cycle": (0, 2), "least-squares": (5,)}.get(name, ())
    error = estimate(name, lambda cycles: np.cos(2 * np.pi * order * cycles))[48:].max()
    if passes:
        assert error > 0.01
    else:
        assert error < 1e-12


@pytest.mark.parametrize("name", ["cosine", "least-squares"])
def test_blind_to_a_ramp(name):
    assert estimate(name, lambda cycles: cycles)[48:].max() < 1e-12


def test_a_decaying_offset_passes_the_dft_as_a_geometric_series_and_the_mimic_not_at_all():
    errors = {name: estimate(name, lambda cycles: np.exp(-cycles / TAU_CYCLES)) for name in ESTIMATORS}
    ratio = np.exp(-(1 / TAU_CYCLES + 2j * np.pi) / 32)
    assert errors["full-cycle"][31] == pytest.approx(2 / 32 * abs((1 - ratio**32) / (1 - ratio)))
    assert errors["mimic"][32:].max() < 1e-12
    assert max(errors["cosine"][39:].max(), errors["least-squares"][39:].max()) < errors["full-cycle"][39] / 5
