"""Automatic reclosing, three-pole or single-pole."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field

from testset.relay.closed_form.answers import Answer, between
from testset.relay.closed_form.bounds import Bounds
from testset.relay.closed_form.data_sheet import DataSheet
from testset.relay.closed_form.outcome import Outcome
from testset.relay.elements.base import NEEDS_CONTACT, Delay, Element
from testset.relay.logic.tripping import Trip
from testset.relay.measurement.loops import GROUND_LOOPS
from testset.relay.outputs import CLOSE, POLE_TRIPS, TRIP
from testset.signals.blocks import carry
from testset.signals.rotation import reordered_phases
from testset.signals.spans import Spans, intersection, union

if TYPE_CHECKING:
    from testset.relay.settings import Settings

_CLOSE_PULSE_S = 0.1
# The shortest trip where the profile's would latch. A latched trip could never be followed by a close.
_SHORTEST_TRIP_S = 0.08
# A running relay keeps this many calls as they came.
_MOST_CALLS = 64
# For the closed form: relays hold a trip for up to this long, however brief the call.
LONGEST_HOLD_S = 0.2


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
        kept = carry("reclose")
        cycle, earlier_calls = kept.before or (_RecloseCycle(self, hold_s or _SHORTEST_TRIP_S), [])
        # How long a call lasts bears on those after it. So the cycle that is kept stops at the first that may stand.
        latest = {call.identity: call for call in [*earlier_calls, *calls]}
        waiting, cycle = sorted(latest.values(), key=lambda call: call.time_s), cycle.resumed()
        while waiting and waiting[0] not in calls:
            cycle.take_first(waiting)
        kept.after = cycle.resumed(), _without_repeats(waiting)
        while waiting:
            cycle.take_first(waiting)
        cycle.close_if_due(math.inf)

        outputs = {TRIP: union(span for spans in cycle.trips.values() for span in spans)}
        if self.single_pole:
            outputs |= {POLE_TRIPS[pole]: union(spans) for pole, spans in cycle.trips.items()}
        return outputs | {CLOSE: tuple((on_s, on_s + _CLOSE_PULSE_S) for on_s in cycle.closes_s)}

    def closed_form(self, outcome: Outcome) -> None:
        closes = self._steady_closes(outcome)
        if closes is not None:
            outcome.pulses[CLOSE] = closes
        if self.single_pole:
            outcome.contacts |= _steady_poles(outcome)

    def _steady_closes(self, outcome: Outcome) -> Spans | None:
        """The earliest and the latest time of each close. None if healthy relays differ in how often they close."""
        trip, sheet = outcome.trip, outcome.sheet
        if len(trip.sure) != len(trip.possible):
            return None
        dead_s, reclaim_s = sheet.timer(self.dead_s), sheet.timer(self.reclaim_s)
        closes: list[tuple[float, float]] = []
        for (latest_s, sure_end_s), (earliest_s, last_end_s) in zip(trip.sure, trip.possible, strict=True):
            recloses = _starts_reclose(outcome, (earliest_s, last_end_s))
            if closes:
                first_s, last_s = closes[-1]
                if earliest_s < last_s:
                    return None
                reclaimed = between(earliest_s > last_s + reclaim_s[1], latest_s > first_s + reclaim_s[0])
                recloses = min(recloses, reclaimed)
            if recloses == Answer.NO:
                break
            if not recloses.sure:
                return None
            closes.append((sure_end_s + dead_s[0], max(last_end_s, latest_s + LONGEST_HOLD_S) + dead_s[1]))
        return tuple(closes)

    @classmethod
    def example(cls, settings: Settings) -> dict[str, Any] | None:
        return {"dead_s": 0.3} if settings.line else None

    def tolerance_of(self, key: str, settings: Settings, sheet: DataSheet) -> float | None:
        """The dead time lies between two contacts, so no operate time blurs it. The reclaim time has two."""
        if key == "dead_s":
            return sheet.seconds(self.dead_s)
        return sheet.seconds(self.reclaim_s) + sheet.seconds(self.dead_s) + 2 * sheet.operate_s

    @classmethod
    def why_hidden(
        cls, element: Self | None, key: str | None, settings: Settings, wired: Collection[str]
    ) -> str | None:
        needed = POLE_TRIPS.values() if key == "single_pole" else [CLOSE]
        return None if all(name in wired for name in needed) else NEEDS_CONTACT


def _starts_reclose(outcome: Outcome, span: tuple[float, float]) -> Answer:
    """Whether the trip in this span is followed by a close. Any call by an element whose trip is final prevents it."""

    def calls(recloses: bool) -> Answer:
        bounds = [call.bounds for call in outcome.calls if call.recloses == recloses]
        surely = any(intersection(each.sure, (span,)) for each in bounds)
        return between(surely, any(intersection(each.possible, (span,)) for each in bounds))

    return min(calls(recloses=True), calls(recloses=False).negated())


def _steady_poles(outcome: Outcome) -> dict[str, Bounds]:
    """Each pole's trip contact. Only a shot with one fault and one trip says which poles open."""
    trip = outcome.trip
    faults = {state.fault_type for state in outcome.states if state.largest_a > 0 and not state.balanced}
    if len(trip.possible) != 1 or len(faults) > 1 or None in faults:
        return {name: Bounds((), trip.possible) for name in POLE_TRIPS.values()}
    fault = next(iter(faults), None) or "ABC"
    alone = _starts_reclose(outcome, trip.possible[0]) if fault in GROUND_LOOPS else Answer.NO
    other_poles = Bounds(trip.sure if alone == Answer.NO else (), () if alone.sure else trip.possible)
    faulted_pole = reordered_phases(fault[0], outcome.settings.rotation)
    return {name: trip if pole == faulted_pole else other_poles for pole, name in POLE_TRIPS.items()}


def _without_repeats(calls: Sequence[Trip]) -> list[Trip]:
    """Behind a call that stands, an element may chatter for hours. Only its first and its last call tell."""
    if len(calls) <= _MOST_CALLS:
        return list(calls)
    kinds = [replace(call, time_s=0, until_s=0) for call in calls]
    lasts = {kind: place for place, kind in enumerate(kinds)}
    return [calls[place] for place in sorted({*lasts.values(), *map(kinds.index, lasts)})]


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

    def resumed(self) -> Self:
        """A copy that goes on from here, with only the last pulse of each output."""
        cycle = copy(self)
        cycle.trips = {pole: list(union(spans)[-1:]) for pole, spans in self.trips.items()}
        cycle.closes_s = self.closes_s[-1:]
        return cycle

    def take_first(self, waiting: list[Trip]) -> None:
        """Take the first of these calls from them, and act on it or put it back for later."""
        call = waiting.pop(0)
        self.close_if_due(call.time_s)
        if call.on_unbalance and len(self.open_poles) == 1:
            # Load through two poles is unbalanced by nature, so such a call counts only if it outlasts the close.
            closed_s = self.close_due_s + _CLOSE_PULSE_S
            if call.until_s > closed_s:
                insort(waiting, replace(call, time_s=closed_s), key=lambda later: later.time_s)
        else:
            self.trip(call)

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
