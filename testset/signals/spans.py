"""On/off signals (contacts, relay elements, logic inputs) as the spans of time in which they are on."""

from collections.abc import Iterable

import numpy as np

from testset.signals.arrays import Bools, Floats

Spans = tuple[tuple[float, float], ...]
"""Ordered `(on_s, off_s)` pairs. A span includes its start and excludes its end."""


def spans_of(mask: Bools, rate_hz: float, first: int = 0) -> Spans:
    """The spans of a sampled signal that begins at sample `first`. `union` joins those of successive blocks."""
    if not np.count_nonzero(mask):
        return ()
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = (first + (padded[1:] != padded[:-1]).nonzero()[0]) / rate_hz
    return tuple((on, off) for on, off in edges.reshape(-1, 2).tolist())


def mask_of(spans: Spans, times_s: Floats) -> Bools:
    """Whether the signal is on at each time."""
    if not spans:
        return np.zeros(np.shape(times_s), bool)
    # A nanosecond of slack keeps an edge that lies on a sample from slipping to the next by rounding.
    edges_passed = np.searchsorted(np.ravel(spans), times_s + 1e-9, side="right")
    return np.asarray(edges_passed % 2 == 1)


def shifted(spans: Spans, by_s: float) -> Spans:
    """The same spans, `by_s` later."""
    return tuple((on + by_s, off + by_s) for on, off in spans)


def union(spans: Iterable[tuple[float, float]]) -> Spans:
    """Put spans in order, and merge those that touch or overlap. One that ends before it starts is dropped."""
    merged: list[tuple[float, float]] = []
    for on, off in sorted(span for span in spans if span[0] <= span[1]):
        if merged and on <= merged[-1][1]:
            last_on, last_off = merged[-1]
            merged[-1] = (last_on, max(last_off, off))
        else:
            merged.append((on, off))
    return tuple(merged)


def intersection(some: Spans, others: Spans) -> Spans:
    """The spans in which both signals are on."""
    shared = []
    for on, off in some:
        for other_on, other_off in others:
            start, end = max(on, other_on), min(off, other_off)
            if start < end:
                shared.append((start, end))
    return tuple(shared)


def first_on(spans: Spans) -> float | None:
    """When the signal first goes on, or None if it never does."""
    return spans[0][0] if spans else None
