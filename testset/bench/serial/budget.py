"""The rates that a link and a device's buffer allow, and whether a shot fits them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from testset.bench.serial.config import MOST_DECIMATION, SerialConfig
from testset.bench.serial.messages import (
    BLOCK,
    BLOCK_READINGS,
    BLOCK_TICKS,
    COLUMN_BYTES,
    OVERHEAD_BYTES,
    TICK,
    Identity,
)
from testset.bench.serial.spline import Spline
from testset.errors import InputError

HEARTBEAT_S = 0.01
HEAD_START_S = 0.25
"""How much of a streamed shot is loaded before it starts."""
BACKLOG_S = 0.01
"""Heartbeats and a stop queue behind setpoints, so none are written while the line has this much to send."""
BITS_PER_BYTE = 10
"""On the wire, with a start bit and a stop bit."""

# A fifth of the link is kept for catching up, and for what has to be sent again.
_BAUD_PER_BYTE_HZ = BITS_PER_BYTE / 0.8
# COBS adds a byte for each run of this many.
_STUFFED_RUN_BYTES = 254
# A buffer must outlast any pause of the host that the watchdog would forgive.
_LEAST_BUFFER_S = 0.1
# What is lost is sent again with all that followed it, so little may be unanswered.
_IN_FLIGHT_S, _LONGEST_IN_FLIGHT_S = 0.02, 0.08
_MOST_IN_FLIGHT = 8192
# Fewer setpoints a second than this would not carry the ninth harmonic, so the host never chooses them itself.
_LEAST_RATE_HZ = 2000
# What a buffer should hold if nothing can be streamed: a shot in a delayed zone, with its pre-fault.
_USUAL_SHOT_S = 2.0


class Rates(NamedTuple):
    """The carrier periods in each setpoint and in each reading. A `decimation` of 0 means no read-back."""

    interpolation: int
    decimation: int


def blocks_to_write(baud: int, backlog_s: float) -> int:
    """How many more blocks of setpoints may join a line that is busy for `backlog_s`."""
    block_s = BLOCK_TICKS * COLUMN_BYTES * BITS_PER_BYTE / baud
    return max(math.ceil((BACKLOG_S - backlog_s) / block_s), 0)


def window(baud: int, unheard_s: float) -> int:
    """The most setpoints that may have been sent and not yet acknowledged.

    A USB adapter hands over statuses in batches, so the line must also be kept busy for the `unheard_s` between two.
    """
    in_flight_s = min(_IN_FLIGHT_S + unheard_s, _LONGEST_IN_FLIGHT_S)
    in_flight = round(in_flight_s * baud / BITS_PER_BYTE / COLUMN_BYTES)
    return max(min(in_flight, _MOST_IN_FLIGHT), 2 * BLOCK_TICKS)


@dataclass(frozen=True)
class Budget:
    """What the link of `config` can carry to this device and back."""

    config: SerialConfig
    identity: Identity

    @property
    def rates(self) -> Rates:
        """The highest at which a shot of any length can be played, unless the bench's file says otherwise."""
        interpolation = self.config.interpolation or self._least_interpolation()
        device = self.identity.device
        if not (self.config.read_back and device.terminal_mv > 0 and device.terminal_ma > 0):
            return Rates(interpolation, 0)
        blocks_hz = self._blocks_hz(interpolation) if self._streams(Rates(interpolation, 0)) else 0
        allowed = range(self.config.decimation, MOST_DECIMATION + 1)
        fitting = (each for each in allowed if self._return_baud(each, blocks_hz) <= self.config.baud)
        return Rates(interpolation, next(fitting, MOST_DECIMATION))

    def head_start(self, ticks: int) -> int:
        """How many setpoints to load before the start: some if the rest can be streamed, or else all.

        Raises `InputError` if the shot fits neither way.
        """
        device, rates, baud = self.identity.device, self.rates, self.config.baud
        spline = Spline(rates.interpolation, device.timer_counts)
        count = spline.setpoints_for(ticks)
        if self._streams(rates):
            return min(count, device.buffer_ticks, round(HEAD_START_S * device.carrier_hz / rates.interpolation))
        if count > device.buffer_ticks:
            held_s = spline.ticks_from(device.buffer_ticks) / device.carrier_hz
            raise InputError(
                f"it lasts {ticks / device.carrier_hz:.3g} s, and the controller holds {held_s:.3g} s. "
                f"Streaming needs {self._lack()}. Shorten the shot, or {self._cure()}."
            )
        needed = self._return_baud(rates.decimation, 0)
        if baud < needed:
            raise InputError(
                f"its read-back needs {needed} baud at the least, and serial.baud is {baud}. "
                "Set serial.read_back = false."
            )
        return count

    def check_live(self) -> None:
        """Raise `InputError` unless setpoints can be streamed, since live output cannot be loaded beforehand."""
        rates = self.rates
        if not self._streams(rates):
            cure = "set serial.read_back = false" if self._streams(rates._replace(decimation=0)) else self._cure()
            raise InputError(f"live output is streamed, and streaming needs {self._lack()}. To play live, {cure}.")

    def _lack(self) -> str:
        """What keeps setpoints from being streamed."""
        rates = self.rates
        held_s = self._held_s(rates.interpolation)
        if held_s < _LEAST_BUFFER_S:
            return f"a buffer of {_LEAST_BUFFER_S:g} s"
        return f"{self._stream_baud(rates)} baud, where serial.baud is {self.config.baud}"

    def _cure(self) -> str:
        if self.identity.version == 1:
            return "load firmware with protocol 2, which needs fewer setpoints"
        if self.config.interpolation:
            return "leave serial.interpolation out"
        return "use a faster link or a larger buffer"

    def _least_interpolation(self) -> int:
        device = self.identity.device
        most = max(min(self.identity.features.most_interpolation, device.carrier_hz // _LEAST_RATE_HZ), 1)
        allowed = range(1, most + 1)
        streamed = [each for each in allowed if self._streams(Rates(each, 0))]
        preloaded = [each for each in allowed if self._held_s(each) >= _USUAL_SHOT_S]
        return min(streamed or preloaded or [most])

    def _held_s(self, interpolation: int) -> float:
        return self.identity.device.buffer_ticks * interpolation / self.identity.device.carrier_hz

    def _streams(self, rates: Rates) -> bool:
        return self._held_s(rates.interpolation) >= _LEAST_BUFFER_S and self.config.baud >= self._stream_baud(rates)

    def _blocks_hz(self, interpolation: int) -> float:
        return self.identity.device.carrier_hz / interpolation / BLOCK_TICKS

    def _stream_baud(self, rates: Rates) -> int:
        """What the busier direction needs, when setpoints and heartbeats are streamed."""
        block, blocks_hz = BLOCK.size + BLOCK_TICKS * COLUMN_BYTES, self._blocks_hz(rates.interpolation)
        blocks = blocks_hz * (block + block // _STUFFED_RUN_BYTES + OVERHEAD_BYTES)
        outward = math.ceil(_BAUD_PER_BYTE_HZ * (blocks + (TICK.size + OVERHEAD_BYTES) / HEARTBEAT_S))
        return max(outward, self._return_baud(rates.decimation, blocks_hz))

    def _return_baud(self, decimation: int, blocks_hz: float) -> int:
        """What the way back needs, for the readings and a status in answer to each block and heartbeat."""
        statuses = (blocks_hz + 1 / HEARTBEAT_S) * (self.identity.status_type.LAYOUT.size + OVERHEAD_BYTES)
        frames_hz = self.identity.device.carrier_hz / decimation / BLOCK_READINGS if decimation else 0
        readings = frames_hz * (TICK.size + BLOCK_READINGS * COLUMN_BYTES + OVERHEAD_BYTES)
        return math.ceil(_BAUD_PER_BYTE_HZ * (statuses + readings))
