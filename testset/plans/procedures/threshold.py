"""A threshold that has no contact of its own, shown by a shot on each side of it."""

import cmath
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from testset.errors import InputError
from testset.files.schema import Positive
from testset.grid.impedance import NOMINAL_V, FaultModel, LoopFault, healthy, impedance_phasors, loop_phasors
from testset.plans.procedures.base import (
    LEAD_S,
    TURNS_DEG,
    Procedure,
    Step,
    one_shot_step,
    state,
)
from testset.plans.procedures.context import SETTLE_S, Context, outlasting_s, required
from testset.plans.procedures.draft import Draft, Keys
from testset.plans.procedures.loss_of_potential import fuses_blown
from testset.plans.procedures.switch_onto_fault import dead_line
from testset.plans.record.results import Limits
from testset.relay.elements.loss_of_potential import LossOfPotential
from testset.relay.elements.stub import Stub
from testset.relay.elements.switch_onto_fault import SwitchOntoFault
from testset.signals.arrays import Complexes

# A relay's filter overshoots on one whole step, so the current comes up through these shares first.
_STAIRS = (0.6, 0.9)
_STAIR_S = 0.025
# A fault with so little current looks like a blown fuse, unless the voltage was already below a healthy one.
_LOW_SOURCE = 0.6
_MARGIN_PCT = 1.0

ThresholdName = Literal["switch-onto-fault", "stub", "fault-detector", "ground-detector", "loss-of-potential"]


class ThresholdTest(Procedure):
    """The shots lie `margin_pct` outside the threshold's tolerance band."""

    title = "Threshold"

    kind: Literal["threshold"]
    element: ThresholdName
    margin_pct: Annotated[float, Field(gt=0, le=40)] = 10.0
    source_v: Positive = NOMINAL_V

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        settings, has_zones = draft.settings, bool(draft.context.zones)
        is_set = {
            "switch-onto-fault": settings.one(SwitchOntoFault) is not None,
            "stub": settings.one(Stub) is not None,
            "fault-detector": has_zones and "fault_detector_a" in settings.model_fields_set,
            "ground-detector": has_zones and settings.ground_detector_a is not None,
            "loss-of-potential": has_zones and settings.one(LossOfPotential) is not None,
        }
        for element in is_set:
            if is_set[element]:
                name = f"{element.replace('-', ' ')} pickup"
                yield {"name": name, "element": element, "margin_pct": _MARGIN_PCT, **draft.source, **draft.held_off}

    def steps(self, context: Context) -> Iterator[Step]:
        pairs = [
            (self.shot("under", **source(-1)), self.shot("over", **source(1))) for source in self._sources(context)
        ]
        shown = [pair for pair in pairs if _parts_all(*map(context.limits, pair))]
        if not shown and not context.generating:
            shown = [pair for pair in pairs if _may_part(*map(context.limits, pair))]
        if shown:
            return (one_shot_step(self.name, shot) for shot in shown[0])
        raise InputError(
            f"another element hides the threshold of the {self.element.replace('-', ' ')}, or healthy relays differ "
            "there. Remove this test."
        )

    def _sources(self, context: Context) -> list[Callable[[int], Keys]]:
        """Ways to make the shot on either side, to try in turn."""
        if self.element == "loss-of-potential":
            return [partial(self._blown_fuses, context, load_a) for load_a in (1.0, 3.0)]
        if self.element in ("stub", "switch-onto-fault"):
            return [partial(self._at_full_voltage, context, turn_deg) for turn_deg in TURNS_DEG]
        kinds: list[LoopFault] = ["AG"] if self.element == "ground-detector" else ["BC", "AG", "ABC"]
        return [partial(self._in_a_zone, context, kind, share) for kind in kinds for share in (1.0, _LOW_SOURCE)]

    def _beside(self, setting: float, tolerance: float, side: int) -> float:
        return setting + side * (tolerance + setting * self.margin_pct / 100)

    def _blown_fuses(self, context: Context, load_a: float, side: int) -> Keys:
        """A voltage that was never healthy cannot be lost, so the zones trip."""
        healthy_v = required(context.settings.one(LossOfPotential), "loss_of_potential table").healthy_v
        volts = self._beside(healthy_v, context.sheet.volts(healthy_v), side)
        return {"sequence": fuses_blown(context, volts, load_a, fuses=3)}

    def _at_full_voltage(self, context: Context, turn_deg: float, side: int) -> Keys:
        if self.element == "stub":
            stub = required(context.settings.one(Stub), "stub table")
            pickup_a, before, hold_s = stub.pickup_a, state(healthy(self.source_v), LEAD_S), outlasting_s(stub.delay_s)
        else:
            table = required(context.settings.one(SwitchOntoFault), "switch_onto_fault table")
            pickup_a, before, hold_s = table.pickup_a, dead_line(table), SETTLE_S
        size_a = self._beside(pickup_a, context.sheet.amps(pickup_a), side)
        amps = cmath.rect(size_a, math.radians(turn_deg)) / context.fault_direction
        states = _by_stairs(lambda share: loop_phasors("ABC", self.source_v, 1, share * amps), hold_s)
        return {
            "sequence": {"states": [before, *states], "dc_offset": False},
            "disconnector_open": self.element == "stub",
        }

    def _in_a_zone(self, context: Context, kind: LoopFault, source_share: float, side: int) -> Keys:
        """A fault at half the reach of the fastest zone."""
        settings, line, ground = context.settings, context.line, kind == "AG"
        if self.element == "ground-detector":
            setting_a, per_phase_a = required(settings.ground_detector_a, "ground_detector_a"), 1.0
        else:
            # The fault detector watches a loop's current.
            setting_a = settings.fault_detector_a
            per_phase_a = {"AG": abs(1 + line.k0), "BC": 2.0, "ABC": math.sqrt(3)}[kind]
        amps = self._beside(setting_a, context.sheet.amps(setting_a), side) / per_phase_a
        zones = [zone for zone in context.tripping_zones if zone.measures(ground)]
        zone = min(zones or context.tripping_zones, key=lambda zone: zone.delay_s)
        z_ohm, source_v = 0.5 * zone.reach(ground) * zone.sign * zone.axis(line), source_share * self.source_v

        def faulted(share: float) -> Complexes:
            model = FaultModel(current_a=max(share * amps, 1e-6), source_v=source_v)
            return impedance_phasors(kind, z_ohm, model, line.z1_ohm, line.k0)

        states = [state(healthy(source_v), LEAD_S), *_by_stairs(faulted, outlasting_s(zone.delay_s))]
        return {"sequence": {"states": states, "dc_offset": False}}


def _parts_all(under: Limits, over: Limits) -> bool:
    """Whether every healthy relay trips on one of the shots, and none on the other."""
    return (under.must_trip and not over.allowed) or (over.must_trip and not under.allowed)


def _may_part(under: Limits, over: Limits) -> bool:
    return (bool(under.allowed) and not over.must_trip) or (bool(over.allowed) and not under.must_trip)


def _by_stairs(phasors: Callable[[float], Complexes], hold_s: float) -> list[Keys]:
    return [*(state(phasors(share), _STAIR_S, fault=True) for share in _STAIRS), state(phasors(1), hold_s, fault=True)]
