"""A whole protection function in one file: overvoltage on a fourth voltage."""

from typing import Self

import numpy as np

from testset.files.schema import Positive
from testset.relay.closed_form.answers import above
from testset.relay.closed_form.outcome import Call, Outcome
from testset.relay.elements.base import Delay, Element, ToleranceLimit
from testset.relay.logic.state import RelayState
from testset.relay.logic.timers import on_delay


class BusOvervoltage(Element):
    key = "bus_overvoltage"
    title = "Bus overvoltage"
    labels = {"pickup_v": "operates above", "delay_s": "delay"}

    pickup_v: Positive
    delay_s: Delay

    @property
    def delays_s(self) -> dict[str, float | None]:
        return {"59S": self.delay_s}

    @property
    def pickup_contact(self) -> str:
        return "59S"

    def at_limit(self, limit: ToleranceLimit) -> Self:
        return self.model_copy(update={"pickup_v": limit.pickup(self.pickup_v), "delay_s": limit.delay(self.delay_s)})

    def operate(self, relay: RelayState) -> None:
        high = np.abs(relay.measured.phasors.row("VS")) > self.pickup_v
        relay.contacts["59S"] = high
        delay_in_passes = relay.measured.passes(self.delay_s)
        relay.trip("59S", on_delay(high, delay_in_passes))

    def closed_form(self, outcome: Outcome) -> None:
        tolerance_v = outcome.sheet.volts(self.pickup_v)
        levels_v = [abs(state.phasors.get("VS", 0)) for state in outcome.states]
        high = outcome.measured([above(level_v, self.pickup_v, tolerance_v) for level_v in levels_v])
        outcome.contacts["59S"] = high
        outcome.calls.append(Call("59S", high.on_delay(*outcome.sheet.timer(self.delay_s))))
