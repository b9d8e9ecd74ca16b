"""Power swings: blocking the zones through one, and tripping when the sources slip a pole."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from testset.files.schema import Name, Positive
from testset.relay.elements.base import Element, Ohms
from testset.relay.elements.distance.zone import named_zone
from testset.relay.logic.state import RelayState, ZoneBlock
from testset.relay.logic.timers import last_true, latch, on_delay
from testset.signals.arrays import Bools

if TYPE_CHECKING:
    from testset.relay.settings import Settings

SWING = "PSB"
OUT_OF_STEP = "OST"
# A swing is balanced: its I2 is under this share of its I1.
_UNBALANCE = 0.25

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
        first_pass_of_swing = np.minimum(last_true(~swinging) + 1, len(swinging) - 1)
        crossed = on_the_right != on_the_right[first_pass_of_swing]
        relay.trip(OUT_OF_STEP, latch(swinging & inside, ~swinging) & ~inside & crossed)


def _inside(relay: RelayState, rectangle_ohm: list[float]) -> Bools:
    measured = relay.measured
    resistance_ohm, reach_ohm = rectangle_ohm
    # Turned so that the real axis lies along the line.
    ohms = measured.positive_ohms / measured.line.direction
    flowing = np.abs(measured.amps.positive) > relay.settings.fault_detector_a
    return np.asarray(flowing & (np.abs(ohms.imag) < resistance_ohm) & (np.abs(ohms.real) < reach_ohm))
