"""The three detectors of Reis 2015, section 3.1.1. Each gives the first sample of a transient in three phases."""

import math
from collections.abc import Callable

import numpy as np

from testset.location.case import UnsupportedError
from testset.location.waves.modes import AERIAL, CLARKE
from testset.signals.arrays import Bools, Floats

Detector = Callable[[Floats, float], int]
"""Takes three rows and the samples in a cycle. The first cycle only sets the threshold."""

_ROOT_3 = math.sqrt(3)
# The four-tap Daubechies wavelet filter, divided by √2 (eq. 3.5).
_WAVELET = np.array([1 - _ROOT_3, _ROOT_3 - 3, 3 + _ROOT_3, -1 - _ROOT_3]) / 8
WAVELET_LEAD = len(_WAVELET) - 1
"""How many samples come before the first that has a wavelet coefficient."""

# The paper's threshold, in standard deviations from the mean (section 3.1.1.2).
_DEVIATIONS = 4
# A simulated steady state has no noise to set a threshold by, so the least is one step of a 16-bit converter.
_LEAST_THRESHOLD_SHARE = 2**-15


def wavelet_coefficients(rows: Floats) -> Floats:
    """The first scale of each row's undecimated wavelet transform (eq. 3.4), from sample `WAVELET_LEAD` on."""
    return np.array([np.correlate(row, _WAVELET) for row in rows])


def park(phases: Floats, cycle: float) -> int:
    """Detect a jump in the direct-axis component of Park's transform (eq. 3.3), in a frame where it is steadily zero.

    The paper gives no formula for this threshold. Ours is the band that it gives for wavelet coefficients.
    """
    count = round(cycle)
    alpha, beta = CLARKE[AERIAL] @ phases
    rotating = (alpha + 1j * beta) * np.exp(-2j * np.pi / cycle * np.arange(len(alpha)))
    steady_angle = np.angle(rotating[:count].sum())
    direct = (rotating * np.exp(-1j * steady_angle)).imag
    # The first difference belongs to the second sample.
    return 1 + _first_outside_band(np.diff(direct)[None], count, _least_threshold(phases, count))


def wavelet(phases: Floats, cycle: float) -> int:
    """Detect a wavelet coefficient more than four deviations from the mean of the cycle before it."""
    count = round(cycle)
    return WAVELET_LEAD + _first_outside_band(wavelet_coefficients(phases), count, _least_threshold(phases, count))


def energy(phases: Floats, cycle: float) -> int:
    """Detect the coefficients' energy over a cycle (eq. 3.6) rising four deviations above that of the cycle before.

    The deviation is worked out from the spread of the terms in a cycle, because measuring it takes a second cycle.
    """
    count = round(cycle)
    squares = wavelet_coefficients(phases) ** 2
    energies, fourth_powers = _running_sums(squares, count), _running_sums(squares**2, count)
    cycle_before = np.maximum(np.arange(energies.shape[1]) - count, 0)
    steady = energies[:, cycle_before]
    # Two energies are compared, and neighbouring terms are alike. Each about doubles the variance.
    deviation = 2 * np.sqrt(np.maximum(fourth_powers[:, cycle_before] - steady**2 / count, 0))
    threshold = steady + _DEVIATIONS * deviation + _least_threshold(phases, count) ** 2
    # An energy belongs to the last sample of its cycle.
    return WAVELET_LEAD + count - 1 + _first_column(energies > threshold)


def _first_outside_band(rows: Floats, count: int, least_threshold: float) -> int:
    """The first column in which a row leaves the band about the mean of its `count` values before."""
    mean = _running_sums(rows, count)[:, :-1] / count
    variance = _running_sums(rows**2, count)[:, :-1] / count - mean**2
    return count + _first_column((rows[:, count:] - mean) ** 2 > _DEVIATIONS**2 * variance + least_threshold**2)


def _running_sums(rows: Floats, count: int) -> Floats:
    """The sum of each run of `count` samples."""
    total = rows.cumsum(axis=1)
    sums = total[:, count - 1 :].copy()
    sums[:, 1:] -= total[:, :-count]
    return sums


def _least_threshold(phases: Floats, count: int) -> float:
    return _LEAST_THRESHOLD_SHARE * float(np.abs(phases[:, :count]).max())


def _first_column(detected: Bools) -> int:
    in_any_row = detected.any(axis=0)
    if not in_any_row.any():
        raise UnsupportedError("no wavefront passes the detector's threshold")
    return int(in_any_row.argmax())
