"""Automatic reclosing, three-pole or single-pole."""

import math
from bisect import insort
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from testset.relay.elements.base import Delay, Element
from testset.relay.logic.tripping import Trip
from testset.relay.measurement.loops import GROUND_LOOPS
from testset.relay.outputs import CLOSE, POLE_TRIPS, TRIP
from testset.signals.spans import Spans, union

_CLOSE_PULSE_S = 0.1
# The shortest trip where the profile's would latch. A latched trip could never be followed by a close.
_SHORTEST_TRIP_S = 0.08


class Reclose(Element):
    """One shot, `dead_s` after an undelayed trip resets. A trip within `reclaim_s` of the close is final."""

    key = "reclose"
    title = "Reclosing"
    labels = {"dead_s": "dead time", "reclaim_s": "reclaim time", "single_pole": "single pole"}

    dead_s: Annotated[float, Field(ge=0.05, le=3600)]
    reclaim_s: Delay = 10.0
    single_pole: bool = False

    def breaker_outputs(self, calls: Sequence[Trip], hold_s: float | None) -> dict[str, Spans]:
        """The trip and close outputs. `calls` are in order of time, and `hold_s` is the shortest trip."""
        cycle = _RecloseCycle(self, hold_s or _SHORTEST_TRIP_S)
        waiting = list(calls)
        while waiting:
            call = waiting.pop(0)
            cycle.close_if_due(call.time_s)
            if call.on_unbalance and len(cycle.open_poles) == 1:
                # Load through two poles is unbalanced by nature, so such a call counts only if it outlasts the close.
                closed_s = cycle.close_due_s + _CLOSE_PULSE_S
                if call.until_s > closed_s:
                    insort(waiting, replace(call, time_s=closed_s), key=lambda later: later.time_s)
            else:
                cycle.trip(call)
        cycle.close_if_due(math.inf)

        outputs = {TRIP: union(span for spans in cycle.trips.values() for span in spans)}
        if self.single_pole:
            outputs |= {POLE_TRIPS[pole]: union(spans) for pole, spans in cycle.trips.items()}
        return outputs | {CLOSE: tuple((on_s, on_s + _CLOSE_PULSE_S) for on_s in cycle.closes_s)}


class _RecloseCycle:
    """The recloser's state, as the calls for a trip come in."""

    def __init__(self, settings: Reclose, hold_s: float) -> None:
        self._settings, self._hold_s = settings, hold_s
        self.trips: dict[str, list[tuple[float, float]]] = {pole: [] for pole in POLE_TRIPS}
        self.closes_s: list[float] = []
        self.open_poles = ""
        self._will_close = False
        self._trip_resets_s = -math.inf
        self._reclaim_ends_s = -math.inf

    @property
    def close_due_s(self) -> float:
        return self._trip_resets_s + self._settings.dead_s

    def close_if_due(self, now_s: float) -> None:
        if self._will_close and now_s >= self.close_due_s:
            self.closes_s.append(self.close_due_s)
            self._reclaim_ends_s = self.close_due_s + self._settings.reclaim_s
            self.open_poles, self._will_close = "", False

    def trip(self, call: Trip) -> None:
        if not self.open_poles:
            self._will_close = call.recloses and call.time_s >= self._reclaim_ends_s
        elif call.time_s > self._trip_resets_s or not call.recloses:
            # A new fault in the dead time, or an element whose trip is final.
            self._will_close = False
        self.open_poles = self._poles_for(call)
        self._trip_resets_s = max(self._trip_resets_s, call.until_s, call.time_s + self._hold_s)
        for pole in self.open_poles:
            self.trips[pole].append((call.time_s, self._trip_resets_s))

    def _poles_for(self, call: Trip) -> str:
        """One pole opens alone only for a fault to ground that will be reclosed, while no other pole is open."""
        if self._settings.single_pole and self._will_close and call.loop in GROUND_LOOPS:
            pole = call.loop[0]
            if self.open_poles in ("", pole):
                return pole
        return "ABC"
