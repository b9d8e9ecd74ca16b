"""A current threshold that has no contact of its own, shown by a shot on each side of it."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from testset.errors import InputError
from testset.files.schema import Positive
from testset.grid.impedance import NOMINAL_V, healthy, loop_phasors
from testset.plans.procedures.base import (
    LEAD_S,
    TURNS_DEG,
    Procedure,
    Step,
    state,
)
from testset.plans.procedures.context import SETTLE_S, Context, outlasting_s, required
from testset.plans.procedures.draft import Draft, Keys
from testset.plans.procedures.switch_onto_fault import dead_line
from testset.relay.elements.stub import Stub
from testset.relay.elements.switch_onto_fault import SwitchOntoFault
from testset.relay.outputs import TRIP

# A relay's filter overshoots on one whole step, so the current comes up through these shares first.
_STAIRS = (0.6, 0.9)
_STAIR_S = 0.025


class ThresholdTest(Procedure):
    """The shots lie `margin_pct` outside the pickup's tolerance band."""

    title = "Current threshold"

    kind: Literal["threshold"]
    element: Literal["switch-onto-fault", "stub", "fault-detector", "ground-detector"]
    margin_pct: Annotated[float, Field(gt=0, le=40)] = 10.0
    source_v: Positive = NOMINAL_V

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        settings = draft.settings
        is_set = {
            "switch-onto-fault": settings.one(SwitchOntoFault) is not None,
            "stub": settings.one(Stub) is not None,
            "fault-detector": "fault_detector_a" in settings.model_fields_set,
            "ground-detector": settings.ground_detector_a is not None,
        }
        for element in is_set:
            if is_set[element]:
                yield {"name": f"{element.replace('-', ' ')} pickup", "element": element, **draft.source}

    def steps(self, context: Context) -> Iterator[Step]:
        for under, over in self._candidates(context):
            held, tripped = context.outputs(self.shot("", **under)), context.outputs(self.shot("", **over))
            zone_interferes = not self._supervises_zones and context.any_zone_in(tripped)
            if tripped[TRIP] and not held[TRIP] and not zone_interferes:
                yield self.one("under", **under)
                yield self.one("over", **over)
                return
        raise InputError(f"another element hides the threshold of the {self.element.replace('-', ' ')}.")

    @property
    def _supervises_zones(self) -> bool:
        return self.element in ("fault-detector", "ground-detector")

    def _candidates(self, context: Context) -> Iterator[tuple[Keys, Keys]]:
        """Pairs of shots, under and over the threshold, to try in turn."""
        margin = (context.tolerance.pickup_pct + self.margin_pct) / 100
        if self._supervises_zones:
            yield self._in_a_zone(context, 1 - margin), self._in_a_zone(context, 1 + margin)
        else:
            for turn_deg in TURNS_DEG:
                under = self._at_full_voltage(context, 1 - margin, turn_deg)
                yield under, self._at_full_voltage(context, 1 + margin, turn_deg)

    def _at_full_voltage(self, context: Context, share: float, turn_deg: float) -> Keys:
        if self.element == "stub":
            stub = required(context.settings.one(Stub), "stub table")
            pickup_a, before, hold_s = stub.pickup_a, state(healthy(self.source_v), LEAD_S), outlasting_s(stub.delay_s)
        else:
            table = required(context.settings.one(SwitchOntoFault), "switch_onto_fault table")
            pickup_a, before, hold_s = table.pickup_a, dead_line(table), SETTLE_S
        amps = share * pickup_a * np.exp(1j * np.radians(turn_deg)) / context.fault_direction
        stairs = [state(loop_phasors("ABC", self.source_v, 1, part * amps), _STAIR_S, fault=True) for part in _STAIRS]
        held = state(loop_phasors("ABC", self.source_v, 1, amps), hold_s, fault=True)
        sequence = {"states": [before, *stairs, held], "dc_offset": False}
        return {"sequence": sequence, "disconnector_open": self.element == "stub"}

    def _in_a_zone(self, context: Context, share: float) -> Keys:
        """A fault at half the reach of the fastest zone."""
        settings, ground = context.settings, self.element == "ground-detector"
        # The fault detector watches a loop's current, which between two phases is twice theirs.
        amps = required(settings.ground_detector_a, "ground_detector_a") if ground else settings.fault_detector_a / 2
        zones = [zone for zone in context.tripping_zones if zone.measures(ground)]
        zone = required(min(zones, key=lambda zone: zone.delay_s, default=None), "zone for these faults")
        fault = {
            "type": "AG" if ground else "BC",
            "z_ohm": 0.5 * zone.reach(ground) * zone.sign * zone.axis(context.line),
            "duration_s": outlasting_s(zone.delay_s),
            "current_a": share * amps,
            "source_v": self.source_v,
        }
        return {"impedance": fault}
