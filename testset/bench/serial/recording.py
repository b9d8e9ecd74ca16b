"""Gathers a shot's edges and readings, and hands them over as contacts and read-back: whole, or as they come."""

import math
import struct
from bisect import bisect_left
from itertools import pairwise

import numpy as np

from testset.bench.protocol import MEASURED_RATE_HZ, Capture
from testset.bench.serial.clock import Stopwatch
from testset.bench.serial.config import SerialConfig
from testset.bench.serial.frames import Frame
from testset.bench.serial.messages import (
    COLUMN_BYTES,
    EDGE,
    LEGS,
    NEVER,
    QUEUED_RESENDS,
    RESEND,
    TICK,
    FullStatus,
    Identity,
    Kind,
    Message,
    Status,
)
from testset.bench.serial.resending import Gathered
from testset.converter.profile import FULL_SCALE_COUNTS
from testset.errors import BenchError
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import THREE_PHASE, per_channel
from testset.signals.resample import filtered, resample
from testset.signals.spans import Spans

# No device's queue is longer, so none can be further ahead of the host and still make up for it.
_LONGEST_GAP = 0xFFFF
# Readings on each side of a stretch of read-back that go through the filters with it, so that stretches join.
_OVERLAP_READINGS = 64
# Read-back is handed over in stretches no shorter than this, since the overlap is filtered afresh for each.
_LEAST_STRETCH_S = 0.04


class Recording:
    """What the device has sent of one shot. A `decimation` of 0 means that it sends no readings."""

    def __init__(self, config: SerialConfig, identity: Identity, decimation: int) -> None:
        self._config, self._identity, self._device, self._decimation = config, identity, identity.device, decimation
        self._edges, self._readings = Gathered(EDGE.size), Gathered(COLUMN_BYTES)
        self._by_kind: dict[int, Gathered] = {Kind.EDGES: self._edges, Kind.READINGS: self._readings}
        self.known_tick = 0
        """How far the contacts have been handed over."""
        self._closed = 0  # the contacts, just before that tick
        self._measured_count = 0  # the samples of read-back that have been handed over

    def add(self, frame: Frame) -> None:
        """Take a frame of edges or readings. Raises `struct.error` if its length is wrong."""
        gathered, is_version_1 = self._by_kind.get(frame.kind), self._identity.version == 1
        if is_version_1 and frame.kind == Kind.EDGES:
            first, items = self._edges.count, frame.payload
        else:
            (first,), items = TICK.unpack_from(frame.payload), frame.payload[TICK.size :]
        if gathered is None or first - gathered.count > _LONGEST_GAP or (is_version_1 and first != gathered.count):
            raise BenchError(f"the controller sent a frame of kind {frame.kind:#x} out of turn. Check its firmware.")
        if len(items) % gathered.item_bytes:
            raise struct.error
        gathered.add(first, items)

    def lost_for_good(self, status: Status) -> str | None:
        """Note what this status shows to be missing, and name any of it that the device no longer holds."""
        if not isinstance(status, FullStatus):
            return None
        features = self._identity.features
        for name, gathered, sent, recorded, held in (
            ("contact edges", self._edges, status.edges_sent, status.edges, features.queued_edges),
            ("readings", self._readings, status.readings_sent, self._readings_by(status), features.queued_readings),
        ):
            gathered.expect(min(sent, gathered.count + _LONGEST_GAP))
            if gathered.gaps and recorded - gathered.gaps[0].first > held:
                return name
        return None

    def requests(self) -> list[Message]:
        """Ask for what is missing, edges first, unless that has only just been done."""
        gaps = [(kind, gap) for kind, gathered in self._by_kind.items() for gap in gathered.gaps]
        requests = []
        for kind, gap in gaps[:QUEUED_RESENDS]:
            if gap.is_due():
                gap.asked = Stopwatch()
                requests.append((Kind.RESEND, RESEND.pack(kind, gap.first, gap.end - gap.first)))
        return requests

    def holds_all(self, status: Status) -> bool:
        """Whether all that the device says it recorded has come."""
        counts_agree = (self._edges.count, self._readings.count) == (status.edges, self._readings_by(status))
        return counts_agree and not self._edges.gaps and not self._readings.gaps

    def _readings_by(self, status: Status) -> int:
        return status.tick // self._decimation if self._decimation else 0

    def capture(self, status: Status) -> Capture:
        """All of a shot that is over."""
        contacts = self.take_contacts(status)
        stopped_s = None if status.cut_tick == NEVER else status.cut_tick / self._device.carrier_hz
        if not self._decimation:
            return Capture(contacts, None, (), stopped_s)
        return Capture(contacts, self._measured(status.tick), THREE_PHASE, stopped_s)

    def take_contacts(self, status: Status) -> dict[str, Spans]:
        """Move `known_tick` on as far as no edge can be missing, and give the closures on the way."""
        edges = list(EDGE.iter_unpack(self._edges.items()))
        ticks = [tick for tick, _ in edges]
        if any(later <= earlier for earlier, later in pairwise([self.known_tick - 1, *ticks])):
            raise BenchError("the controller sent contact edges out of order. Check its firmware.")
        end = status.tick if self._edges.unbroken >= status.edges else max(ticks, default=self.known_tick)
        taken = edges[: bisect_left(ticks, end)]
        levels = [(self.known_tick, self._closed), *taken, (end, 0)]
        self._edges.forget(self._edges.forgotten + len(taken))
        self.known_tick, self._closed = end, levels[-2][1]
        return {name: self._closures(wire.mask, levels) for name, wire in self._config.contacts.items()}

    def _closures(self, mask: int, levels: list[tuple[int, int]]) -> Spans:
        """Those of one contact, from the contacts that are closed from each tick on."""
        closures, closed_s = [], None
        for tick, closed in levels:
            time_s = tick / self._device.carrier_hz
            if closed & mask and closed_s is None:
                closed_s = time_s
            elif not closed & mask and closed_s is not None:
                closures.append((closed_s, time_s))
                closed_s = None
        return tuple((on_s, off_s) for on_s, off_s in closures if on_s < off_s)

    def take_measured(self) -> Floats | None:
        """The next stretch of a running shot's read-back, which may be empty. None if there is no read-back."""
        if not self._decimation:
            return None
        settled = self._readings.unbroken - _OVERLAP_READINGS
        ticks = settled * self._decimation
        if ticks / self._device.carrier_hz < self._measured_count / MEASURED_RATE_HZ + _LEAST_STRETCH_S:
            return np.zeros((LEGS, 0))
        measured = self._measured(ticks)
        self._readings.forget(settled - _OVERLAP_READINGS)
        return measured

    def _measured(self, ticks: int) -> Floats:
        """The read-back from where it was last handed over, as far as this tick."""
        carrier_hz, periods = self._device.carrier_hz, self._decimation
        rate_hz = carrier_hz / periods

        def undo_mean(frequency_hz: Floats) -> Complexes:
            """Undoes the droop of the device's averaging, which calibration would take for the amplifier's."""
            return np.asarray(np.sinc(frequency_hz / carrier_hz) / np.sinc(frequency_hz / rate_hz), np.complex128)

        scales = per_channel(THREE_PHASE, self._device.terminal_mv, self._device.terminal_ma) / (
            1000 * FULL_SCALE_COUNTS
        )
        rows = (np.frombuffer(self._readings.items(), "<i2").reshape(-1, LEGS) * scales).T
        if periods > 1:
            rows = filtered(rows, rate_hz, undo_mean)
        # A mean belongs to the middle of the ticks that it covers.
        rows_start_s = (self._readings.forgotten * periods + (periods - 1) / 2) / carrier_hz
        first, self._measured_count = self._measured_count, math.floor(ticks / carrier_hz * MEASURED_RATE_HZ)
        start_s = first / MEASURED_RATE_HZ - rows_start_s
        return resample(rows, rate_hz, MEASURED_RATE_HZ, self._measured_count - first, start_s)
