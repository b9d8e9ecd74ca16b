"""Live output as sampled values, a block at a time, and its read-back."""

import math

import numpy as np

from testset.bench.iec61850.link import SECOND_NS
from testset.bench.iec61850.logic import data_set
from testset.bench.iec61850.orders import Piece
from testset.bench.iec61850.samples import StreamsOutput, carried_channels
from testset.bench.live.protocol import Block
from testset.bench.protocol import MEASURED_RATE_HZ
from testset.signals.arrays import Floats
from testset.signals.resample import KERNEL_HALF_WIDTH, resample


class _Resampler:
    """Takes rows in pieces, and gives what `resample` would give for them all."""

    def __init__(self, rows: int, rate_hz: float, new_rate_hz: float) -> None:
        self._rate_hz, self._new_rate_hz = rate_hz, new_rate_hz
        self._reach = 0 if rate_hz == new_rate_hz else math.ceil(KERNEL_HALF_WIDTH * max(rate_hz / new_rate_hz, 1))
        self._kept, self._dropped = np.zeros((rows, 0)), 0
        self.given = 0

    @property
    def complete(self) -> int:
        """How many new samples there are in all that nothing to come can change."""
        return max(int((self._dropped + self._kept.shape[1] - self._reach) * self._new_rate_hz // self._rate_hz), 0)

    def push(self, rows: Floats) -> None:
        self._kept = np.hstack([self._kept, rows])

    def pull(self, until: int) -> Floats:
        """The new samples from `given` up to that one."""
        count = until - self.given
        if self._reach:
            start_s = self.given / self._new_rate_hz - self._dropped / self._rate_hz
            rows = resample(self._kept, self._rate_hz, self._new_rate_hz, count, start_s)
        else:
            rows = self._kept[:, :count]
        spent = max(int(until * self._rate_hz // self._new_rate_hz) - self._reach - self._dropped, 0)
        self._kept, self._dropped, self.given = self._kept[:, spent:], self._dropped + spent, until
        return rows


class LiveSamples:
    """A slower stream is made from the blocks themselves, since its filter may be longer than their windows."""

    def __init__(self, output: StreamsOutput, channels: tuple[str, ...]) -> None:
        self._output, self.channels, self._streams = output, channels, output.config.streams
        self._carried = carried_channels(output.config)
        self._to_streams = [
            _Resampler(len(self._carried), output.rate_hz, output.rate_of(each)) for each in self._streams
        ]
        self._read_back = [
            _Resampler(len(each.channels), output.rate_of(each), MEASURED_RATE_HZ) for each in self._streams
        ]
        self._ticks = 0
        self._logic_on: set[str] | None = None

    def order(self, block: Block) -> Piece:
        output, played = self._output, block.window.channels
        # A neutral is among a window's channels only while it is played by name.
        named = dict(zip(played, block.values, strict=True))
        silent = np.zeros(block.count)
        values = np.array([named.get(name, silent) for name in self._carried])
        payloads, ends_ns = [], []
        for stream, resampler, read_back in zip(self._streams, self._to_streams, self._read_back, strict=True):
            resampler.push(values)
            rows = zip(self._carried, resampler.pull(resampler.complete), strict=True)
            counts = output.quantised(stream, {name: row for name, row in rows if name in played})
            payloads.append(output.payload(stream, counts, played))
            ends_ns.append(resampler.given * SECOND_NS // round(output.rate_of(stream)))
            read_back.push(output.secondary(stream, counts))
        logic = tuple((time_ns, data_set(output.config, on)) for time_ns, on in self._logic_changes(block))
        self._ticks += block.count
        return Piece(tuple(payloads), min(ends_ns), logic)

    def as_sent(self, until_s: float) -> Floats:
        """What the counts of `channels` stand for, from the last call up to that time or as near as is known."""
        until = min(math.floor(until_s * MEASURED_RATE_HZ), *(read_back.complete for read_back in self._read_back))
        rows: dict[str, Floats] = {}
        for stream, read_back in zip(self._streams, self._read_back, strict=True):
            rows = dict(zip(stream.channels, read_back.pull(until), strict=True)) | rows
        return np.array([rows[name] for name in self.channels])

    def _logic_changes(self, block: Block) -> list[tuple[int, set[str]]]:
        """The logic inputs that are on, from each time at which that changes."""
        inputs = self._output.config.logic.inputs
        levels = {name: block.levels(name) for name in inputs}
        given = [levels[name] for name in inputs & block.window.logic.keys()]
        edges = {0, *(1 + int(tick) for level in given for tick in np.flatnonzero(np.diff(level)))}
        changes = []
        for tick in sorted(edges):
            on = {name for name, level in levels.items() if level[tick]}
            if on != self._logic_on:
                changes.append(((self._ticks + tick) * SECOND_NS // round(self._output.rate_hz), on))
                self._logic_on = on
        return changes
