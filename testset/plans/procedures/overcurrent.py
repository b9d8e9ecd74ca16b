"""The time of an overcurrent element, at multiples of its pickup."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from testset.errors import InputError
from testset.files.schema import Name, Positive
from testset.grid.impedance import NOMINAL_V, healthy
from testset.plans.procedures.base import (
    LEAD_S,
    TURNS_DEG,
    Procedure,
    Step,
    one_shot_step,
    state,
)
from testset.plans.procedures.context import Context, outlasting_s, required
from testset.plans.procedures.draft import Draft, Keys, short_name
from testset.plans.record.results import Tag
from testset.plans.schema.shots import Shot
from testset.playback.framing import MAX_SOURCE_S
from testset.relay.elements.directional import Directional
from testset.relay.elements.overcurrent import Overcurrent
from testset.signals.arrays import Complexes
from testset.signals.channels import AMPS
from testset.signals.phasors import BALANCED

_UNDER_PICKUP = 0.9
# A generated test takes the first four of these that the bench can play. The lowest shows the pickup.
_CURVE_MULTIPLES = (1.5, 2, 3, 5, 10, 20)
# The data sheet's time holds at this multiple.
_TIMED_MULTIPLE = 2
_PAST_BAND = 1.2
# V0 and V2 are at least this large, and take the deciding element this many times past its threshold.
_POLARISING_V = 5.0
_PAST_THRESHOLD = 1.2

# The currents of the three phases that make one ampere of 3·I0 and of 3·I2 together, or of one of them alone.
_SHARES: dict[str, Complexes] = {
    "both": np.array([1, 0, 0], complex),
    "ground": np.ones(3, complex) / 3,
    "negative": np.asarray(BALANCED.conj() / 3),
}


@dataclass(frozen=True)
class _Injection:
    """`amps` flow as one of `_SHARES`. V2 and V0 each say forward or reverse, by a sign of 1 or -1."""

    amps: float
    sequence: str
    v2_sign: int
    v0_sign: int
    turn_deg: float = 0.0


class OvercurrentTest(Procedure):
    """Each multiple the way that the element looks, and the least that trips it the other way.

    With `sequences`, more shots tell I0 from I2, and show which directional element decides.
    """

    title = "Overcurrent"
    diagram = "time against current"

    kind: Literal["overcurrent"]
    element: Name
    multiples: Annotated[list[Positive], Field(min_length=1)] = Field(default=[0.9, 2.0, 3.0, 5.0])
    sequences: bool = False
    source_v: Positive = NOMINAL_V

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        for element in draft.settings.every(Overcurrent):
            test = {
                "name": short_name(f"{element.name} time"),
                "element": element.name,
                **draft.source,
                **draft.held_off,
            }
            off = round(_PAST_BAND * draft.context.sheet.amps(element.pickup_a) / element.pickup_a, 3)
            wanted = _CURVE_MULTIPLES if element.curve else (round(1 + off, 3), _TIMED_MULTIPLE)
            playable = (
                multiple for multiple in wanted if not cls.why_unplayable({**test, "multiples": [multiple]}, draft)
            )
            multiples = list(islice(playable, 4)) or [wanted[0]]
            under = _UNDER_PICKUP if element.curve else round(max(1 - off, 0.1), 3)
            yield {**test, "multiples": [under, *multiples], "sequences": True}

    def steps(self, context: Context) -> Iterator[Step]:
        elements = {element.name: element for element in context.settings.every(Overcurrent)}
        element = required(elements.get(self.element), f"overcurrent element {self.element!r}")
        sign = -1 if element.direction == "reverse" else 1

        def shot(label: str, multiple: float, sequences: list[str], v2_sign: int, v0_sign: int) -> Shot:
            injections = [_Injection(multiple * element.pickup_a, each, v2_sign, v0_sign) for each in sequences]
            return self._clearest(context, element, label, injections)

        # One phase will do, and needs only one output. Where another element then hides this one, it is tried alone.
        usual = ["both", element.quantity]
        for multiple in self.multiples:
            tags: dict[str, Tag] = {"multiple": multiple, "curve": element.name}
            yield one_shot_step(self.name, shot(f"{multiple:g} ×", multiple, usual, sign, sign), tags)
        tripping = [multiple for multiple in self.multiples if multiple > 1]
        if not tripping:
            return
        if element.direction != "both":
            yield one_shot_step(
                self.name, shot(f"{min(tripping):g} × the other way", min(tripping), usual, -sign, -sign)
            )
        if self.sequences:
            multiple = min(tripping, key=lambda multiple: abs(multiple - _TIMED_MULTIPLE))
            extra = [
                shot(f"{label} alone", multiple, [each], sign, sign)
                for label, each in (("I0", "ground"), ("I2", "negative"))
            ]
            directional = context.settings.one(Directional)
            if element.direction != "both" and directional and "order" in directional.model_fields_set:
                extra.append(shot("V0 against V2", multiple, ["both"], sign, -sign))
            yield from (one_shot_step(self.name, each) for each in extra if context.agreed(each))

    def _clearest(self, context: Context, element: Overcurrent, label: str, injections: list[_Injection]) -> Shot:
        """Turn the current away from the line's angle until no other element can trip before this one would."""
        hold_s = _hold_s(context, element, injections[0].amps / element.pickup_a)
        clear_of_zones, perhaps_clear = [], []
        for injection, turn_deg in product(injections, TURNS_DEG):
            faulted = self._phasors(context, replace(injection, turn_deg=turn_deg))
            # Phase A's current starts at a zero, and no phase has an offset.
            start = {"angle_deg": -float(np.angle(faulted[AMPS][0], deg=True)), "dc_offset": False}
            states = [state(healthy(self.source_v), LEAD_S), state(faulted, hold_s, fault=True)]
            shot = self.shot(label, sequence={"states": states, **start})
            outcome = context.outcome(shot)
            others_s = [
                call.bounds.possible[0][0]
                for call in outcome.calls
                if call.bounds.possible and call.element != element.name
            ]
            own_s = min((call.bounds.sure[0][0] for call in outcome.calls if call.bounds.sure), default=hold_s)
            if min(others_s, default=math.inf) > own_s and context.agreed(shot):
                return shot
            pickups = [outcome.contacts[zone.name] for zone in context.zones]
            if not any(pickup.possible for pickup in pickups):
                clear_of_zones.append(shot)
            elif not context.generating and not any(pickup.sure for pickup in pickups):
                perhaps_clear.append(shot)
        if not clear_of_zones and not perhaps_clear:
            multiple = injections[0].amps / element.pickup_a
            raise InputError(f"at {multiple:g} × pickup a zone sees the current at every angle. Use a lower multiple.")
        return [*clear_of_zones, *perhaps_clear][0]

    def _phasors(self, context: Context, injection: _Injection) -> Complexes:
        """The healthy voltages, with a V2 and a V0 that turn with the current, so that the direction stays as it is."""
        along = injection.v2_sign * cmath.rect(1, math.radians(injection.turn_deg))
        amps = injection.amps * along / context.fault_direction * _SHARES[injection.sequence]
        volts = self.source_v * BALANCED
        if directional := context.settings.one(Directional):
            v2 = _polarising_v(directional.thresholds(2, context.line), injection.amps, injection.v2_sign)
            v0 = _polarising_v(directional.thresholds(0, context.line), injection.amps, injection.v0_sign)
            # The element that is asked first must be taken past its threshold. The other only gets the right sign.
            if injection.sequence == "negative" or (injection.sequence == "both" and directional.order[0] != "32V"):
                v0 = injection.v0_sign * _POLARISING_V
            else:
                v2 = injection.v2_sign * _POLARISING_V
            volts = volts - along * (v2 * BALANCED.conj() + v0)
        return np.concatenate([volts, amps])


def _polarising_v(thresholds_ohm: tuple[float, float], amps: float, sign: int) -> float:
    forward_ohm, reverse_ohm = thresholds_ohm
    past_ohm = _PAST_THRESHOLD * max(-forward_ohm if sign > 0 else reverse_ohm, 0)
    return sign * (past_ohm * amps / 3 + _POLARISING_V)


def _hold_s(context: Context, element: Overcurrent, multiple: float) -> float:
    """Long enough for the least sensitive relay within tolerance."""
    time_s = element.delay_s
    if multiple > 1:
        # So near the pickup that this relay would never trip, half of the excess is allowed for.
        slowest = max(
            multiple * element.pickup_a / (element.pickup_a + context.sheet.amps(element.pickup_a)), (1 + multiple) / 2
        )
        time_s = float(element.time_s(np.array(slowest)))
    if outlasting_s(time_s) > MAX_SOURCE_S - 1:
        raise InputError(
            f"at {multiple:g} × pickup it takes up to {time_s:.0f} s, and a shot may last {MAX_SOURCE_S:g} s. "
            "Use a higher multiple."
        )
    return outlasting_s(time_s)
