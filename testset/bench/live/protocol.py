"""What a driver must do to play live. It only carries samples: `LiveOutput` makes them, and guards them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from testset.bench.delivery import Trouble
from testset.bench.protocol import Bench
from testset.playback.setpoints import Setpoints
from testset.signals.arrays import Bools, Floats
from testset.signals.spans import Spans


@dataclass(frozen=True, eq=False)
class Block:
    """The next `count` ticks to play, which are those of `window` from its tick `first`.

    The window is encoded as a shot is, and runs on for some milliseconds at each side, for a driver that interpolates.
    """

    window: Setpoints
    first: int
    count: int

    @property
    def values(self) -> Floats:
        return self.window.values[:, self.first : self.first + self.count]

    def levels(self, name: str) -> Bools:
        """Whether a logic output is on, at each tick."""
        return self.window.levels(name, self.first, self.count)


@dataclass(frozen=True, eq=False)
class Progress:
    """What has happened since the last poll. Times are on the output sample clock, and count from the first tick.

    `played_s` is how far the outputs are thought to have come, and paces the writing. `contacts` are raw closures
    from the last poll's `known_s` to this one's, and name every wired contact. One that is still closed ends at
    `known_s`. `measured` carries on from the last poll's, with a row for each of `channels`, at `MEASURED_RATE_HZ` from
    time zero and with no delay. It may lag, and is None if the bench has no read-back. `troubles` are those of a
    network that spoil a timing in this stretch, but need not end the output.
    """

    played_s: float
    known_s: float
    contacts: Mapping[str, Spans]
    measured: Floats | None = None
    channels: tuple[str, ...] = ()
    troubles: tuple[Trouble, ...] = ()


class LiveStream(Protocol):
    """Outputs that are on. One thread calls it every few milliseconds, for hours, and its memory must not grow.

    If its blocks run out, the outputs go to zero by themselves and `poll` raises `BenchError`. After any exception,
    the teardown runs.
    """

    def write(self, block: Block) -> None:
        """Queue a block after the last, without waiting for it to play."""
        ...

    def poll(self) -> Progress:
        """Returns at once."""
        ...

    def stop(self) -> None:
        """Drop what is queued, and return with the outputs at zero and off. The bench can then play or start again."""
        ...


@runtime_checkable
class LiveBench(Bench, Protocol):
    """A bench that can play live too."""

    @property
    def block_step(self) -> int:
        """Every block's `first` and `count` are multiples of this."""
        ...

    def start_live(self, head: Block) -> LiveStream:
        """Energise, and begin to play `head`. No more than its length and 20 ms are ever queued."""
        ...
