"""What the driver and the sender tell each other. Times are nanoseconds, since 1970 unless said otherwise."""

from dataclasses import dataclass

from open61850.data import IECData
from open61850.goose_publisher import GooseControl


@dataclass(frozen=True)
class StreamPattern:
    """A `frame` that carries `idle` samples, and the offsets in it of each sample and of its smpCnt."""

    rate_hz: int
    frame: bytes
    idle: bytes
    counts_at: tuple[int, ...]
    samples_at: tuple[int, ...]


@dataclass(frozen=True)
class Setup:
    """What is published from start to end. `logic` is None if no GOOSE is, and `logic_at_rest` is its data set."""

    streams: tuple[StreamPattern, ...]
    logic: GooseControl | None
    logic_at_rest: tuple[IECData, ...]


@dataclass(frozen=True)
class Piece:
    """The next samples of each stream, which last until `until_ns`. That and the times of `logic` count from the start.

    Live output is lengthened with one after another. One that comes too late is dropped.
    """

    samples: tuple[bytes, ...]
    until_ns: int
    logic: tuple[tuple[int, tuple[IECData, ...]], ...]


@dataclass(frozen=True)
class Play:
    """A shot is all in its `head`, so that the sender then waits for no disk and no other process."""

    head: Piece
    is_live: bool = False


@dataclass(frozen=True)
class Cut:
    """Send zeros from `at_ns` on, or as soon after as may be, and end the shot `rest_ns` later."""

    at_ns: int
    rest_ns: int


@dataclass(frozen=True)
class Sent:
    """A shot that is over. `late_us` has the number of frames that left so many microseconds after they were due.

    `stalls` are the stretches in which a frame was held up: from when the first was due until the last had left, with
    the lateness of the worst. Live output is told of in parts, each up to its `end_ns`, and only the last `is_over`.
    """

    end_ns: int
    stopped_ns: int | None
    late_us: dict[int, int]
    stalls: tuple[tuple[int, int, int], ...]
    lost: int
    is_over: bool = True


Order = Play | Piece | Cut
