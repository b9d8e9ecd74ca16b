"""The latest stretch of a signal that comes in blocks."""

from bisect import bisect_right

import numpy as np

from testset.signals.arrays import Floats


class RecentSamples:
    """It holds the samples numbered from `first` to before `end`. No sample is copied until it is read."""

    def __init__(self, rate_hz: float, channels: tuple[str, ...]) -> None:
        self.rate_hz, self.channels = rate_hz, channels
        self._blocks: list[Floats] = []
        self._edges = [0]

    @property
    def first(self) -> int:
        return self._edges[0]

    @property
    def end(self) -> int:
        return self._edges[-1]

    def add(self, rows: Floats) -> None:
        self._blocks.append(rows)
        self._edges.append(self.end + rows.shape[1])

    def forget_before(self, time_s: float) -> None:
        over = max(bisect_right(self._edges, time_s * self.rate_hz) - 1, 0)
        del self._blocks[:over], self._edges[:over]

    def read(self, first: int, end: int) -> Floats:
        """A row for each channel, with zeros before sample 0. It stops short at the newest sample."""
        assert max(first, 0) >= self.first, "those samples have been forgotten"
        rows = np.zeros((len(self.channels), max(min(end, self.end) - first, 0)))
        for index in range(max(bisect_right(self._edges, first) - 1, 0), len(self._blocks)):
            edge = self._edges[index]
            begin, stop = max(first, edge), min(end, self._edges[index + 1])
            if begin >= end:
                break
            rows[:, begin - first : stop - first] = self._blocks[index][:, begin - edge : stop - edge]
        return rows
