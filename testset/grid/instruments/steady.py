"""The periodic signal that a waveform is taken to have been before its first sample."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from testset.signals.arrays import Complexes, Floats

_HIGHEST_HARMONIC = 25
# As a share of the sample rate. It keeps the fitted harmonics clear of the Nyquist frequency.
_HIGHEST_FITTED = 0.4
_FREQUENCY_PASSES = 3
# Stopping at a slip this small keeps a simulated waveform at its nominal frequency, whose fit is cached.
_NEGLIGIBLE_SLIP_HZ = 1e-3
# As a share of the nominal frequency. Further off than any grid, the fit has followed the noise of a dead line.
_LARGEST_DEVIATION = 0.1


@dataclass(frozen=True, eq=False)
class SteadyState:
    """Peak amplitudes of harmonics 0, 1, 2... in a row for each channel, with the phase taken at time zero."""

    amplitudes: Complexes
    frequency_hz: float

    @property
    def s(self) -> Complexes:
        """Each harmonic's jω."""
        return np.asarray(2j * np.pi * self.frequency_hz * np.arange(self.amplitudes.shape[1]))

    def at(self, times_s: Floats) -> Floats:
        """The instantaneous values, in a row for each channel."""
        return np.asarray(np.real(self.amplitudes @ np.exp(np.outer(self.s, times_s))))


def fit_first_cycle(rows: Floats, rate_hz: float, frequency_hz: float) -> SteadyState:
    """Fit harmonics to the first cycle of `rows`. Less than a cycle gives the fundamental alone."""
    samples_per_cycle = rate_hz / frequency_hz
    count = min(rows.shape[1], math.ceil(samples_per_cycle))
    highest_harmonic = max(1, min(_HIGHEST_HARMONIC, int(_HIGHEST_FITTED * samples_per_cycle)))
    cosines, sines = np.hsplit(rows[:, :count] @ _fitting_matrix(count, samples_per_cycle, highest_harmonic), 2)
    return SteadyState(cosines - 1j * sines, frequency_hz)


def measured_frequency(prefault: Floats, rate_hz: float, nominal_hz: float) -> float:
    """Measure the frequency of steady signals, in hertz, since a record is seldom at exactly its nominal one.

    It comes from how far the fundamental turns between two windows that start up to a cycle apart. With less than
    a cycle and a half of samples, it is the nominal frequency.
    """
    window = math.ceil(rate_hz / nominal_hz)
    apart = min(prefault.shape[1] - window, window)
    if apart < window / 2:
        return nominal_hz
    frequency_hz = nominal_hz
    for _ in range(_FREQUENCY_PASSES):
        earlier = fit_first_cycle(prefault[:, :window], rate_hz, frequency_hz).amplitudes[:, 1]
        later = fit_first_cycle(prefault[:, apart : apart + window], rate_hz, frequency_hz).amplitudes[:, 1]
        extra_turn = np.vdot(earlier, later) * np.exp(-2j * np.pi * frequency_hz * apart / rate_hz)
        slip_hz = float(np.angle(extra_turn)) * rate_hz / (2 * np.pi * apart)
        if extra_turn == 0 or abs(slip_hz) < _NEGLIGIBLE_SLIP_HZ:
            break
        frequency_hz += slip_hz
        if abs(frequency_hz / nominal_hz - 1) > _LARGEST_DEVIATION:
            return nominal_hz
    return frequency_hz


@lru_cache(maxsize=16)
def _fitting_matrix(count: int, samples_per_cycle: float, highest_harmonic: int) -> Floats:
    """The least-squares fit from `count` samples to the cosine of each harmonic, and then the sine of each."""
    # In part of a cycle, neither an offset nor a harmonic can be told from the fundamental.
    only_fundamental = count < math.floor(samples_per_cycle)
    harmonics = np.arange(2 if only_fundamental else highest_harmonic + 1)
    angles = np.outer(harmonics, np.arange(count)) * (2 * np.pi / samples_per_cycle)
    basis = np.vstack([np.cos(angles), np.sin(angles)])
    if only_fundamental:
        basis[0] = 0.0
    # A pseudo-inverse, because a row of zeros, such as the sine of harmonic 0, makes the matrix singular.
    return np.asarray(basis.T @ np.linalg.pinv(basis @ basis.T, rcond=1e-10, hermitian=True))
