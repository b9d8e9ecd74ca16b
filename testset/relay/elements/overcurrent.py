"""Overcurrent elements on the residual or the negative-sequence current, with definite or inverse time."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from testset.files.schema import Name, Positive
from testset.relay.elements.base import UNDELAYED_S, Delay, Element, SettingRow, ToleranceLimit
from testset.relay.elements.curves import CURVES, CurveName, curve_time_s
from testset.relay.elements.loss_of_potential import LOP_BLOCK
from testset.relay.elements.reclose import Reclose
from testset.relay.logic.state import RelayState
from testset.relay.logic.timers import last_true, latch, on_delay
from testset.relay.logic.tripping import Trip
from testset.relay.measurement.loops import LOOPS
from testset.relay.measurement.quantities import Measurements
from testset.signals.arrays import Bools, Complexes, Floats
from testset.signals.phasors import cycle_mean
from testset.signals.spans import spans_of

# While a filter's window fills or empties, the direction can flicker, and a balanced fault shows negative sequence.
# A pickup must outlast that. Its timers run meanwhile.
_CONFIRM_CYCLES = {"ground": 0.5, "negative": 1.25}


class Overcurrent(Element):
    """On 3·I0 or 3·I2. `delay_s` is the whole time of a definite element, and is added to a curve's."""

    key = "overcurrent"
    title = "Overcurrent"
    max_count = 16
    labels = {
        "quantity": "current",
        "pickup_a": "pickup",
        "direction": "direction",
        "curve": "curve",
        "time_dial": "time dial",
        "delay_s": "delay",
    }
    choices = {
        "quantity": {"ground": "3·I0", "negative": "3·I2"},
        "direction": {"forward": "forward", "reverse": "reverse", "both": "non-directional"},
        "curve": {name: curve.title for name, curve in CURVES.items()},
    }

    name: Name
    quantity: Literal["ground", "negative"]
    pickup_a: Positive
    direction: Literal["forward", "reverse", "both"] = "forward"
    curve: CurveName | None = None
    time_dial: Annotated[float, Field(ge=0.001, le=100)] = 1.0
    delay_s: Delay = 0.0

    @property
    def needs_line(self) -> str | None:
        return None if self.direction == "both" else f'the direction of {self.name}, unless it is "both"'

    @property
    def pickup_contact(self) -> str:
        return self.name

    @property
    def delays_s(self) -> dict[str, float | None]:
        return {self.name: self.delay_s}

    def time_s(self, multiples: Floats) -> Floats:
        """The set time at each multiple of the pickup, without the relay's own operate time."""
        if self.curve is None:
            return np.full_like(multiples, self.delay_s)
        return self.delay_s + curve_time_s(self.curve, self.time_dial, multiples)

    def at_limit(self, limit: ToleranceLimit) -> Self:
        return self.model_copy(
            update={
                "pickup_a": limit.pickup(self.pickup_a),
                "time_dial": limit.time_dial(self.time_dial),
                "delay_s": limit.delay(self.delay_s),
            }
        )

    def rows(self) -> list[SettingRow]:
        """A definite element has no use for its time dial."""
        return [row for row in super().rows() if self.curve or row != self.row("time_dial")]

    def operate(self, relay: RelayState) -> None:
        measured = relay.measured
        current = 3 * (measured.amps.zero if self.quantity == "ground" else measured.amps.negative)
        started = self._in_its_direction(relay) & (np.abs(current) > self.pickup_a)
        picked_up = self._confirmed(measured, current, started)
        timed_out = on_delay(self._curve_run_out(measured, current, started), measured.passes(self.delay_s))
        relay.contacts[self.name] = picked_up
        self._call_for_trips(relay, picked_up & timed_out)

    def _in_its_direction(self, relay: RelayState) -> Bools:
        if self.direction == "both":
            return ~relay.never
        direction = relay.directions["32G" if self.quantity == "ground" else "32Q"]
        return direction.towards(self.direction) & ~relay.flags.get(LOP_BLOCK, relay.never)

    def _confirmed(self, measured: Measurements, current: Complexes, started: Bools) -> Bools:
        # A ringing line leaks into the phasor too, but turns there, so a cycle's mean is free of it.
        cycle = measured.cycles(1)
        mean_a = np.hypot(cycle_mean(current.real, cycle), cycle_mean(current.imag, cycle))
        lasting = on_delay(started, measured.cycles(_CONFIRM_CYCLES[self.quantity]))
        return latch(lasting & (mean_a > self.pickup_a), ~started)

    def _curve_run_out(self, measured: Measurements, current: Complexes, started: Bools) -> Bools:
        """As an induction disc that has travelled all the way, but resets at once."""
        if self.curve is None:
            return started
        time_s = curve_time_s(self.curve, self.time_dial, np.abs(current) / self.pickup_a)
        travel = np.cumsum(np.where(started, 1 / measured.phasors.rate_hz / time_s, 0))
        travel_at_reset = travel[np.maximum(last_true(~started), 0)]
        return np.asarray(started & (travel - travel_at_reset >= 1))

    def _call_for_trips(self, relay: RelayState, operated: Bools) -> None:
        """An instantaneous element races zone 1, so it must trip the same poles and start the same reclose."""
        measured, reclose = relay.measured, relay.settings.one(Reclose)
        recloses = self.direction == "forward" and self.curve is None and self.delay_s <= UNDELAYED_S
        calls = []
        for on_s, off_s in spans_of(operated, measured.phasors.rate_hz):
            loop = None
            if recloses and reclose and reclose.single_pole:
                loop = LOOPS[measured.selected[:, round(measured.passes(on_s))].argmax()]
            calls.append(Trip(on_s, off_s, self.name, loop=loop, recloses=recloses, on_unbalance=True))
        relay.add_calls(self.name, operated, calls)
