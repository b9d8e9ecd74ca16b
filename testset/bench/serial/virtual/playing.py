"""What the virtual controller does on its sample counter, as firmware/src/period.c does in its interrupt."""

from dataclasses import dataclass, field

import numpy as np

from testset.bench.serial.messages import (
    BLOCK_EDGES,
    BLOCK_READINGS,
    COLUMN_BYTES,
    EDGE,
    LEGS,
    NEVER,
    TICK,
    Arm,
    Fault,
    Features,
    Kind,
    Message,
    Setup,
)
from testset.converter.profile import FULL_SCALE_COUNTS
from testset.signals.arrays import Ints
from testset.signals.channels import AMPS


@dataclass
class Queue:
    """A shot's edges or readings. The device has room for `slots` of them, and sends `block` in a frame."""

    item_bytes: int
    block: int
    slots: int
    data: bytearray = field(default_factory=bytearray)
    sent: int = 0
    reused: int = 0
    """How many are gone from the start of `data`, since newer ones have their slots."""

    @property
    def count(self) -> int:
        return self.reused + len(self.data) // self.item_bytes

    @property
    def unsent(self) -> int:
        return self.count - self.sent

    def payload(self, first: int, count: int) -> bytes:
        start = (first - self.reused) * self.item_bytes
        return TICK.pack(first) + self.data[start : start + count * self.item_bytes]

    def reuse_slots(self) -> None:
        """Let go of what has been sent, and can no longer be asked for again."""
        gone = max(min(self.sent, self.count - self.slots) - self.reused, 0)
        del self.data[: gone * self.item_bytes]
        self.reused += gone


class PlayingShot:
    """The device's state during one shot. `tick`, `loaded` and `cut_tick` are those of `Status`."""

    def __init__(self, arm: Arm, setup: Setup, features: Features) -> None:
        self.arm, self._setup = arm, setup
        self.tick = self.loaded = 0
        self.playable = 0
        """The ticks that the setpoints loaded so far are enough for."""
        self.edges = Queue(EDGE.size, BLOCK_EDGES, features.queued_edges)
        self.readings = Queue(COLUMN_BYTES, BLOCK_READINGS, features.queued_readings)
        self.queues: dict[int, Queue] = {Kind.EDGES: self.edges, Kind.READINGS: self.readings}
        self.resends: list[tuple[int, int, int]] = []
        """What the host has asked for again, each as `RESEND` gives it."""
        self.cut_tick = NEVER
        self.echoed_tick = 0
        """The latest tick that a heartbeat has shown the host to know of. The watchdog counts from it."""
        self._end = arm.ticks
        self._cut_due = NEVER
        self._closed = 0  # the contacts, as of the last edge
        self._tripped_ticks = 0  # for how long the trip contact has been closed
        self._unaveraged: Ints = np.zeros((LEGS, 0), np.int64)

    @property
    def was_cut(self) -> bool:
        return self.cut_tick != NEVER

    def horizon(self) -> tuple[int, Fault]:
        """The tick at which the shot ends unless the host is heard from, and with which fault."""
        ends = [(self._end, Fault.NONE), (self.echoed_tick + self._setup.watchdog_ticks, Fault.WATCHDOG)]
        if not self.was_cut:
            ends.append((self.playable, Fault.UNDERFLOW))
        return min(ends, key=lambda end: end[0])

    def run(self, inputs: Ints, terminals: Ints) -> Fault:
        """Play a tick for each of `inputs`, or as far as a fault or the cut."""
        setup, first, fault = self._setup, self.tick, Fault.NONE
        contacts = (inputs ^ setup.inverted) & setup.watched
        for closed, sensed in zip(contacts.tolist(), self._sensed_faults(terminals).tolist(), strict=True):
            if sensed != Fault.NONE:
                fault = Fault(sensed)
                break
            cut = self._watch(closed)
            self.tick += 1
            if cut:
                break
        if setup.decimation:
            self._average(terminals[:, : self.tick - first])
        for queue in self.queues.values():
            queue.reuse_slots()
        full = any(queue.unsent > queue.slots for queue in self.queues.values())
        if full and fault == Fault.NONE:
            return Fault.OVERFLOW
        return fault

    def _sensed_faults(self, terminals: Ints) -> Ints:
        """The fault, if any, that the sensors show at each tick. An overcurrent comes before a saturated sensor."""
        faults = np.full(terminals.shape[1], Fault.NONE, np.int64)
        if self._setup.decimation:
            faults[np.abs(terminals).max(axis=0) >= FULL_SCALE_COUNTS] = Fault.OVER_RANGE
        if not self.was_cut:
            faults[np.abs(terminals[AMPS]).max(axis=0) > self._setup.overcurrent] = Fault.OVERCURRENT
        return faults

    def report(self, running: bool) -> Message | None:
        """The next frame of edges or readings, if one is ready."""
        if resent := self._resent():
            return resent
        # Until the shot is over, only whole frames of readings go.
        for kind, least in ((Kind.EDGES, 1), (Kind.READINGS, BLOCK_READINGS if running else 1)):
            queue = self.queues[kind]
            if queue.unsent >= least:
                first, count = queue.sent, min(queue.unsent, queue.block)
                queue.sent += count
                return kind, queue.payload(first, count)
        return None

    def _resent(self) -> Message | None:
        """The next frame of the oldest request whose slots have not been reused."""
        while self.resends:
            kind, first, count = self.resends.pop(0)
            queue = self.queues[kind]
            if queue.count - first <= queue.slots:
                if count > queue.block:
                    self.resends.insert(0, (kind, first + queue.block, count - queue.block))
                return Kind(kind), queue.payload(first, min(count, queue.block))
        return None

    def _watch(self, closed: int) -> bool:
        """Stamp any edge, and say whether the outputs are cut at this tick."""
        arm = self.arm
        if closed != self._closed:
            self.edges.data += EDGE.pack(self.tick, closed)
            self._closed = closed
        self._tripped_ticks = self._tripped_ticks + 1 if closed & arm.trip_mask else 0
        if self._tripped_ticks == arm.deglitch_ticks and self._cut_due == NEVER:
            self._cut_due = self.tick + 1 - self._tripped_ticks + arm.hold_ticks
        if self.tick < self._cut_due or self.was_cut:
            return False
        self.cut_tick, self._end = self.tick, self.tick + arm.rest_ticks
        return True

    def _average(self, terminals: Ints) -> None:
        """Queue the rounded mean of each `decimation` ticks, and keep the ticks that are left over."""
        periods, rows = self._setup.decimation, np.hstack([self._unaveraged, terminals])
        count = rows.shape[1] // periods
        sums = rows[:, : count * periods].reshape(LEGS, count, periods).sum(axis=2)
        self.readings.data += ((sums + periods // 2) // periods).T.astype("<i2").tobytes()
        self._unaveraged = rows[:, count * periods :]
