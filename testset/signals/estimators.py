"""Phasor estimators (Pereira 1999, chapter 3).

Each gives the RMS phasor of the window that ends at each sample, against a cosine that peaks at the first sample.
`rows` has one channel in each row, and `cycle` is the number of samples in a cycle, which need not be whole.
`offset_cycles` is the time constant of the DC offset that is expected, which only the mimic filter uses.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np

from testset.signals.arrays import Complexes, Floats, delayed
from testset.signals.blocks import numbered, with_past
from testset.signals.phasors import cycle_mean, full_cycle_dft

EstimatorName = Literal["full-cycle", "half-cycle", "cosine", "least-squares", "mimic"]
Estimator = Callable[[Floats, float, float], Complexes]

_LEAST_SQUARES_CYCLES = 1.25
_HIGHEST_FITTED_HARMONIC = 3
# A harmonic is fitted only with this many samples to its period, which keeps it clear of the Nyquist frequency.
_LEAST_SAMPLES_PER_PERIOD = 2.5


def full_cycle(rows: Floats, cycle: float, offset_cycles: float) -> Complexes:
    """The DFT over a cycle. It rejects every harmonic and steady DC, but lets part of a decaying offset through."""
    return full_cycle_dft(rows, cycle)


def half_cycle(rows: Floats, cycle: float, offset_cycles: float) -> Complexes:
    """The DFT over half a cycle. It is twice as fast, and rejects only odd harmonics."""
    turned = rows * _rotation(rows, cycle).conj()
    return np.asarray(math.sqrt(2) * cycle_mean(turned, cycle / 2))


def cosine(rows: Floats, cycle: float, offset_cycles: float) -> Complexes:
    """The cosine filter: the DFT's cosine half, which an offset hardly passes, now and a quarter of a cycle ago."""
    rotation = _rotation(rows, cycle)
    # Centring the cosine on its window, by half a sample, is what makes it blind to a ramp.
    centring = np.exp(1j * np.pi / cycle)
    in_phase = np.real(full_cycle_dft(rows, cycle) * rotation * centring)
    # The lag is whole samples, so it need not be exactly 90°. Its true angle is allowed for.
    lag = max(round(cycle / 4), 1)
    lag_rad = 2 * np.pi * lag / cycle
    quadrature = 1j * (delayed(in_phase, lag) - in_phase * np.cos(lag_rad)) / np.sin(lag_rad)
    return np.asarray((in_phase + quadrature) / (rotation * centring))


def least_squares(rows: Floats, cycle: float, offset_cycles: float) -> Complexes:
    """A fit of a sloping offset, the fundamental and the harmonics up to the third, over a cycle and a quarter."""
    kernel = _least_squares_kernel(cycle)
    joined, past = with_past(rows, len(kernel))
    rotating = np.array([np.convolve(row, kernel)[past : len(row)] for row in joined])
    return np.asarray(rotating / _rotation(rows, cycle))


@lru_cache
def _least_squares_kernel(cycle: float) -> Complexes:
    cycles_ago = np.arange(math.ceil(_LEAST_SQUARES_CYCLES * cycle)) / cycle
    highest_harmonic = min(_HIGHEST_FITTED_HARMONIC, int(cycle / _LEAST_SAMPLES_PER_PERIOD))
    basis = []
    for harmonic in range(1, highest_harmonic + 1):
        angles = -2 * np.pi * harmonic * cycles_ago
        basis += [np.cos(angles), -np.sin(angles)]
    basis += [np.ones_like(cycles_ago), cycles_ago]
    # The fit's first two rows give the fundamental's real and imaginary parts.
    weights = np.linalg.pinv(np.array(basis).T)
    return np.asarray((weights[0] + 1j * weights[1]) / math.sqrt(2))


def mimic(rows: Floats, cycle: float, offset_cycles: float) -> Complexes:
    """The full-cycle DFT behind a mimic filter."""
    return behind_mimic(full_cycle, rows, cycle, offset_cycles)


def behind_mimic(estimator: Estimator, rows: Floats, cycle: float, offset_cycles: float) -> Complexes:
    """An estimator after a difference that cancels the expected offset, with unit gain at the fundamental."""
    decay_per_sample = math.exp(-1 / (offset_cycles * cycle))
    gain = 1 - decay_per_sample * np.exp(-2j * np.pi / cycle)
    return np.asarray(estimator(rows - decay_per_sample * delayed(rows, 1), cycle, offset_cycles) / gain)


ESTIMATORS: dict[EstimatorName, Estimator] = {
    "full-cycle": full_cycle,
    "half-cycle": half_cycle,
    "cosine": cosine,
    "least-squares": least_squares,
    "mimic": mimic,
}
WINDOW_CYCLES: dict[EstimatorName, float] = {
    "full-cycle": 1.0,
    "half-cycle": 0.5,
    "cosine": 1.25,
    "least-squares": _LEAST_SQUARES_CYCLES,
    "mimic": 1.0,
}
"""How far back each estimator looks. A mimic filter adds one sample."""


def _rotation(rows: Floats, cycle: float) -> Complexes:
    """exp(jωt) at each sample."""
    return np.exp(2j * np.pi * numbered(rows.shape[-1]) / cycle)
