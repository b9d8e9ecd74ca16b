"""What a live output has played and is to play: states of phasors, one after another on the sample clock."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from testset.playback.framing import RAMP_S, ease
from testset.signals.arrays import Floats
from testset.signals.states import State

CHANGE_S = 0.002
"""One state gives way to the next over this time, and a timer counts from its middle."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """A state from `start_s` until the next begins. Only a ramp's own duration counts.

    `gained_rad` is the phase that each channel has gained on the nominal frequency by then.
    """

    start_s: float
    state: State
    gained_rad: Floats

    def state_at(self, time_s: float) -> State:
        """The values of one instant."""
        if self.state.end is None:
            return self.state
        return self.state.held(float(self._shares(np.array([time_s]))[0]), 0.0)

    def gained_by(self, times_s: Floats) -> Floats:
        """`gained_rad` at other times, with a column for each."""
        mean_hz = self.state.offsets_hz(self._shares(times_s) / 2)
        return np.asarray(self.gained_rad[:, None] + 2 * np.pi * mean_hz * (times_s - self.start_s))

    def waves(self, times_s: Floats, nominal_hz: float) -> Floats:
        sizes, angles_rad = self.state.polar(1, self._shares(times_s))
        phases_rad = 2 * np.pi * nominal_hz * times_s + self.gained_by(times_s) + angles_rad
        return np.asarray(math.sqrt(2) * sizes * np.cos(phases_rad))

    def _shares(self, times_s: Floats) -> Floats:
        if self.state.end is None:
            return np.zeros_like(times_s)
        return np.clip((times_s - self.start_s) / self.state.duration_s, 0, 1)


@dataclass(frozen=True)
class Programme:
    """It begins with a soft start at time zero, and holds its last state for ever."""

    channels: tuple[str, ...]
    nominal_hz: float
    stretches: tuple[Stretch, ...]

    @classmethod
    def starting(cls, state: State, channels: tuple[str, ...], nominal_hz: float) -> Self:
        return cls(channels, nominal_hz, (Stretch(0.0, state, np.zeros(len(channels))),))

    def changed(self, time_s: float, state: State) -> Self:
        """The same until `time_s`, and then `state`. The end of a ramp is held."""
        earlier = tuple(stretch for stretch in self.stretches if stretch.start_s < time_s)
        gained_rad = _realigned(earlier[-1].gained_by(np.array([time_s]))[:, 0], earlier[-1].state_at(time_s), state)
        changed = replace(self, stretches=(*earlier, Stretch(time_s, state, gained_rad)))
        return changed.changed(time_s + state.duration_s, state.end) if state.end else changed

    def since(self, time_s: float) -> Self:
        """Without the stretches that were over by then."""
        return replace(self, stretches=self.between(time_s, math.inf))

    def between(self, from_s: float, to_s: float) -> tuple[Stretch, ...]:
        """The stretches that have a part in these times."""
        begun = [stretch for stretch in self.stretches if stretch.start_s <= to_s] or [self.stretches[0]]
        first = max(sum(stretch.start_s <= from_s for stretch in begun) - 1, 0)
        return tuple(begun[first:])

    def state_at(self, time_s: float) -> State:
        return self.between(time_s, time_s)[0].state_at(time_s)

    def samples(self, first: int, count: int, rate_hz: float) -> Floats:
        """A row for each channel, at `count` ticks of a clock that started with the output."""
        times_s = np.arange(first, first + count) / rate_hz
        stretches = self.between(times_s[0] - CHANGE_S / 2, times_s[-1] + CHANGE_S / 2)
        starts = np.searchsorted(times_s, [stretch.start_s - CHANGE_S / 2 for stretch in stretches[1:]]).tolist()
        ends = np.searchsorted(times_s, [stretch.start_s + CHANGE_S / 2 for stretch in stretches[1:]]).tolist()
        samples = np.zeros((len(self.channels), count))
        for stretch, start, end in zip(stretches, [0, *starts], [*ends, count], strict=True):
            span_s = times_s[start:end]
            weight = 1.0 if stretch is stretches[0] else ease((span_s - stretch.start_s) / CHANGE_S + 0.5)
            samples[:, start:end] += weight * (stretch.waves(span_s, self.nominal_hz) - samples[:, start:end])
        return np.asarray(samples * ease(times_s / RAMP_S))


def _realigned(gained_rad: Floats, before: State, state: State) -> Floats:
    """The phases with which a state begins. Channels of one frequency share theirs, so that their angles are true.

    One that has run at another frequency falls in with those that stayed at this one.
    """
    was_hz, ends_hz = before.offsets_hz(np.zeros(1))[:, 0], state.offsets_hz(np.array([0.0, 1.0]))
    aligned = gained_rad.copy()
    for channel, own_hz in enumerate(ends_hz):
        alike = np.flatnonzero((ends_hz == own_hz).all(axis=1))
        stayed = alike[was_hz[alike] == own_hz[0]]
        aligned[channel] = gained_rad[stayed[0] if len(stayed) else alike[0]]
    return aligned
