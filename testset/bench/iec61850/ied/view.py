"""One stream's stored samples, as the running relay reads them."""

import math

import numpy as np

from testset.bench.iec61850.ied.schedule import SLACK_S, Forecast
from testset.bench.iec61850.ied.shared import Samples
from testset.playback.framing import ease
from testset.signals.arrays import Floats
from testset.signals.channels import per_channel

DEAD_V, DEAD_A = 1.0, 0.02
"""Inputs whose samples are all under these are dead."""


class StreamView:
    """Samples before `since_s` are zero. With a `forecast`, that takes the place of the samples from its first on."""

    def __init__(self, samples: Samples, index: int, since_s: float, frequency_hz: float) -> None:
        self.rate_hz, self.channels = samples.shapes[index]
        self.cycle = self.rate_hz / frequency_hz
        self.forecast: Forecast | None = None
        self._samples, self._index = samples, index
        self._dead = per_channel(self.channels, DEAD_V, DEAD_A)[:, None]
        self._first = math.ceil((since_s - SLACK_S) * self.rate_hz)
        # A stream that begins alive is ramped up over a cycle, or the relay would take its start for a fault.
        begins_alive = self.live_s(since_s, self._first / self.rate_hz) is not None
        self._whole_from = self._first + (round(self.cycle) if begins_alive else 0)

    def number(self, time_s: float) -> int:
        """Of the last sample at or before that time."""
        return math.floor((time_s + SLACK_S) * self.rate_hz)

    def live_s(self, from_s: float, to_s: float) -> tuple[float, float] | None:
        """The times of the first and the last sample between these that are not dead, if there are any."""
        first = max(self.number(from_s), self._first)
        rows = self._samples.read(self._index, first, self.number(to_s) + 1)
        live = np.flatnonzero((np.abs(rows) > self._dead).any(axis=0))
        return ((first + int(live[0])) / self.rate_hz, (first + int(live[-1])) / self.rate_hz) if len(live) else None

    def read(self, first: int, end: int) -> Floats:
        stored_end = min(end, self.forecast.first if self.forecast else self._samples.ends[self._index])
        begin = min(max(first, self._first), stored_end)
        rows = self._samples.read(self._index, begin, stored_end)
        if begin < self._whole_from and self._first < self._whole_from:
            rows *= ease((np.arange(begin, stored_end) - self._first) / (self._whole_from - self._first))
        if begin > first:
            rows = np.concatenate([np.zeros((len(rows), begin - first)), rows], axis=1)
        if self.forecast:
            rows = np.concatenate([rows, self.forecast.rows[:, : end - stored_end]], axis=1)
        return rows
