"""What the outputs are to do if a forecast comes true, and the following of that as far as it does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from testset.bench.iec61850.ied.shared import Samples
from testset.signals.arrays import Floats

# Keeps an instant that lies on a sample from slipping to the next by rounding.
SLACK_S = 1e-9
# The comparing begins this long before a change, so that little is left to do when it is due.
_EARLY_S = 0.0005


class Change(NamedTuple):
    """From `time_s` on, these signals are on and the others are off."""

    time_s: float
    on: frozenset[str]


@dataclass(frozen=True, eq=False)
class Forecast:
    """The samples that one stream is expected to bring, from number `first` on. `tolerance` is for each channel.

    An error counts by its mean over `smoothing` samples, since the relay's filter takes out what is faster.
    """

    first: int
    rows: Floats
    tolerance: Floats
    smoothing: int

    def error(self, samples: Samples, stream: int, first: int, end: int) -> float:
        """The worst error of these samples, in tolerances. It is infinite beyond the forecast's end."""
        first = max(first - self.smoothing, self.first)
        if end <= first:
            return 0.0
        if end - self.first > self.rows.shape[1]:
            return math.inf
        sums = np.cumsum(samples.read(stream, first, end) - self.rows[:, first - self.first : end - self.first], axis=1)
        smoothed = sums[:, self.smoothing :] - sums[:, : -self.smoothing]
        if first == self.first:
            smoothed = np.hstack([sums[:, : self.smoothing], smoothed])
        return float((np.abs(smoothed).max(axis=1) / self.tolerance).max()) / self.smoothing


@dataclass(frozen=True, eq=False)
class Schedule:
    """The relay's outputs by one run: on real samples from `since_s` to `known_s`, and then on any `forecasts`.

    `logic_s` is the time of the last change of the logic inputs that the run knew of. Each of `changes` is published
    `delay_s` after its time, as a contact would close. The first is only the state in which earlier runs left off.
    """

    since_s: float
    known_s: float
    until_s: float
    logic_s: float
    forecasts: tuple[Forecast, ...]
    changes: tuple[Change, ...]
    delay_s: float

    def error(self, samples: Samples, from_s: float, to_s: float) -> float:
        """The worst error of the forecasts between these times, in tolerances."""
        if not self.forecasts:
            return math.inf
        errors = []
        for stream, (forecast, shape) in enumerate(zip(self.forecasts, samples.shapes, strict=True)):
            first, last = (math.floor((time_s + SLACK_S) * shape.rate_hz) for time_s in (from_s, to_s))
            errors.append(forecast.error(samples, stream, first, last + 1))
        return max(errors)


class Follower:
    """Sets the outputs by the latest schedule. A change is made only once the samples up to it are as forecast."""

    def __init__(self, samples: Samples) -> None:
        self.on: frozenset[str] = frozenset()
        self._samples = samples
        self._schedule: Schedule | None = None
        self._waiting: list[Change] = []
        self._shown_s = -math.inf
        self._checked_s = -math.inf

    def adopt(self, schedule: Schedule) -> None:
        self._schedule, self._checked_s = schedule, schedule.known_s
        # What has been published stands until this schedule has been borne out as far.
        past = [change for change in schedule.changes if change.time_s <= self._shown_s]
        self._waiting = [Change(self._shown_s, change.on) for change in past[-1:]]
        self._waiting += schedule.changes[len(past) :]

    def advance(self, logic: Sequence[Change]) -> list[frozenset[str]]:
        """The states to publish now, in order. `logic` has the changes of the logic inputs."""
        schedule = self._schedule
        if schedule is None or schedule.since_s != self._samples.since_s.value:
            self._waiting = []
            return self._shown([frozenset()])
        if not self._waiting:
            return []
        due, now_s = [], self._samples.now_s
        is_near = now_s < self._waiting[0].time_s - SLACK_S < now_s + _EARLY_S
        if is_near and not self._is_borne_out(schedule, now_s, logic):
            self._waiting = []
        while self._waiting and self._waiting[0].time_s + schedule.delay_s <= now_s + SLACK_S:
            if self._is_borne_out(schedule, self._waiting[0].time_s, logic):
                due.append(self._waiting.pop(0))
            else:
                self._waiting = []
        if not due:
            return []
        self._shown_s = due[-1].time_s
        # An output that came and went while the relay was being run is still shown, however briefly.
        risen = frozenset[str]().union(*(change.on for change in due)) - due[0].on - self.on
        return self._shown([due[-1].on | risen, due[-1].on])

    def _is_borne_out(self, schedule: Schedule, time_s: float, logic: Sequence[Change]) -> bool:
        if any(schedule.logic_s < change.time_s <= time_s for change in logic):
            return False
        if time_s <= self._checked_s + SLACK_S:
            return True
        from_s, self._checked_s = self._checked_s, time_s
        return schedule.error(self._samples, from_s, time_s) <= 1

    def _shown(self, states: list[frozenset[str]]) -> list[frozenset[str]]:
        changed = []
        for on in states:
            if on != self.on:
                self.on = on
                changed.append(on)
        return changed
