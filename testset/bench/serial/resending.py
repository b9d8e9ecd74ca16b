"""What the host keeps so that a lost frame can be sent again, in either direction."""

from collections import deque
from dataclasses import dataclass, field

from testset.bench.serial.clock import Stopwatch
from testset.bench.serial.frames import Frame, is_after
from testset.bench.serial.messages import FullStatus

# Long enough for a request and its answer to get through both queues, as a rule.
_ASK_AGAIN_S = 0.02


class Unanswered:
    """The frames that the device has not yet taken. It takes none after a gap, so all are then sent again."""

    def __init__(self) -> None:
        self.tries = 0
        """How often the oldest has been sent again."""
        self._frames: deque[Frame] = deque()
        self._last_resent: int | None = None

    def add(self, frame: Frame) -> None:
        self._frames.append(frame)

    def to_resend(self, status: FullStatus) -> list[Frame]:
        """Forget what this status answers, and give the rest if it shows a new gap."""
        while self._frames and not is_after(self._frames[0].sequence, status.answers):
            self._frames.popleft()
            self.tries = 0
        if self._last_resent is not None:
            # The line keeps its order. Until a newer frame has arrived, those sent again may still be on their way.
            if not is_after(status.latest, self._last_resent):
                return []
            self._last_resent = None
        if not is_after(status.latest, status.answers) or not self._frames:
            return []
        self._last_resent = self._frames[-1].sequence
        self.tries += 1
        return list(self._frames)


@dataclass
class Gap:
    """The items from `first` up to `end` have not come. `asked` runs from when that last changed or was asked for."""

    first: int
    end: int
    asked: Stopwatch | None = None

    def is_due(self) -> bool:
        return self.asked is None or self.asked.elapsed_s() >= _ASK_AGAIN_S


@dataclass
class Gathered:
    """A shot's edges or readings, which may come in any order and more than once. Each has `item_bytes`."""

    item_bytes: int
    data: bytearray = field(default_factory=bytearray)
    gaps: list[Gap] = field(default_factory=list)
    forgotten: int = 0
    """How many have been let go from the start of `data`."""

    @property
    def count(self) -> int:
        """With those in the gaps."""
        return self.forgotten + len(self.data) // self.item_bytes

    @property
    def unbroken(self) -> int:
        """How many have come before the first gap."""
        return self.gaps[0].first if self.gaps else self.count

    def items(self) -> bytes:
        """Those from `forgotten` up to `unbroken`."""
        return bytes(self.data[: (self.unbroken - self.forgotten) * self.item_bytes])

    def forget(self, end: int) -> None:
        """Let go of those before number `end`, which have all come."""
        if end > self.forgotten:
            del self.data[: (end - self.forgotten) * self.item_bytes]
            self.forgotten = end

    def expect(self, sent: int) -> None:
        """The device has sent this many, so any of them that has not come is lost."""
        if sent > self.count:
            self.gaps.append(Gap(self.count, sent))
            self.data += bytes((sent - self.count) * self.item_bytes)

    def add(self, first: int, items: bytes) -> None:
        if first < self.forgotten:  # they were asked for twice
            first, items = self.forgotten, items[(self.forgotten - first) * self.item_bytes :]
        if not items:
            return
        self.expect(first)
        start = (first - self.forgotten) * self.item_bytes
        self.data[start : start + len(items)] = items
        end, left = first + len(items) // self.item_bytes, []
        for gap in self.gaps:
            if gap.end <= first or end <= gap.first:
                left.append(gap)
                continue
            # What was passed over is lost again. What follows is still on its way.
            parts = Gap(gap.first, first), Gap(end, gap.end, Stopwatch())
            left += [part for part in parts if part.first < part.end]
        self.gaps = left
