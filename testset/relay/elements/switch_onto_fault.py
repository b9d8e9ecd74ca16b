"""Switch onto fault: trips at once when a dead line is closed onto a fault."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field

from testset.files.schema import Name, Positive
from testset.relay.closed_form.answers import below, between, picks_up
from testset.relay.closed_form.bounds import Bounds
from testset.relay.closed_form.outcome import Call, Outcome
from testset.relay.elements.base import Delay, Element, ToleranceLimit
from testset.relay.elements.distance.zone import Zone, named_zone
from testset.relay.logic.state import RelayState
from testset.relay.logic.timers import off_delay, on_delay
from testset.signals.waveform import BREAKER_CLOSED

if TYPE_CHECKING:
    from testset.relay.settings import Settings

SOTF = "SOTF"


class SwitchOntoFault(Element):
    """For `window_s` after a line that was dead for `dead_s` comes alive, `zone` or `pickup_a` trips at once."""

    key = "switch_onto_fault"
    title = "Switch onto fault"
    fixed_names = (SOTF,)
    labels = {
        "pickup_a": "pickup",
        "zone": "zone",
        "dead_v": "dead line below",
        "dead_s": "dead time",
        "window_s": "window",
    }

    pickup_a: Positive
    zone: Name | None = None
    dead_v: Positive = 20.0
    dead_s: Annotated[float, Field(ge=0.05, le=3600)] = 0.1
    window_s: Delay = 0.2

    @property
    def delays_s(self) -> dict[str, float | None]:
        return {SOTF: None}

    def check(self, settings: Settings) -> None:
        if self.zone:
            named_zone(settings, "switch_onto_fault.zone", self.zone)

    def at_limit(self, limit: ToleranceLimit) -> Self:
        return self.model_copy(update={"pickup_a": limit.pickup(self.pickup_a)})

    def operate(self, relay: RelayState) -> None:
        measured = relay.measured
        largest_a = np.abs(measured.phase_amps).max(axis=0)
        no_voltage = np.abs(measured.phase_volts).max(axis=0) < self.dead_v
        dead = (largest_a < relay.settings.fault_detector_a) & (no_voltage | ~relay.inputs[BREAKER_CLOSED])
        armed = off_delay(on_delay(dead, measured.passes(self.dead_s)), measured.passes(self.window_s))
        faulted = largest_a > self.pickup_a
        if self.zone:
            faulted |= relay.contacts[self.zone]
        relay.flags[f"{SOTF} armed"] = armed
        relay.trip(SOTF, armed & faulted)

    def closed_form(self, outcome: Outcome) -> None:
        sheet, states, detector_a = outcome.sheet, outcome.states, outcome.settings.fault_detector_a
        answers = [
            min(
                below(max(map(abs, state.volts)), self.dead_v, sheet.volts(self.dead_v)),
                between(state.largest_a < detector_a / 2, state.largest_a < 2 * detector_a),
            )
            for state in states
        ]
        # A real relay has been dead since the last shot. A simulated one has only just been switched on.
        dead = outcome.measured(answers) | Bounds((), ((-math.inf, states[0].start_s + sheet.operate_s),))
        armed = dead.on_delay(*sheet.timer(self.dead_s)).off_delay(*sheet.timer(self.window_s))
        faulted = outcome.measured([picks_up(s.largest_a, self.pickup_a, sheet.amps(self.pickup_a)) for s in states])
        if self.zone:
            faulted |= outcome.contacts[self.zone]
        outcome.calls.append(Call(SOTF, armed & faulted))

    @classmethod
    def example(cls, settings: Settings) -> dict[str, Any] | None:
        """On the longest forward zone, with a current that no test reaches."""
        forward = [zone for zone in settings.every(Zone) if zone.sign > 0]
        return {"pickup_a": 100.0, "zone": max(forward, key=lambda zone: zone.reach_ohm).name} if forward else None
