"""Turns a contact's raw closures into the operations that it meant."""

import math
from typing import Annotated

from pydantic import Field

from testset.files.schema import Table
from testset.signals.spans import Spans, first_on

SLACK_S = 1e-9
"""Keeps a closure of exactly a filter's time from being lost to rounding."""


class ContactFilter(Table):
    """The `[contacts]` table, which tells a contact's operations from its noise and bounce.

    A closure counts once it has lasted `deglitch_s`. Openings shorter than `debounce_s` are bounce.
    A trip contact that has not opened `reset_s` after a shot is stuck.
    """

    deglitch_s: Annotated[float, Field(ge=0, le=0.025)] = 0.0005
    debounce_s: Annotated[float, Field(ge=0, le=0.025)] = 0.003
    reset_s: Annotated[float, Field(ge=0, le=600)] = 2.0

    def clean(self, raw: Spans) -> Spans:
        """Each operation, from its first touch to its last opening, so that filtering adds no delay."""
        bursts: list[list[tuple[float, float]]] = []
        last_opened = -math.inf
        for on, off in raw:
            if on - last_opened >= self.debounce_s - SLACK_S:
                bursts.append([])
            bursts[-1].append((on, off))
            last_opened = off
        return tuple((burst[0][0], burst[-1][1]) for burst in bursts if self._solid(tuple(burst)))

    def stop_time(self, raw: Spans, breaker_s: float) -> float | None:
        """When a breaker would have opened: `breaker_s` after the first closure that is no glitch."""
        closed_s = first_on(self._solid(raw))
        if closed_s is None:
            return None
        return closed_s + max(breaker_s, self.deglitch_s)

    def _solid(self, raw: Spans) -> Spans:
        """The closures that are too long to be glitches."""
        return tuple((on, off) for on, off in raw if off - on >= self.deglitch_s - SLACK_S)
