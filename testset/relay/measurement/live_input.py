"""The anti-alias filter of a running relay, on the stretch of samples around its next passes.

The filter is analog, and so looks only back. But the curve through the samples depends a little on those that follow.
Where they have yet to come, they are taken to change as they did a cycle before.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy import fft

from testset.relay.measurement.frontend import anti_alias_gain
from testset.relay.profile import AntiAlias, RelayProfile
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import with_three_phase
from testset.signals.resample import KERNEL_HALF_WIDTH, interpolate

# After this many of its slowest time constants, a filter has a millionth left of what it was given.
_TIME_CONSTANTS = 14
# A stretch fades in and out over this many samples, or its ends would ring through all of it.
_FADE = 16
_RISING = np.sin(np.pi / 2 * (np.arange(_FADE) + 0.5) / _FADE) ** 2
_MARGIN = KERNEL_HALF_WIDTH + _FADE


class Stream(Protocol):
    """Channels that share a rate. Sample number n lies at n / `rate_hz`."""

    @property
    def rate_hz(self) -> float: ...

    @property
    def channels(self) -> tuple[str, ...]: ...

    def read(self, first: int, end: int) -> Floats:
        """A row for each channel, with zeros before the stream began. It stops short at the newest sample."""


class LiveInputs:
    """The streams behind the filter. `past_s` is how far it reads before the first tick that it is asked for."""

    def __init__(self, streams: Sequence[Stream], profile: RelayProfile, frequency_hz: float) -> None:
        fed = [name for stream in streams for name in stream.channels]
        self.channels = with_three_phase(fed)
        self._streams, self._anti_alias, self._frequency_hz = streams, profile.anti_alias, frequency_hz
        self._rows = [np.array([self.channels.index(name) for name in stream.channels]) for stream in streams]
        self._ticks_hz = profile.rate_hz(frequency_hz)
        slowest_per_s = 2 * math.pi * self._anti_alias.cutoff_hz * math.sin(math.pi / 2 / self._anti_alias.order)
        self._settling_s = max(_TIME_CONSTANTS / slowest_per_s, 1 / frequency_hz)
        self.past_s = self._settling_s + (_MARGIN + 1) / min(stream.rate_hz for stream in streams)

    def filtered(self, first_tick: int, last_tick: int) -> Callable[[Floats], Floats]:
        """What gives a row for each of `channels` at any instants between these ticks of the nominal clock."""
        stretches = [self._stretch(stream, first_tick, last_tick) for stream in self._streams]

        def sampled(ticks: Floats) -> Floats:
            samples = np.zeros((len(self.channels), len(ticks)))
            for stream, rows, (first, analog) in zip(self._streams, self._rows, stretches, strict=True):
                samples[rows] = interpolate(analog, ticks * (stream.rate_hz / self._ticks_hz) - first)
            return samples

        return sampled

    def _stretch(self, stream: Stream, first_tick: int, last_tick: int) -> tuple[int, Floats]:
        """The number of its first sample, and the samples after the filter."""
        first = math.floor((first_tick / self._ticks_hz - self._settling_s) * stream.rate_hz) - _MARGIN
        count = math.ceil(last_tick / self._ticks_hz * stream.rate_hz) + _MARGIN - first
        known = stream.read(first, first + count)
        rows = np.zeros((len(known), fft.next_fast_len(count, real=True)))
        rows[:, : known.shape[1]] = known
        cycle = round(stream.rate_hz / self._frequency_hz)
        for begin in range(known.shape[1], count, cycle):
            end = min(begin + cycle, count)
            changed = rows[:, begin - 1 : begin] - rows[:, begin - cycle - 1 : begin - cycle]
            rows[:, begin:end] = rows[:, begin - cycle : end - cycle] + changed
        rows[:, :_FADE] *= _RISING
        rows[:, count - _FADE : count] *= _RISING[::-1]
        gains = (_few_gains if count < _SHORT else _gains)(self._anti_alias, stream.rate_hz, rows.shape[1])
        return first, np.fft.irfft(np.fft.rfft(rows) * gains, rows.shape[1])


def _gains(anti_alias: AntiAlias, rate_hz: float, count: int) -> Complexes:
    return anti_alias_gain(anti_alias, fft.rfftfreq(count, 1 / rate_hz))


# The gains of stretches shorter than this are kept, since working them out takes longer than the filtering.
_SHORT = 2**15
_few_gains = lru_cache(maxsize=32)(_gains)
