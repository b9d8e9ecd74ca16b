"""What came back from a live output in the last minute: the contacts and the read-back."""

import math

import numpy as np

from testset.bench.contacts import ContactFilter
from testset.bench.delivery import Trouble
from testset.bench.live.protocol import Progress
from testset.bench.protocol import MEASURED_RATE_HZ
from testset.playback.framing import MAX_SOURCE_S
from testset.signals.arrays import Floats
from testset.signals.spans import Spans, union

KEPT_S = MAX_SOURCE_S
"""As long as a shot may last."""

# Noise on a contact's wire could otherwise fill the memory.
_MOST_CLOSURES = 1000
_MOST_TROUBLES = 100


class History:
    """Times are on the output sample clock. Contacts are known until `known_s`, and read-back until `measured_s`."""

    def __init__(self, channels: tuple[str, ...], contact_filter: ContactFilter) -> None:
        self.known_s = 0.0
        self.raw: dict[str, Spans] = {}
        """Each wired contact's closures, with their glitches and bounce."""
        self.measured_channels: tuple[str, ...] = ()
        self._channels, self._filter = channels, contact_filter
        self._troubles: list[tuple[float, float, Trouble]] = []
        # Filled now, so that no memory has to be found while the outputs are on.
        self._ring = np.full((len(channels), round(KEPT_S * MEASURED_RATE_HZ)), np.nan, np.float32)
        self._count = 0

    @property
    def measured_s(self) -> float:
        return self._count / MEASURED_RATE_HZ

    @property
    def whole_s(self) -> float:
        """How far both are known. Read-back can lag, and a bench may have none."""
        return min(self.known_s, self.measured_s) if self.measured_channels else self.known_s

    def add(self, progress: Progress) -> None:
        self._troubles += [(self.known_s, progress.known_s, trouble) for trouble in progress.troubles]
        del self._troubles[:-_MOST_TROUBLES]
        self.known_s = progress.known_s
        for name, spans in progress.contacts.items():
            earlier = self.raw.get(name, ())
            joined = earlier[:-1] + union(earlier[-1:] + spans)
            self.raw[name] = joined[-_MOST_CLOSURES:]
        if progress.measured is not None:
            self.measured_channels = tuple(name for name in self._channels if name in progress.channels)
            fresh = progress.measured[[progress.channels.index(name) for name in self.measured_channels]]
            places = np.arange(self._count, self._count + fresh.shape[1]) % self._ring.shape[1]
            self._ring[: len(fresh), places] = fresh
            self._count += fresh.shape[1]

    def operations(self, contact: str) -> Spans:
        """Its closures without glitches and bounce. One that has only just begun is not yet among them."""
        return self._filter.clean(self.raw.get(contact, ()))

    def is_closed(self, contact: str) -> bool:
        operations = self.operations(contact)
        return bool(operations) and operations[-1][1] + self._filter.debounce_s >= self.known_s

    def troubles(self, from_s: float, to_s: float) -> tuple[Trouble, ...]:
        """Those that may have come between these times."""
        return tuple(each for after_s, by_s, each in self._troubles if by_s >= from_s and after_s <= to_s)

    def measured(self, first: int, count: int) -> Floats:
        """Those samples of `measured_channels`, which must still be kept."""
        assert self._count - self._ring.shape[1] <= first <= first + count <= self._count
        rows = self._ring[: len(self.measured_channels)]
        return np.asarray(rows.take(np.arange(first, first + count), axis=1, mode="wrap"), np.float64)

    def latest(self, duration_s: float) -> tuple[int, int]:
        """The first sample and the count of the last read-back of that length, or of all that there is."""
        count = min(math.ceil(duration_s * MEASURED_RATE_HZ), self._count)
        return self._count - count, count
