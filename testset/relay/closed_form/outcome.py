"""What the elements' closed forms read and add to, on one shot."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from testset.relay.closed_form.answers import Answer
from testset.relay.closed_form.bounds import Bounds
from testset.relay.closed_form.data_sheet import DataSheet
from testset.relay.closed_form.timeline import SteadyState, Timeline
from testset.signals.spans import Spans, union

if TYPE_CHECKING:
    from testset.relay.settings import Settings

LOGIC_INPUT_S = 0.02
"""From a binary input to the contact: its debouncing, a processing pass and the output relay."""


class Call(NamedTuple):
    """When an element calls for a trip. `recloses` marks the undelayed forward elements."""

    element: str
    bounds: Bounds
    zone: str | None = None
    recloses: bool = False


class Sides(NamedTuple):
    """What a directional element answers."""

    forward: Answer
    reverse: Answer

    def towards(self, direction: str) -> Answer:
        return self.forward if direction == "forward" else self.reverse


Directions = Callable[[SteadyState, str], Sides]
"""Gives the answer for a state to "ground", "negative", "ground loop" or "phase loop": what the direction is for."""


@dataclass
class Outcome:
    """Every time in it is that of a contact, so it includes the operate time.

    `pulses` has, for a contact that closes only briefly, the earliest and the latest start of each closure. A contact
    that is in neither `contacts` nor `pulses` cannot be judged. `blocks` holds back the zones of those names, or all.
    `clear_of_load` has an answer for each state, without which the phase loops are held back.
    """

    timeline: Timeline
    settings: Settings
    sheet: DataSheet
    calls: list[Call] = field(default_factory=list)
    contacts: dict[str, Bounds] = field(default_factory=dict)
    pulses: dict[str, Spans] = field(default_factory=dict)
    blocks: list[tuple[Bounds, Sequence[str] | None]] = field(default_factory=list)
    clear_of_load: Sequence[Answer] | None = None
    potential_lost: Bounds = field(default_factory=Bounds)
    directions: Directions | None = None

    @property
    def states(self) -> Sequence[SteadyState]:
        return self.timeline.states

    @property
    def trip(self) -> Bounds:
        """When any element calls for a trip."""
        sure = union(span for call in self.calls for span in call.bounds.sure)
        return Bounds(sure, union(span for call in self.calls for span in call.bounds.possible))

    def measured(self, answers: Sequence[Answer]) -> Bounds:
        """The pickup of an element that gives these answers to the states.

        It may come at once and outlast its state by the operate time. It is sure only once that time has passed.
        """
        operate_s = self.sheet.operate_s
        slowest_s = max(operate_s, self.sheet.near_edge_s)
        takes_s = {Answer.YES: operate_s, Answer.SOON: min(2 * operate_s, slowest_s), Answer.SLOWLY: slowest_s}
        sure: list[tuple[float, float]] = []
        possible = []
        was_on = False
        sure_from_s = None
        for state, answer in zip(self.states, answers, strict=True):
            was_on = answer.possible or (was_on and answer == Answer.HOLDS)
            if was_on:
                clearing_s = self.sheet.cycle_s if state.cleared else 0.0
                possible.append((state.start_s, state.end_s + clearing_s + operate_s))
            if answer.sure:
                by_s = state.start_s + takes_s[answer]
                sure_from_s = by_s if sure_from_s is None else min(sure_from_s, by_s)
                sure.append((sure_from_s, state.end_s))
            else:
                sure_from_s = None
        return Bounds(union(sure), union(possible))

    def throughout(self, states: Iterable[SteadyState]) -> Spans:
        """The whole time of these states. The shot's last one goes on while the player fades it out."""
        return union((state.start_s, math.inf if state is self.states[-1] else state.end_s) for state in states)

    def logic_input(self, name: str) -> Bounds:
        exactly = self.timeline.logic.get(name, ())
        return Bounds(exactly, exactly).on_delay(0, LOGIC_INPUT_S).off_delay(0, LOGIC_INPUT_S)

    def current_steps(self, least_a: float) -> Spans:
        """When a filter is filling after a phase current has stepped by more than this, and so shows a false I2."""
        return union(
            (state.start_s, state.start_s + self.sheet.operate_s)
            for before, state in pairwise(self.states)
            if max(abs(now - then) for now, then in zip(state.amps, before.amps, strict=True)) > least_a
        )
