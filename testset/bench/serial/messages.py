"""The messages of docs/serial-protocol.md. firmware/src/protocol.h is their twin."""

from dataclasses import dataclass
from enum import IntEnum
from struct import Struct
from typing import ClassVar, Self

VERSION = 1
NEVER = 0xFFFF_FFFF
"""In place of a tick."""
BLOCK_TICKS = 80
"""The most setpoints in a frame."""
BLOCK_READINGS = 20
"""The most readings in a frame. Few, since a status may have to wait behind them on a slow link."""
BLOCK_EDGES = 32
LEGS = 6
"""A setpoint or a reading has a signed 16-bit count for each, in the order of `THREE_PHASE`."""
COLUMN_BYTES = 2 * LEGS

TICK = Struct("<I")
BLOCK = Struct("<IB")
"""Heads a frame of setpoints: its first tick, and the logic outputs throughout it."""
EDGE = Struct("<IB")
"""A tick, and the contacts that are closed from then on."""
GREETING = Struct("<HH")
"""Heads an identity in every version: the sequence number that it answers, and the version."""


class Kind(IntEnum):
    """What a frame holds. Those from 0x81 on go from the device to the host."""

    HELLO = 0x01
    CONFIGURE = 0x02
    ARM = 0x03
    SETPOINTS = 0x04
    START = 0x05
    STOP = 0x06
    HEARTBEAT = 0x07
    IDENTITY = 0x81
    STATUS = 0x82
    EDGES = 0x83
    READINGS = 0x84


class State(IntEnum):
    """The outputs are off in every state but `RUNNING`."""

    UNCONFIGURED = 0
    IDLE = 1
    ARMED = 2
    RUNNING = 3
    DONE = 4
    FAULT = 5


class Fault(IntEnum):
    """Why the device switched off."""

    NONE = 0
    BAD_FRAME = 1
    MISSING_FRAME = 2
    BAD_ORDER = 3
    BAD_VALUE = 4
    LIMIT = 5
    UNDERFLOW = 6
    WATCHDOG = 7
    OVERCURRENT = 8
    OVER_RANGE = 9
    OVERFLOW = 10


class Payload:
    """A dataclass of whole numbers, laid out in the order of its fields."""

    LAYOUT: ClassVar[Struct]

    def pack(self) -> bytes:
        return self.LAYOUT.pack(*vars(self).values())

    @classmethod
    def unpack(cls, payload: bytes) -> Self:
        """Raises `struct.error` if the length is wrong."""
        return cls(*cls.LAYOUT.unpack(payload))


@dataclass(frozen=True)
class Capability(Payload):
    """What a board is built as. The terminals' full scales are 0 if it has no read-back."""

    LAYOUT = Struct("<IHIIIBBIBBII")
    carrier_hz: int
    timer_counts: int
    voltage_link_mv: int
    current_link_mv: int
    full_scale_ma: int
    decisions_per_period: int
    senses_burden: int
    buffer_ticks: int
    inputs: int
    outputs: int
    terminal_mv: int
    terminal_ma: int


@dataclass(frozen=True)
class Configuration(Payload):
    """The limits and the control law, in counts and ticks. A `decimation` of 0 asks for no read-back."""

    LAYOUT = Struct("<HHHIHHHIBBB")
    timer_counts: int
    band: int
    gain: int
    bound: int
    duty_swing: int
    reference_limit: int
    overcurrent: int
    watchdog_ticks: int
    watched: int
    inverted: int
    decimation: int


@dataclass(frozen=True)
class Arm(Payload):
    """Announces a shot of `ticks`.

    With a `trip_mask`, the outputs are cut `hold_ticks` after the start of that contact's first closure of
    `deglitch_ticks`, and the shot ends `rest_ticks` later.
    """

    LAYOUT = Struct("<IBIII")
    ticks: int
    trip_mask: int = 0
    deglitch_ticks: int = 1
    hold_ticks: int = 0
    rest_ticks: int = 1


@dataclass(frozen=True)
class Status(Payload):
    """The device's answer to the command whose sequence number is `answers`.

    `tick`, `loaded` and `edges` count the periods played, setpoints taken and edges seen since the arming.
    """

    LAYOUT = Struct("<HBBBIIII")
    answers: int = 0
    state: int = State.UNCONFIGURED
    fault: int = Fault.NONE
    closed: int = 0
    tick: int = 0
    loaded: int = 0
    edges: int = 0
    cut_tick: int = NEVER
