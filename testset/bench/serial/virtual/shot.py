"""What the virtual controller does on its sample counter, as firmware/src/period.c does in its interrupt."""

import numpy as np

from testset.bench.serial.messages import (
    BLOCK_EDGES,
    BLOCK_READINGS,
    COLUMN_BYTES,
    EDGE,
    NEVER,
    TICK,
    Arm,
    Configuration,
    Fault,
    Kind,
)
from testset.converter.profile import FULL_SCALE_COUNTS
from testset.signals.arrays import Ints
from testset.signals.channels import AMPS

_QUEUED_EDGES = 256
_QUEUED_READINGS = 4096


class Shot:
    def __init__(self, arm: Arm, setup: Configuration) -> None:
        self.arm, self._setup = arm, setup
        self.tick = self.loaded = self.heard = self.edges = 0
        self.end, self.cut_tick = arm.ticks, NEVER
        self._closed = self._held = self._readings_sent = 0
        self._cut_due = NEVER
        self._edges: list[bytes] = []
        self._readings = bytearray()
        self._unaveraged: Ints = np.zeros((6, 0), np.int64)

    def horizon(self) -> tuple[int, Fault]:
        """The tick at which the shot ends unless the host is heard from, and with which fault."""
        ends = [(self.end, Fault.NONE), (self.heard + self._setup.watchdog_ticks, Fault.WATCHDOG)]
        if self.cut_tick == NEVER:
            ends.append((self.loaded, Fault.UNDERFLOW))
        return min(ends, key=lambda end: end[0])

    def run(self, inputs: Ints, terminals: Ints) -> Fault:
        """Play a tick for each of `inputs`, or as far as a fault or the cut."""
        setup, first, fault = self._setup, self.tick, Fault.NONE
        overcurrent = (np.abs(terminals[AMPS]).max(axis=0) > setup.overcurrent) & (self.cut_tick == NEVER)
        over_range = (np.abs(terminals).max(axis=0) >= FULL_SCALE_COUNTS) & bool(setup.decimation)
        faults = np.where(overcurrent, Fault.OVERCURRENT, over_range * Fault.OVER_RANGE)
        for closed, sensed in zip(((inputs ^ setup.inverted) & setup.watched).tolist(), faults.tolist(), strict=True):
            if sensed:
                fault = Fault(sensed)
                break
            cut = self._watch(closed)
            self.tick += 1
            if cut:
                break
        if setup.decimation:
            self._average(terminals[:, : self.tick - first])
        full = len(self._edges) > _QUEUED_EDGES or len(self._readings) > _QUEUED_READINGS * COLUMN_BYTES
        return fault or (Fault.OVERFLOW if full else Fault.NONE)

    def report(self, running: bool) -> tuple[Kind, bytes] | None:
        """The next frame of edges or readings, if one is ready."""
        if self._edges:
            edges, self._edges = self._edges[:BLOCK_EDGES], self._edges[BLOCK_EDGES:]
            return Kind.EDGES, b"".join(edges)
        size = BLOCK_READINGS * COLUMN_BYTES
        if len(self._readings) < (size if running else 1):
            return None
        payload = TICK.pack(self._readings_sent) + self._readings[:size]
        self._readings_sent += (len(payload) - TICK.size) // COLUMN_BYTES
        del self._readings[:size]
        return Kind.READINGS, payload

    def _watch(self, closed: int) -> bool:
        """Stamp any edge, and say whether the outputs are cut at this tick."""
        arm = self.arm
        if closed != self._closed:
            self._edges.append(EDGE.pack(self.tick, closed))
            self._closed, self.edges = closed, self.edges + 1
        self._held = self._held + 1 if closed & arm.trip_mask else 0
        if self._held == arm.deglitch_ticks and self._cut_due == NEVER:
            self._cut_due = self.tick + 1 - self._held + arm.hold_ticks
        if self.tick < self._cut_due or self.cut_tick != NEVER:
            return False
        self.cut_tick, self.end = self.tick, self.tick + arm.rest_ticks
        return True

    def _average(self, terminals: Ints) -> None:
        periods, rows = self._setup.decimation, np.hstack([self._unaveraged, terminals])
        count = rows.shape[1] // periods
        sums = rows[:, : count * periods].reshape(6, count, periods).sum(axis=2)
        self._readings += ((sums + periods // 2) // periods).T.astype("<i2").tobytes()
        self._unaveraged = rows[:, count * periods :]
