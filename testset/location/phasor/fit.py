"""The phasors of a stretch of a record, by generalised least squares. Times are in cycles from the inception."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import AMPS, VOLTS
from testset.signals.waveform import Waveform

_MOST_SAMPLES_PER_CYCLE = 32
_FREQUENCY_RANGE = 0.1


class Trace:
    """The cycles around a waveform's inception, thinned to 32 samples a cycle or fewer."""

    def __init__(self, waveform: Waveform, inception_s: float, cycles_before: float, cycles_after: float) -> None:
        cycle, inception = waveform.samples_per_cycle, inception_s * waveform.rate_hz
        stride = math.ceil(cycle / _MOST_SAMPLES_PER_CYCLE)
        # Three means in a row, since one would let a line's ringing alias onto the fundamental.
        box = np.ones(stride) / stride
        kernel = np.convolve(np.convolve(box, box), box)
        first = max(math.floor(inception - cycles_before * cycle), 0)
        part = waveform.samples[:, first : math.ceil(inception + cycles_after * cycle)]
        if part.shape[1] < len(kernel):
            part = np.zeros((len(part), len(kernel)))
        gain = (np.sinc(stride / cycle) / np.sinc(1 / cycle)) ** 3
        self.samples: Floats = sliding_window_view(part, len(kernel), axis=1)[:, ::stride] @ kernel / gain
        indices = first + (len(kernel) - 1) / 2 + stride * np.arange(self.samples.shape[1])
        self.times_s: Floats = (indices - inception) / waveform.rate_hz
        self.frequency_hz = waveform.frequency_hz

    @property
    def cycles(self) -> Floats:
        return self.times_s * self.frequency_hz

    def changes(self) -> Floats:
        """Each sample less the one a cycle before, which means nothing in the first cycle."""
        return np.asarray(
            self.samples - np.array([np.interp(self.cycles - 1, self.cycles, row) for row in self.samples])
        )

    def tune(self, start: float, end: float) -> None:
        """Take the frequency from how the voltage turns over this steady stretch, if it is live and long enough."""
        nominal_hz, span = self.frequency_hz, min(end - start - 0.5, 1.0)
        if span < 0.5:
            return
        for _ in range(2):
            early, late = (self.steady(at, at + span)[VOLTS] for at in (start, end - span))
            if not np.linalg.norm(early) * 0.9 < np.linalg.norm(late) < np.linalg.norm(early) * 1.1:
                return
            turns = float(np.angle(np.vdot(early, late))) / (2 * math.pi)
            tuned_hz = self.frequency_hz * (1 + turns / (end - span - start))
            if abs(tuned_hz / nominal_hz - 1) > _FREQUENCY_RANGE:
                return
            self.frequency_hz = tuned_hz

    def steady(self, start: float, end: float) -> Complexes:
        """RMS phasors against a cosine that peaks at the inception, where nothing is decaying."""
        inside = (start <= self.cycles) & (self.cycles <= end)
        return _fit(self.samples[:, inside], self.cycles[inside], _steady_covariance(self.cycles[inside]))

    def faulted(self, start: float, end: float) -> Complexes:
        """Likewise, among a fault's transients."""
        inside = (start <= self.cycles) & (self.cycles <= end)
        cycles = self.cycles[inside]
        return _fit(self.samples[:, inside], cycles, _steady_covariance(cycles) + _transient_covariance(cycles))

    def harmonics(self, start: float, end: float) -> tuple[float, float]:
        """The second and the third of the largest current, in shares of its fundamental. Zero at a low rate."""
        inside = (start <= self.cycles) & (self.cycles <= end)
        cycles, amps = self.cycles[inside], self.samples[AMPS][:, inside]
        if np.diff(cycles).max() > 1 / 11:
            return 0.0, 0.0
        turns = 2 * np.pi * cycles[:, None] * np.arange(1, 6)
        basis = np.column_stack([np.cos(turns), np.sin(turns), np.ones(len(cycles)), np.exp(-cycles / 2)])
        parts = np.linalg.lstsq(basis, amps[np.ptp(amps, axis=1).argmax()], rcond=1e-3)[0]
        first, second, third = np.hypot(parts[:3], parts[5:8])
        return (float(second / first), float(third / first)) if first else (0.0, 0.0)


def _fit(samples: Floats, cycles: Floats, covariance: Floats) -> Complexes:
    basis = np.column_stack([np.cos(2 * np.pi * cycles), -np.sin(2 * np.pi * cycles)])
    weighted = np.linalg.solve(covariance, basis)
    real, imaginary = np.linalg.pinv(basis.T @ weighted) @ (samples @ weighted).T
    return np.asarray((real + 1j * imaginary) / math.sqrt(2))


def _steady_covariance(cycles: Floats) -> Floats:
    """Of what is not the fundamental, in shares of it: noise, a recorder's offset, and harmonics."""
    lags = cycles[:, None] - cycles
    orders = [order for order in (2, 3, 5, 7) if order * np.diff(cycles).max(initial=0) < 0.5]
    harmonics = sum(np.cos(2 * np.pi * order * lags) for order in orders)
    return np.asarray(0.003**2 * np.eye(len(cycles)) + 0.02**2 * (1 + harmonics))


def _transient_covariance(cycles: Floats) -> Floats:
    """DC offsets of any time constant, a CCVT's slow swing, and the network's ringing, all dying away."""
    lags, ages = cycles[:, None] - cycles, cycles[:, None] + cycles
    offsets = sum(size**2 * np.exp(-ages / life) for size, life in ((0.3, 0.4), (0.5, 1.2), (0.5, 4.0)))
    swing = 0.05**2 * np.exp(-ages / 1.5) * np.sinc(lags)
    # A flat spectrum from 1.7 times the power frequency up to the sixth harmonic, or as far as the rate shows.
    low, high = 1.7, max(min(6.0, 0.5 / np.diff(cycles).max(initial=1e-3)), 1.8)
    band = np.sinc((high - low) * lags) * np.cos(np.pi * (high + low) * lags)
    return np.asarray(offsets + swing + np.exp(-ages / 4) * (0.08**2 * band + 0.02**2 * np.eye(len(cycles))))
