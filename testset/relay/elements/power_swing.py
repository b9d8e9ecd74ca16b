"""Power swings: blocking the zones through one, and tripping when the sources slip a pole."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from testset.files.schema import Name, Positive
from testset.relay.closed_form.answers import Answer, below, between, picks_up
from testset.relay.closed_form.bounds import Bounds
from testset.relay.closed_form.outcome import Call, Outcome
from testset.relay.closed_form.timeline import SteadyState
from testset.relay.elements.base import Element, Ohms
from testset.relay.elements.distance.zone import Zone, named_zone
from testset.relay.logic.state import RelayState, ZoneBlock
from testset.relay.logic.timers import latch, on_delay
from testset.signals.arrays import Bools
from testset.signals.blocks import earlier, held
from testset.signals.spans import union

if TYPE_CHECKING:
    from testset.relay.settings import Settings

SWING = "PSB"
OUT_OF_STEP = "OST"
# A swing is balanced: its I2 is under this share of its I1.
_UNBALANCE = 0.25
# A function that was left on is taken to have its rectangles at these multiples of the longest zone's reach.
_USUAL_BLINDERS = (1.1, 1.4)
# The shares of a step at which its path is looked at.
_FILLED = (0.15, 0.3, 0.5, 0.7, 0.85)

_Positive = tuple[complex, complex]
"""V1 and I1."""
Rectangle = Annotated[list[Ohms], Field(min_length=2, max_length=2)]


class SwingBand(Element):
    """Two rectangles on the line's axis, each as [resistance, reach] either side of the origin.

    An impedance that takes longer than `transit_s` from the outer to the inner is a swing, not a fault.
    """

    labels = {"inner_ohm": "inner R / Z", "outer_ohm": "outer R / Z", "transit_s": "transit time"}

    inner_ohm: Rectangle
    outer_ohm: Rectangle
    transit_s: Annotated[float, Field(ge=0.02, le=10)] = 0.03

    @model_validator(mode="after")
    def _nested(self) -> Self:
        if any(inner >= outer for inner, outer in zip(self.inner_ohm, self.outer_ohm, strict=True)):
            raise ValueError("outer_ohm must exceed inner_ohm on both axes")
        return self

    @property
    def needs_line(self) -> str:
        return f"the table {self.key}"

    def swinging(self, relay: RelayState) -> Bools:
        """From when a swing is recognised until the impedance leaves the outer rectangle."""
        amps = relay.measured.amps
        inner, outer = _inside(relay, self.inner_ohm), _inside(relay, self.outer_ohm)
        # A fault that is cleared leaves through the band, and an unbalanced one may sit in it.
        been_inside = latch(inner, ~outer)
        balanced = np.abs(amps.negative) < _UNBALANCE * np.abs(amps.positive)
        arriving = outer & ~been_inside & balanced
        return latch(on_delay(arriving, relay.measured.passes(self.transit_s)), ~outer)

    def steady_swing(self, outcome: Outcome) -> list[Answer]:
        """For each state, whether a swing has been recognised by its end.

        A step takes the impedance across the band within a filter's length, which is too quick. So a swing is known by
        the states that dwell in the band, give or take that length.
        """
        shortest_s, longest_s = outcome.sheet.timer(self.transit_s)
        filter_s = outcome.sheet.cycle_s
        answers = []
        swinging, been_inside = Answer.NO, Answer.NO
        surely_s = possibly_s = 0.0
        for before, state in zip([outcome.states[0], *outcome.states], outcome.states, strict=False):
            inner, outer = (
                _steady_inside(outcome, _positive(state), ohms) for ohms in (self.inner_ohm, self.outer_ohm)
            )
            if been_inside.possible or swinging.possible or outer.possible:
                # On its way here, the impedance may have left the outer rectangle or cut across the inner.
                on_the_way = _on_the_way(before, state)
                if not all(_steady_inside(outcome, each, self.outer_ohm).sure for each in on_the_way):
                    swinging, been_inside, surely_s = min(swinging, Answer.MAYBE), min(been_inside, Answer.MAYBE), 0.0
                if any(_steady_inside(outcome, each, self.inner_ohm).possible for each in on_the_way):
                    been_inside = max(been_inside, Answer.MAYBE)
            been_inside = max(min(been_inside, outer), inner)
            _, i1, i2 = map(abs, state.sequence_amps)
            arriving = min(outer, been_inside.negated(), between(state.balanced, i2 < 2 * _UNBALANCE * i1))
            length_s = state.end_s - state.start_s
            surely_s = surely_s + length_s if arriving.sure else 0.0
            possibly_s = possibly_s + length_s if arriving.possible else 0.0
            timed_out = between(surely_s - filter_s > longest_s, possibly_s > 0 and possibly_s + filter_s > shortest_s)
            swinging = min(max(swinging, timed_out), outer)
            answers.append(swinging)
        return answers

    @classmethod
    def example(cls, settings: Settings) -> dict[str, Any] | None:
        zones = settings.every(Zone)
        if not zones:
            return None
        longest_ohm = max(max(zone.reach_ohm, zone.resistance(ground=False)) for zone in zones)
        inner_ohm, outer_ohm = ([share * longest_ohm] * 2 for share in _USUAL_BLINDERS)
        return {"inner_ohm": inner_ohm, "outer_ohm": outer_ohm}


class PowerSwing(SwingBand):
    """Blocks `zones`, or all of them, unless 3·I2 has been above `unblock_a` for a cycle."""

    key = "power_swing"
    title = "Power swing blocking"
    fixed_names = (SWING,)
    labels = {**SwingBand.labels, "zones": "zones", "unblock_a": "unblocking 3·I2"}

    zones: list[Name] | None = None
    unblock_a: Positive = 1.0

    def check(self, settings: Settings) -> None:
        for name in self.zones or ():
            named_zone(settings, "power_swing.zones", name)

    def supervise(self, relay: RelayState) -> None:
        faulted = on_delay(3 * np.abs(relay.measured.amps.negative) > self.unblock_a, relay.measured.cycles(1))
        blocking = self.swinging(relay) & ~faulted
        relay.contacts[SWING] = blocking
        relay.zone_blocks.append(ZoneBlock("it was blocked by a power swing", blocking, self.zones))

    def closed_form_blocks(self, outcome: Outcome) -> None:
        swinging = self.steady_swing(outcome)
        # A swing is sure only from the end of the state in which it was recognised.
        sure = outcome.throughout(
            state
            for state, before, now in zip(outcome.states[1:], swinging[:-1], swinging[1:], strict=True)
            if before.sure and now.sure
        )
        negative_a = [3 * abs(state.sequence_amps[2]) for state in outcome.states]
        faulted = outcome.measured(
            [picks_up(amps, self.unblock_a, outcome.sheet.amps(self.unblock_a)) for amps in negative_a]
        )
        faulted |= Bounds((), outcome.current_steps(self.unblock_a))
        blocking = Bounds(sure, outcome.measured(swinging).possible) & ~faulted.on_delay(0, outcome.sheet.cycle_s)
        outcome.blocks.append((blocking, self.zones))
        outcome.contacts[SWING] = blocking

    def closed_form(self, outcome: Outcome) -> None:
        """It only blocks."""

    def in_effect(self, key: str, settings: Settings) -> object:
        if key == "zones" and self.zones is None:
            return [zone.name for zone in settings.every(Zone)]
        return getattr(self, key)


class OutOfStep(SwingBand):
    """Trips as a swing enters the inner rectangle or, on the way out, as it leaves that on the far side."""

    key = "out_of_step"
    title = "Out-of-step tripping"
    fixed_names = (OUT_OF_STEP,)
    labels = {**SwingBand.labels, "trip": "trip"}
    choices = {"trip": {"way-in": "on the way in", "way-out": "on the way out"}}

    trip: Literal["way-in", "way-out"] = "way-out"

    @property
    def delays_s(self) -> dict[str, float | None]:
        return {OUT_OF_STEP: None}

    def operate(self, relay: RelayState) -> None:
        swinging, inside = self.swinging(relay), _inside(relay, self.inner_ohm)
        if self.trip == "way-in":
            relay.trip(OUT_OF_STEP, swinging & inside)
            return
        on_the_right = np.imag(relay.measured.positive_ohms / relay.measured.line.direction) < 0
        crossed = on_the_right != held(on_the_right, ~earlier(swinging, 1))
        relay.trip(OUT_OF_STEP, latch(swinging & inside, ~swinging) & ~inside & crossed)

    def closed_form(self, outcome: Outcome) -> None:
        answers = []
        been_inside, came_from = Answer.NO, 0.0
        for state, swinging in zip(outcome.states, self.steady_swing(outcome), strict=True):
            inside = min(swinging, _steady_inside(outcome, _positive(state), self.inner_ohm))
            across_ohm = _along_line(outcome, _positive(state)).imag
            if not swinging.possible or came_from == 0:
                came_from = across_ohm if swinging.possible else 0.0
            been_inside = max(min(been_inside, swinging), inside)
            crossed = between(came_from * across_ohm < 0, came_from * across_ohm <= 0)
            answers.append(inside if self.trip == "way-in" else min(been_inside, inside.negated(), crossed))
        trips = outcome.measured(answers)
        if self.trip == "way-out":
            # A step out of the inner rectangle may cross the far side's band on its way.
            leaving = [
                state.end_s
                for state, swinging in zip(outcome.states[:-1], self.steady_swing(outcome), strict=False)
                if swinging.possible and _steady_inside(outcome, _positive(state), self.inner_ohm).possible
            ]
            trips |= Bounds((), union((end_s, end_s + outcome.sheet.operate_s) for end_s in leaving))
        outcome.calls.append(Call(OUT_OF_STEP, trips))


def _on_the_way(before: SteadyState, state: SteadyState) -> list[_Positive]:
    """What a filter reads as it fills with the new state."""
    (v1_before, i1_before), (v1, i1) = _positive(before), _positive(state)
    return [(v1_before + share * (v1 - v1_before), i1_before + share * (i1 - i1_before)) for share in _FILLED]


def _positive(state: SteadyState) -> _Positive:
    return state.sequence_volts[1], state.sequence_amps[1]


def _along_line(outcome: Outcome, positive: _Positive) -> complex:
    """V1 over I1, turned so that the real axis lies along the line. With no current it is far away."""
    v1, i1 = positive
    if abs(i1) < 1e-6:
        return complex(math.inf, 0)
    return v1 / i1 / outcome.settings.required_line.direction


def _steady_inside(outcome: Outcome, positive: _Positive, rectangle_ohm: list[float]) -> Answer:
    (resistance_ohm, reach_ohm), (_, i1) = rectangle_ohm, positive
    ohms, sheet = _along_line(outcome, positive), outcome.sheet
    return min(
        below(abs(ohms.imag), resistance_ohm, sheet.ohms(resistance_ohm)),
        below(abs(ohms.real), reach_ohm, sheet.ohms(reach_ohm)),
        between(abs(i1) > 2 * outcome.settings.fault_detector_a, True),
    )


def _inside(relay: RelayState, rectangle_ohm: list[float]) -> Bools:
    measured = relay.measured
    resistance_ohm, reach_ohm = rectangle_ohm
    # Turned so that the real axis lies along the line.
    ohms = measured.positive_ohms / measured.line.direction
    flowing = np.abs(measured.amps.positive) > relay.settings.fault_detector_a
    return np.asarray(flowing & (np.abs(ohms.imag) < resistance_ohm) & (np.abs(ohms.real) < reach_ohm))
