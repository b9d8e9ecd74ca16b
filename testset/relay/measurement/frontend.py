"""From the relay's terminals to its phasors."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from testset.relay.logic.timers import last_true
from testset.relay.profile import Adc, AntiAlias, RelayProfile
from testset.relay.settings import Settings
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import VOLTS
from testset.signals.estimators import ESTIMATORS
from testset.signals.phasors import full_cycle_dft, sequences
from testset.signals.resample import filtered, interpolate
from testset.signals.waveform import Waveform

Rows = TypeVar("Rows", Floats, Complexes)
_TRACKING_V = 10.0
_TRACKING_RANGE = 0.1


@dataclass(frozen=True, eq=False)
class Phasors:
    """The six RMS phasors, and that of the polarising current, at each of the relay's passes."""

    values: Complexes
    polarising: Complexes
    rate_hz: float
    passes_per_cycle: float

    @property
    def times_s(self) -> Floats:
        return np.arange(self.values.shape[1]) / self.rate_hz

    def earlier(self, rows: Rows, cycles: float) -> Rows:
        """`rows` as they were that long ago, and at least one pass."""
        lag = max(round(cycles * self.passes_per_cycle), 1)
        return rows[..., np.maximum(np.arange(rows.shape[-1]) - lag, 0)]


def measure(
    waveform: Waveform, profile: RelayProfile, settings: Settings, polarising_a: Floats | None = None
) -> Phasors:
    """Filter, sample and estimate. What the filter lets past the Nyquist frequency aliases, as in a relay.

    `polarising_a` is a transformer's neutral current, sampled as the waveform is.
    """
    rows = waveform.samples if polarising_a is None else np.vstack([waveform.samples, polarising_a])
    analog = filtered(rows, waveform.rate_hz, lambda f: _butterworth(profile.anti_alias, f))
    rate_hz = profile.rate_hz(settings.frequency_hz)
    cycle, stride = rate_hz / settings.frequency_hz, waveform.rate_hz / rate_hz
    ticks = np.arange(math.floor(waveform.duration_s * rate_hz) + 1.0)
    passes = ticks[:: profile.samples_per_pass]
    if profile.track_frequency:
        # The sampling clock follows the system; the passes keep to the nominal one.
        counts = _tracked_counts(interpolate(analog[VOLTS], ticks * stride), cycle)
        ticks, passes = np.interp(np.arange(counts[-1] + 1), counts, ticks), counts[:: profile.samples_per_pass]
    samples = interpolate(analog, ticks * stride)
    if profile.adc:
        samples = _quantised(samples, profile.adc)
    z1 = settings.line.z1_ohm
    offset_cycles = z1.imag / max(z1.real, 1e-3 * z1.imag) / (2 * math.pi)
    phasors = ESTIMATORS[profile.estimator](samples, cycle, offset_cycles)[:, (passes + 1e-6).astype(np.int64)]
    extra = phasors[6] if polarising_a is not None else np.zeros_like(phasors[0])
    return Phasors(phasors[:6], extra, rate_hz / profile.samples_per_pass, cycle / profile.samples_per_pass)


def _butterworth(design: AntiAlias, frequency_hz: Floats) -> Complexes:
    poles = 1j * np.exp(1j * np.pi * (np.arange(design.order) + 0.5) / design.order)
    return np.asarray(1 / np.prod(1j * frequency_hz / design.cutoff_hz - poles[:, None], axis=0))


def _quantised(samples: Floats, adc: Adc) -> Floats:
    peaks = np.where(np.arange(len(samples)) < 3, adc.peak_v, adc.peak_a)[:, None]
    step = peaks / 2 ** (adc.bits - 1)
    return np.asarray(np.round(np.clip(samples, -peaks, peaks) / step) * step)


def _tracked_counts(volts: Floats, cycle: float) -> Floats:
    """How many samples a clock that follows the system has taken by each nominal one.

    The frequency is how fast the positive-sequence voltage turns. A reading counts only once it has been the same for
    two cycles, so that a fault's phase jump is not taken for a change of frequency.
    """
    positive, now, lag = sequences(full_cycle_dft(volts, cycle))[1], np.arange(volts.shape[1]), round(cycle)
    before = np.maximum(now - lag, 0)
    slip = np.angle(positive * positive[before].conj()) / (2 * np.pi) * cycle / lag
    steady = (np.abs(positive) > _TRACKING_V) & (
        np.abs(np.abs(positive[before]) - np.abs(positive)) < 0.02 * np.abs(positive)
    )
    steady &= (np.abs(slip - slip[before]) < 2e-4) & (np.abs(slip) < _TRACKING_RANGE)
    trusted = last_true(now - last_true(~steady) > lag)
    # The reading is taken from a cycle back, where no disturbance can yet have touched it.
    return np.asarray(np.append(0, np.cumsum(1 + np.where(trusted >= 0, slip[before[trusted]], 0))[:-1]))
