"""Whether a shot fits the link and the device's buffer."""

import math

from testset.bench.serial.config import MOST_DECIMATION
from testset.bench.serial.frames import OVERHEAD_BYTES
from testset.bench.serial.messages import BLOCK, BLOCK_READINGS, BLOCK_TICKS, COLUMN_BYTES, TICK, Capability, Status
from testset.errors import InputError

HEARTBEAT_S = 0.01
BITS_PER_BYTE = 10
"""On the wire, with a start bit and a stop bit."""

# A fifth of the link is kept for catching up.
_BAUD_PER_BYTE_HZ = BITS_PER_BYTE / 0.8
# COBS adds a byte for each run of this many.
_STUFFED_RUN_BYTES = 254
# A buffer must outlast any pause of the host that the watchdog would forgive.
_LEAST_BUFFER_S = 0.1
_HEAD_START_S = 0.25
# Commands queue behind setpoints, so few may be on their way at once.
_IN_FLIGHT_S = 0.02
_MOST_IN_FLIGHT_TICKS = 8192


def window_ticks(baud: int) -> int:
    """The most setpoints that may have been sent and not yet acknowledged."""
    in_flight = round(_IN_FLIGHT_S * baud / BITS_PER_BYTE / COLUMN_BYTES)
    return max(min(in_flight, _MOST_IN_FLIGHT_TICKS), 2 * BLOCK_TICKS)


def head_start(ticks: int, baud: int, device: Capability, decimation: int) -> int:
    """How many setpoints to load before the start: some if the rest can be streamed, or else all.

    Raises `InputError` if the shot fits neither way.
    """
    rate_hz = device.carrier_hz
    stream_baud = max(_setpoint_baud(rate_hz), _return_baud(rate_hz, decimation, rate_hz / BLOCK_TICKS))
    deep = device.buffer_ticks >= _LEAST_BUFFER_S * rate_hz
    if deep and baud >= stream_baud:
        return min(ticks, device.buffer_ticks, round(_HEAD_START_S * rate_hz))
    if ticks > device.buffer_ticks:
        needs = f"{stream_baud} baud, where serial.baud is {baud}" if deep else f"a buffer of {_LEAST_BUFFER_S:g} s"
        raise InputError(
            f"it lasts {ticks / rate_hz:.3g} s, and the controller holds {device.buffer_ticks / rate_hz:.3g} s. "
            f"Streaming needs {needs}. Shorten the shot, or use a faster link or a larger buffer."
        )
    needed = _return_baud(rate_hz, decimation, 0)
    if baud < needed:
        fitting = [each for each in range(decimation, MOST_DECIMATION + 1) if _return_baud(rate_hz, each, 0) <= baud]
        cure = f"Set serial.decimation = {fitting[0]}, or" if fitting else "Set"
        raise InputError(
            f"its read-back needs {needed} baud, and serial.baud is {baud}. {cure} serial.read_back = false."
        )
    return ticks


def _setpoint_baud(rate_hz: float) -> int:
    """What the way to the device needs, to stream setpoints and heartbeats."""
    block = BLOCK.size + BLOCK_TICKS * COLUMN_BYTES
    blocks = rate_hz / BLOCK_TICKS * (block + block // _STUFFED_RUN_BYTES + OVERHEAD_BYTES)
    return math.ceil(_BAUD_PER_BYTE_HZ * (blocks + (TICK.size + OVERHEAD_BYTES) / HEARTBEAT_S))


def _return_baud(rate_hz: float, decimation: int, blocks_hz: float) -> int:
    """What the way back needs, for the readings and a status in answer to each block and heartbeat."""
    statuses = (blocks_hz + 1 / HEARTBEAT_S) * (Status.LAYOUT.size + OVERHEAD_BYTES)
    frames_hz = rate_hz / decimation / BLOCK_READINGS if decimation else 0
    readings = frames_hz * (TICK.size + BLOCK_READINGS * COLUMN_BYTES + OVERHEAD_BYTES)
    return math.ceil(_BAUD_PER_BYTE_HZ * (statuses + readings))
