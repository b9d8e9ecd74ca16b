"""The messages of docs/serial-protocol.md. firmware/src/protocol.h is their twin.

`Configuration`, `BLOCK` and a bare `Status` are version 1's, which controllers in the field still speak.
"""

import struct
from dataclasses import astuple, dataclass, replace
from enum import IntEnum
from struct import Struct
from typing import ClassVar, Self

VERSION = 2
"""The newest. The host speaks every version up to it."""
OVERHEAD_BYTES = 7
"""What framing adds to a payload too short to need a second byte of stuffing."""
NEVER = 0xFFFF_FFFF
"""In place of a tick."""
MOST_TICKS = 2**30
"""The longest shot, in either version. Within it no count of ticks, setpoints, edges or readings can pass 32 bits."""
BLOCK_TICKS = 80
"""The most setpoints in a frame."""
BLOCK_READINGS = 20
"""The most readings in a frame. Few, since a status may have to wait behind them on a slow link."""
BLOCK_EDGES = 32
QUEUED_RESENDS = 4
"""The requests to send again that a device keeps. It drops any more."""
MOST_LAW_BYTES = 32
LEGS = 6
"""A setpoint or a reading has a signed 16-bit count for each, in the order of `THREE_PHASE`."""
COLUMN_BYTES = 2 * LEGS

TICK = Struct("<I")
BLOCK = Struct("<IB")
"""Heads a frame of setpoints in version 1: its first tick, and the logic outputs throughout it."""
EDGE = Struct("<IB")
"""A tick, and the contacts that are closed or the logic outputs that are high from then on."""
RESEND = Struct("<BIH")
"""The kind of frame that was lost, the first edge or reading that is wanted, and how many."""
GREETING = Struct("<HH")
"""Heads an identity in every version: the sequence number that it answers, and the version."""
_LATCHED = Struct("<HHI")


class Kind(IntEnum):
    """What a frame holds. Those from 0x81 on go from the device to the host."""

    HELLO = 0x01
    CONFIGURE = 0x02
    ARM = 0x03
    SETPOINTS = 0x04
    START = 0x05
    STOP = 0x06
    HEARTBEAT = 0x07
    LOGIC = 0x08
    RESEND = 0x09
    IDENTITY = 0x81
    STATUS = 0x82
    EDGES = 0x83
    READINGS = 0x84


Message = tuple[Kind, bytes]
"""A frame's kind and payload."""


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
    """What a board is built as. `buffer_ticks` counts setpoints. Without read-back, the terminals' scales are 0."""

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
class Features(Payload):
    """What a board's firmware can do. `laws` has a bit for each current law. The defaults stand for version 1."""

    LAYOUT = Struct("<BBHHH")
    most_interpolation: int = 1
    laws: int = 1
    queued_logic: int = 0
    queued_edges: int = 0
    queued_readings: int = 0


@dataclass(frozen=True)
class Configuration(Payload):
    """Version 1's `Setup`, which has the latched current law's parameters in it."""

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
class Setup:
    """The limits, the rates and the current law, in counts and ticks. A `decimation` of 0 asks for no read-back.

    Only the law itself knows what `law_block` holds.
    """

    HEAD: ClassVar[Struct] = Struct("<HHHHIBBBBBB")
    timer_counts: int = 0
    duty_swing: int = 0
    reference_limit: int = 0
    overcurrent: int = 0
    watchdog_ticks: int = 0
    watched: int = 0
    inverted: int = 0
    decimation: int = 0
    interpolation: int = 1
    law: int = 0
    law_block: bytes = b""

    def pack(self) -> bytes:
        return self.HEAD.pack(*astuple(self)[:-1], len(self.law_block)) + self.law_block

    @classmethod
    def unpack(cls, payload: bytes) -> Self:
        """Raises `struct.error` if the length is wrong."""
        *numbers, size = cls.HEAD.unpack_from(payload)
        if size > MOST_LAW_BYTES or len(payload) != cls.HEAD.size + size:
            raise struct.error
        return replace(cls(*numbers), law_block=payload[cls.HEAD.size :])

    def as_version_1(self) -> Configuration:
        """It must have the latched law, and no interpolation."""
        assert (self.law, self.interpolation) == (0, 1)
        band, gain, bound = _LATCHED.unpack(self.law_block)
        shared = {key: value for key, value in vars(self).items() if key in Configuration.__dataclass_fields__}
        return Configuration(band=band, gain=gain, bound=bound, **shared)

    @classmethod
    def from_version_1(cls, old: Configuration) -> Self:
        shared = {key: value for key, value in vars(old).items() if key in cls.__dataclass_fields__}
        return cls(law_block=_LATCHED.pack(old.band, old.gain, old.bound), **shared)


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


@dataclass(frozen=True)
class FullStatus(Status):
    """Version 2's status, which also shows what has been lost.

    `latest` is the last sound frame to arrive, which differs from `answers` after a gap. `corrupt` counts the others.
    """

    LAYOUT = Struct(Status.LAYOUT.format + "HHII")
    latest: int = 0
    corrupt: int = 0
    edges_sent: int = 0
    readings_sent: int = 0


@dataclass(frozen=True)
class Identity:
    """All that a device says of itself."""

    name: str
    device: Capability
    features: Features = Features()
    version: int = VERSION

    @property
    def status_type(self) -> type[Status]:
        return Status if self.version == 1 else FullStatus

    def pack(self, answers: int) -> bytes:
        features = b"" if self.version == 1 else self.features.pack()
        return GREETING.pack(answers, self.version) + self.device.pack() + features + self.name.encode()

    @classmethod
    def unpack(cls, payload: bytes) -> Self:
        """Raises `struct.error` if it is too short."""
        _, version = GREETING.unpack_from(payload)
        end = GREETING.size + Capability.LAYOUT.size
        device, features = Capability.unpack(payload[GREETING.size : end]), Features()
        if version > 1:
            features = Features(*Features.LAYOUT.unpack_from(payload, end))
            end += Features.LAYOUT.size
        return cls(payload[end:].decode(errors="replace"), device, features, version)
