"""Gathers a shot's edges and readings, and turns them into a capture."""

import math
import struct

import numpy as np

from testset.bench.protocol import MEASURED_RATE_HZ, Capture
from testset.bench.serial.config import SerialConfig
from testset.bench.serial.frames import Frame
from testset.bench.serial.messages import COLUMN_BYTES, EDGE, LEGS, NEVER, TICK, Capability, Kind, Status
from testset.converter.profile import FULL_SCALE_COUNTS
from testset.errors import BenchError
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import THREE_PHASE, per_channel
from testset.signals.resample import filtered, resample
from testset.signals.spans import Spans


class Recording:
    """What the device has sent of one shot. A `decimation` of 0 means that it sends no readings."""

    def __init__(self, config: SerialConfig, device: Capability, decimation: int) -> None:
        self._config, self._device, self._decimation = config, device, decimation
        self._edges: list[tuple[int, int]] = []
        self._readings = bytearray()

    def add(self, frame: Frame) -> None:
        """Take a frame of edges or readings. Raises `struct.error` if its length is wrong."""
        if frame.kind == Kind.EDGES:
            for tick, closed in EDGE.iter_unpack(frame.payload):
                if self._edges and tick <= self._edges[-1][0]:
                    raise BenchError("the controller sent contact edges out of order. Check its firmware.")
                self._edges.append((tick, closed))
        elif frame.kind == Kind.READINGS and self._follows_on(frame):
            if (len(frame.payload) - TICK.size) % COLUMN_BYTES:
                raise struct.error
            self._readings += frame.payload[TICK.size :]
        else:
            raise BenchError(f"the controller sent a frame of kind {frame.kind:#x} out of turn. Check its firmware.")

    def _follows_on(self, readings: Frame) -> bool:
        (first,) = TICK.unpack_from(readings.payload)
        return bool(first * COLUMN_BYTES == len(self._readings))

    def holds_all(self, status: Status) -> bool:
        """Whether all that the device says it recorded has come."""
        readings = status.tick // self._decimation if self._decimation else 0
        return len(self._edges) == status.edges and len(self._readings) == readings * COLUMN_BYTES

    def capture(self, status: Status) -> Capture:
        contacts = {name: self._closures(wire.mask, status.tick) for name, wire in self._config.contacts.items()}
        stopped_s = None if status.cut_tick == NEVER else status.cut_tick / self._device.carrier_hz
        if not self._decimation:
            return Capture(contacts, None, (), stopped_s)
        return Capture(contacts, self._measured(status.tick), THREE_PHASE, stopped_s)

    def _closures(self, mask: int, end: int) -> Spans:
        """Those of one contact. One that is still closed at the tick `end` is taken to open there."""
        closures, closed_s = [], None
        for tick, closed in [*self._edges, (end, 0)]:
            time_s = tick / self._device.carrier_hz
            if closed & mask and closed_s is None:
                closed_s = time_s
            elif not closed & mask and closed_s is not None:
                closures.append((closed_s, time_s))
                closed_s = None
        return tuple(closures)

    def _measured(self, ticks: int) -> Floats:
        carrier_hz, periods = self._device.carrier_hz, self._decimation
        rate_hz = carrier_hz / periods

        def undo_mean(frequency_hz: Floats) -> Complexes:
            """Undoes the droop of the device's averaging, which calibration would take for the amplifier's."""
            return np.asarray(np.sinc(frequency_hz / carrier_hz) / np.sinc(frequency_hz / rate_hz), np.complex128)

        scales = per_channel(THREE_PHASE, self._device.terminal_mv, self._device.terminal_ma) / (
            1000 * FULL_SCALE_COUNTS
        )
        rows = (np.frombuffer(self._readings, "<i2").reshape(-1, LEGS) * scales).T
        if periods > 1:
            rows = filtered(rows, rate_hz, undo_mean)
        # A mean belongs to the middle of the ticks that it covers.
        start_s = -(periods - 1) / 2 / carrier_hz
        return resample(rows, rate_hz, MEASURED_RATE_HZ, math.floor(ticks / carrier_hz * MEASURED_RATE_HZ), start_s)
