"""From the relay's terminals to its phasors: the anti-alias filter, the sampling clock, the ADC and the estimator."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy import signal

from testset.relay.line import ProtectedLine
from testset.relay.logic.timers import off_delay, on_delay
from testset.relay.measurement.disturbance import disturbances
from testset.relay.profile import Adc, AntiAlias, RelayProfile
from testset.signals.arrays import Bools, Complexes, Floats, Ints
from testset.signals.blocks import Rows, carry, earlier, held, with_past
from testset.signals.channels import PHASE_VOLTAGES, THREE_PHASE, currents, per_channel, voltages, with_three_phase
from testset.signals.estimators import ESTIMATORS, WINDOW_CYCLES, behind_mimic
from testset.signals.phasors import full_cycle_dft, sequences
from testset.signals.resample import filtered, interpolate
from testset.signals.rotation import Rotation, reordered_channels
from testset.signals.spans import Spans, spans_of
from testset.signals.waveform import Waveform

if TYPE_CHECKING:
    from testset.relay.settings import Settings

# The frequency is tracked only on a voltage above this, and within this share of the nominal frequency.
_TRACKING_V = 10.0
_TRACKING_RANGE = 0.1
# From one cycle to the next, a steady voltage changes less than these shares of its size and of the frequency.
_STEADY_SIZE = 0.02
_STEADY_FREQUENCY = 2e-4
# The X/R that a mimic filter is tuned to where the settings have no line, and the most that it is tuned to.
_USUAL_X_OVER_R = 10.0
_MOST_X_OVER_R = 1000.0
# A Butterworth filter has passed a step after about this many periods of its cutoff, for each order.
_FILTER_PERIODS = 0.25
# Keeps a sample that falls on a tick from slipping to the next by rounding.
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Phasors:
    """The RMS phasor of each channel at each of the relay's passes. The six phase channels are always among them.

    `straddling` marks the passes at which the estimator's window holds samples from before and after a disturbance.
    `rotation` is the one that the relay is set for. `voltage_samples` and `current_samples` are by channel, on the
    nominal clock, from its tick `first_tick`. That is not 0 in the later blocks of a running relay.
    """

    channels: tuple[str, ...]
    values: Complexes
    rate_hz: float
    passes_per_cycle: float
    straddling: Bools
    rotation: Rotation
    voltage_samples: Mapping[str, Floats | Complexes]
    samples_per_pass: int
    current_samples: Mapping[str, Floats]
    first_tick: int = 0

    @property
    def count(self) -> int:
        """The number of passes."""
        return int(self.values.shape[1])

    @property
    def first(self) -> int:
        """The number of the first pass."""
        return -(-self.first_tick // self.samples_per_pass)

    @property
    def times_s(self) -> Floats:
        return np.arange(self.first, self.first + self.count) / self.rate_hz

    def spans(self, mask: Bools) -> Spans:
        """When a mask with a column for each pass is on."""
        return spans_of(mask, self.rate_hz, self.first)

    def at_passes(self, rows: Rows) -> Rows:
        """Of rows with a column for each sample, the columns at the passes."""
        return cast(Rows, rows[..., -self.first_tick % self.samples_per_pass :: self.samples_per_pass])

    def row(self, name: str) -> Complexes:
        """One channel's phasor. An input that the shot does not feed reads zero."""
        if name not in self.channels:
            return np.zeros(self.count, complex)
        return np.asarray(self.values[self.channels.index(name)])

    def rows(self, names: Sequence[str]) -> Complexes:
        if all(name in self.channels for name in names):
            return self.values.take([self.channels.index(name) for name in names], axis=0)
        return np.array([self.row(name) for name in names])

    def current_rows(self, names: Sequence[str]) -> Floats:
        """The samples of these currents. An input that the shot does not feed reads zero."""
        silent = np.zeros_like(self.current_samples["IA"])
        return np.array([self.current_samples.get(name, silent) for name in names])

    def phases(self, names: Sequence[str]) -> Complexes:
        """The rows of these phases as the elements take them: rotating ABC. Set for ACB, B and C change places."""
        return self.rows(reordered_channels(names, self.rotation))

    def earlier(self, rows: Rows, cycles: float) -> Rows:
        """`rows` as they were that long ago, and at least one pass."""
        return earlier(rows, max(round(cycles * self.passes_per_cycle), 1))


def measure(waveform: Waveform, profile: RelayProfile, settings: Settings) -> Phasors:
    """Filter, sample and estimate. What the filter lets past the Nyquist frequency aliases, as in a relay."""
    channels = with_three_phase(waveform.channels)
    terminals = waveform.on_channels(channels).samples
    analog = filtered(
        terminals, waveform.rate_hz, lambda frequency_hz: anti_alias_gain(profile.anti_alias, frequency_hz)
    )
    rate_hz = profile.rate_hz(settings.frequency_hz)
    stride = waveform.rate_hz / rate_hz
    ticks = np.arange(math.floor(waveform.duration_s * rate_hz) + 1.0)
    return measure_ticks(lambda at: interpolate(analog, at * stride), channels, ticks, profile, settings)


def measure_ticks(
    sampled: Callable[[Floats], Floats],
    channels: tuple[str, ...],
    ticks: Floats,
    profile: RelayProfile,
    settings: Settings,
) -> Phasors:
    """Sample and estimate over these `ticks` of the nominal clock. `sampled` reads the filter at instants on it."""
    rate_hz = profile.rate_hz(settings.frequency_hz)
    samples_per_cycle = rate_hz / settings.frequency_hz
    first_tick = int(ticks[0])
    voltage_names = voltages(channels)
    samples = nominal = sampled(ticks)
    # Which sample is the newest at each tick.
    newest = np.arange(len(ticks))
    if profile.track_frequency:
        # The sampling clock follows the system; the passes keep to the nominal one.
        phases = [channels.index(name) for name in reordered_channels(PHASE_VOLTAGES, settings.rotation)]
        instants, newest = _tracking_clock(ticks, _tracked_slip(nominal[phases], samples_per_cycle))
        samples = sampled(instants)
    if profile.adc:
        samples = _quantised(samples, channels, profile.adc)
        nominal = _quantised(nominal, channels, profile.adc)

    estimator = ESTIMATORS[profile.estimator]
    if profile.cancel_offset:
        estimator = partial(behind_mimic, estimator)
    phasors = estimator(samples, samples_per_cycle, _offset_cycles(settings.line))
    disturbed = disturbances(samples[[channels.index(name) for name in THREE_PHASE]], samples_per_cycle)
    straddling = off_delay(disturbed, _window_cycles(profile, settings.frequency_hz) * samples_per_cycle)
    # A slow clock may have taken no sample since the last block.
    (phasors, past), (straddling, _) = with_past(phasors, 1), with_past(straddling, 1)
    at_passes = past + newest[-first_tick % profile.samples_per_pass :: profile.samples_per_pass]
    return Phasors(
        channels,
        phasors[:, at_passes],
        rate_hz / profile.samples_per_pass,
        samples_per_cycle / profile.samples_per_pass,
        straddling[at_passes],
        settings.rotation,
        {name: nominal[channels.index(name)] for name in voltage_names},
        profile.samples_per_pass,
        {name: nominal[channels.index(name)] for name in currents(channels)},
        first_tick,
    )


def _window_cycles(profile: RelayProfile, frequency_hz: float) -> float:
    """How long a step takes to pass through the anti-alias filter and the estimator."""
    filter_s = _FILTER_PERIODS * profile.anti_alias.order / profile.anti_alias.cutoff_hz
    return WINDOW_CYCLES[profile.estimator] + filter_s * frequency_hz


def anti_alias_gain(anti_alias: AntiAlias, frequency_hz: Floats) -> Complexes:
    numerator, denominator = _butterworth(anti_alias.order)
    _, gain = signal.freqs(numerator, denominator, frequency_hz / anti_alias.cutoff_hz)
    return np.asarray(gain)


@cache
def _butterworth(order: int) -> tuple[Floats, Floats]:
    numerator, denominator = signal.butter(order, 1.0, analog=True)
    return numerator, denominator


def _offset_cycles(line: ProtectedLine | None) -> float:
    """The time constant of the DC offset that the relay expects, in cycles."""
    if line is None:
        return _USUAL_X_OVER_R / (2 * math.pi)
    reactance = line.z1_ohm.imag
    return reactance / max(line.z1_ohm.real, reactance / _MOST_X_OVER_R) / (2 * math.pi)


def _quantised(samples: Floats, channels: tuple[str, ...], adc: Adc) -> Floats:
    peaks, step = _adc_steps(channels, adc)
    return np.asarray(np.rint(np.minimum(np.maximum(samples, -peaks), peaks) / step) * step)


@lru_cache
def _adc_steps(channels: tuple[str, ...], adc: Adc) -> tuple[Floats, Floats]:
    """A column with each channel's range, and one with its step."""
    peaks = per_channel(channels, adc.peak_v, adc.peak_a)[:, None]
    return peaks, peaks / 2 ** (adc.bits - 1)


def _tracking_clock(ticks: Floats, slip: Floats) -> tuple[Floats, Ints]:
    """When a clock that is fast by the share `slip` samples, in ticks, and its newest sample at each tick."""
    kept = carry("tracking clock")
    # How many periods it has run by each tick.
    periods = np.concatenate(([kept.before or 0.0], 1 + slip)).cumsum()
    kept.after = periods[-1]
    (periods, past), (ticks, _) = with_past(periods[:-1], 1), with_past(ticks, 1)
    newest = (periods + _SLACK).astype(np.int64)
    first = newest[0] + past
    return np.interp(np.arange(first, newest[-1] + 1), periods, ticks), newest[past:] - first


def _tracked_slip(volts: Floats, samples_per_cycle: float) -> Floats:
    """How far the system's frequency is above the nominal one at each sample, as a share of it.

    The frequency is how fast the positive-sequence voltage turns. A reading counts only once it has been the same for
    two cycles, so that a fault's phase jump is not taken for a change of frequency.
    """
    v1 = sequences(full_cycle_dft(volts, samples_per_cycle))[1]
    lag = round(samples_per_cycle)
    v1_before = earlier(v1, lag)
    slip = np.angle(v1 * v1_before.conj()) / (2 * np.pi) * samples_per_cycle / lag
    slip_before = earlier(slip, lag)

    size_v = np.abs(v1)
    steady = (size_v > _TRACKING_V) & (np.abs(np.abs(v1_before) - size_v) < _STEADY_SIZE * size_v)
    steady &= (np.abs(slip - slip_before) < _STEADY_FREQUENCY) & (np.abs(slip) < _TRACKING_RANGE)
    # The reading is taken from a cycle back, where no disturbance can yet have touched it.
    return np.asarray(held(slip_before, on_delay(steady, lag)))
