"""Gathers a shot's edges and readings, and turns them into a capture."""

import math
import struct

import numpy as np

from testset.bench.protocol import MEASURED_RATE_HZ, Capture
from testset.bench.serial.config import SerialConfig
from testset.bench.serial.frames import Frame
from testset.bench.serial.messages import COLUMN_BYTES, EDGE, NEVER, TICK, Capability, Kind, Status
from testset.converter.profile import FULL_SCALE_COUNTS
from testset.errors import BenchError
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import THREE_PHASE
from testset.signals.resample import filtered, resample
from testset.signals.spans import Spans


class Recording:
    def __init__(self, config: SerialConfig, device: Capability, decimation: int) -> None:
        self._config, self._device, self._decimation = config, device, decimation
        self._edges: list[tuple[int, int]] = []
        self._readings = bytearray()

    def add(self, frame: Frame) -> None:
        """Raises `struct.error` if the frame's length is wrong."""
        if frame.kind == Kind.EDGES:
            for tick, closed in EDGE.iter_unpack(frame.payload):
                if self._edges and tick <= self._edges[-1][0]:
                    raise BenchError("the controller sent contact edges out of order. Check its firmware.")
                self._edges.append((tick, closed))
        elif frame.kind == Kind.READINGS and TICK.unpack_from(frame.payload)[0] * COLUMN_BYTES == len(self._readings):
            if (len(frame.payload) - TICK.size) % COLUMN_BYTES:
                raise struct.error
            self._readings += frame.payload[TICK.size :]
        else:
            raise BenchError(f"the controller sent a frame of kind {frame.kind:#x} out of turn. Check its firmware.")

    def holds_all(self, status: Status) -> bool:
        """Whether all that the device says it recorded has come."""
        readings = status.tick // self._decimation if self._decimation else 0
        return (len(self._edges), len(self._readings)) == (status.edges, readings * COLUMN_BYTES)

    def capture(self, status: Status) -> Capture:
        contacts = {name: self._spans(wire.input, status.tick) for name, wire in self._config.contacts.items()}
        stopped_s = None if status.cut_tick == NEVER else status.cut_tick / self._device.carrier_hz
        if not self._decimation:
            return Capture(contacts, None, (), stopped_s)
        return Capture(contacts, self._measured(status.tick), THREE_PHASE, stopped_s)

    def _spans(self, pin: int, end: int) -> Spans:
        times_s: list[float] = []
        for tick, closed in [*self._edges, (end, 0)]:
            if (closed >> pin & 1) != len(times_s) % 2:
                times_s.append(tick / self._device.carrier_hz)
        return tuple(zip(times_s[::2], times_s[1::2], strict=True))

    def _measured(self, ticks: int) -> Floats:
        carrier_hz, periods = self._device.carrier_hz, self._decimation
        rate_hz = carrier_hz / periods

        def undo_mean(frequency_hz: Floats) -> Complexes:
            """Or calibration would take the droop of the device's averaging for the amplifier's."""
            return np.asarray(np.sinc(frequency_hz / carrier_hz) / np.sinc(frequency_hz / rate_hz), np.complex128)

        scales = np.repeat([self._device.terminal_mv, self._device.terminal_ma], 3) / (1000 * FULL_SCALE_COUNTS)
        rows = (np.frombuffer(self._readings, "<i2").reshape(-1, 6) * scales).T
        if periods > 1:
            rows = filtered(rows, rate_hz, undo_mean)
        # A mean belongs to the middle of the ticks that it covers.
        start_s = -(periods - 1) / 2 / carrier_hz
        return resample(rows, rate_hz, MEASURED_RATE_HZ, math.floor(ticks / carrier_hz * MEASURED_RATE_HZ), start_s)
