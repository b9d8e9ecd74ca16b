"""An on/off signal inside a relay, as far as it is known for every healthy design."""

import math
from dataclasses import dataclass

from testset.signals.spans import Spans, intersection, union


@dataclass(frozen=True)
class Bounds:
    """In every healthy relay the signal is on during `sure`, and off outside `possible`."""

    sure: Spans = ()
    possible: Spans = ()

    def __and__(self, other: "Bounds") -> "Bounds":
        return Bounds(intersection(self.sure, other.sure), intersection(self.possible, other.possible))

    def __or__(self, other: "Bounds") -> "Bounds":
        return Bounds(union(self.sure + other.sure), union(self.possible + other.possible))

    def __invert__(self) -> "Bounds":
        return Bounds(_gaps(self.possible), _gaps(self.sure))

    def on_delay(self, shortest_s: float, longest_s: float) -> "Bounds":
        """On once this has been on for a time between the two."""
        return Bounds(_late(self.sure, longest_s), _late(self.possible, shortest_s))

    def off_delay(self, shortest_s: float, longest_s: float) -> "Bounds":
        """On with this, and for a time between the two after it."""
        return Bounds(_prolonged(self.sure, shortest_s), _prolonged(self.possible, longest_s))


def _gaps(spans: Spans) -> Spans:
    edges = [-math.inf, *(edge for span in spans for edge in span), math.inf]
    return tuple((on, off) for on, off in zip(edges[::2], edges[1::2], strict=True) if on < off)


def _late(spans: Spans, by_s: float) -> Spans:
    return tuple((on + by_s, off) for on, off in spans if on + by_s < off)


def _prolonged(spans: Spans, by_s: float) -> Spans:
    return union((on, off + by_s) for on, off in spans)
