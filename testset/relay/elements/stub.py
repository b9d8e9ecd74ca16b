"""Stub protection: covers the piece between the CTs and the line's open disconnector."""

from typing import Self

import numpy as np

from testset.files.schema import Positive
from testset.relay.elements.base import Delay, Element, ToleranceLimit
from testset.relay.logic.state import RelayState, ZoneBlock
from testset.relay.logic.timers import on_delay
from testset.signals.waveform import DISCONNECTOR_OPEN

STUB = "STUB"


class Stub(Element):
    """While the line's disconnector is open, phase overcurrent trips and the distance zones are blocked."""

    key = "stub"
    title = "Stub protection"
    fixed_names = (STUB,)
    labels = {"pickup_a": "pickup", "delay_s": "delay"}

    pickup_a: Positive
    delay_s: Delay = 0.0

    @property
    def delays_s(self) -> dict[str, float | None]:
        return {STUB: self.delay_s}

    def at_limit(self, limit: ToleranceLimit) -> Self:
        return self.model_copy(update={"pickup_a": limit.pickup(self.pickup_a), "delay_s": limit.delay(self.delay_s)})

    def supervise(self, relay: RelayState) -> None:
        relay.zone_blocks.append(ZoneBlock("it was blocked by the open disconnector", relay.inputs[DISCONNECTOR_OPEN]))

    def operate(self, relay: RelayState) -> None:
        overcurrent = np.abs(relay.measured.phase_amps).max(axis=0) > self.pickup_a
        picked_up = relay.inputs[DISCONNECTOR_OPEN] & overcurrent
        relay.trip(STUB, on_delay(picked_up, relay.measured.passes(self.delay_s)))
