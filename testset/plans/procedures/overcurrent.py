"""The time of an overcurrent element, at multiples of its pickup."""

from collections.abc import Iterator
from itertools import islice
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
    state,
)
from testset.plans.procedures.context import Context, outlasting_s, required
from testset.plans.procedures.draft import Draft, Keys, short_name
from testset.playback.framing import MAX_SOURCE_S
from testset.relay.elements.directional import Directional
from testset.relay.elements.overcurrent import Overcurrent
from testset.signals.arrays import Complexes
from testset.signals.phasors import BALANCED

_UNDER_PICKUP = 0.9
# A generated test takes the first three of these that the bench can play.
_CURVE_MULTIPLES = (2, 3, 5, 10, 20)
_DEFINITE_MULTIPLES = (1.1, 2)
# V0 and V2 are at least this large, and take the deciding element this many times past its threshold.
_POLARISING_V = 5.0
_PAST_THRESHOLD = 1.2
# Long enough for any zone to pick up.
_TRIAL_S = 0.1


class OvercurrentTest(Procedure):
    """Each multiple the way that the element looks, and the least that trips it the other way."""

    title = "Overcurrent"
    diagram = "time against current"

    kind: Literal["overcurrent"]
    element: Name
    multiples: Annotated[list[Positive], Field(min_length=1)] = Field(default=[0.9, 2.0, 3.0, 5.0])
    source_v: Positive = NOMINAL_V

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        for element in draft.settings.every(Overcurrent):
            test = {"name": short_name(f"{element.name} time"), "element": element.name}
            wanted = _CURVE_MULTIPLES if element.curve else _DEFINITE_MULTIPLES
            playable = (m for m in wanted if not cls.why_unplayable({**test, "multiples": [m], **draft.source}, draft))
            multiples = list(islice(playable, 3)) or [wanted[0]]
            yield {**test, "multiples": [_UNDER_PICKUP, *multiples], **draft.source}

    def steps(self, context: Context) -> Iterator[Step]:
        elements = {element.name: element for element in context.settings.every(Overcurrent)}
        element = required(elements.get(self.element), f"overcurrent element {self.element!r}")
        forward = element.direction != "reverse"
        for multiple in self.multiples:
            sequence = self._clear_of_zones(context, element, multiple, forward)
            yield self.one(f"{multiple:g} ×", {"multiple": multiple, "curve": element.name}, sequence=sequence)
        tripping = [multiple for multiple in self.multiples if multiple > 1]
        if element.direction != "both" and tripping:
            sequence = self._clear_of_zones(context, element, min(tripping), not forward)
            yield self.one(f"{min(tripping):g} × the other way", sequence=sequence)

    def _clear_of_zones(self, context: Context, element: Overcurrent, multiple: float, forward: bool) -> Keys:
        """Turn the current away from the line's angle until no zone sees it. Else a zone's time would be measured."""
        hold_s = _hold_s(context, element, multiple)
        before = state(healthy(self.source_v), LEAD_S)
        for turn_deg in TURNS_DEG:
            along = (1 if forward else -1) * np.exp(1j * np.radians(turn_deg))
            amps = multiple * element.pickup_a
            ia = amps * along / context.fault_direction
            # Phase A alone carries 3·I0 and 3·I2 alike.
            faulted = np.array([*self._volts(context, amps, forward, along), ia, 0, 0])
            # The current starts at a zero, and so has no offset.
            start = {"angle_deg": -float(np.angle(ia, deg=True))}
            trial = self.shot("", sequence={"states": [before, state(faulted, _TRIAL_S, fault=True)], **start})
            if not context.any_zone_in(context.outputs(trial)):
                return {"states": [before, state(faulted, hold_s, fault=True)], **start}
        raise InputError(f"at {multiple:g} × pickup a zone sees the current at every angle. Use a lower multiple.")

    def _volts(self, context: Context, amps: float, forward: bool, along: complex) -> Complexes:
        """The healthy voltages, with a V2 and a V0 that turn with the current, so that the direction stays as it is."""
        volts = self.source_v * BALANCED
        directional = context.settings.one(Directional)
        if directional is None:
            return np.asarray(volts)
        sign = 1 if forward else -1
        sequences: tuple[tuple[Literal[0, 2], str, Complexes], ...] = (
            (2, "32Q", BALANCED.conj()),
            (0, "32V", np.ones(3, complex)),
        )
        for sequence, name, phases in sequences:
            # The element that is asked first must be taken past its threshold. The other only gets the right sign.
            past_ohm = 0.0
            if name == directional.order[0]:
                forward_ohm, reverse_ohm = directional.thresholds(sequence, context.line)
                past_ohm = _PAST_THRESHOLD * max(-forward_ohm if forward else reverse_ohm, 0)
            volts = volts - sign * along * (past_ohm * amps / 3 + _POLARISING_V) * phases
        return np.asarray(volts)


def _hold_s(context: Context, element: Overcurrent, multiple: float) -> float:
    """Long enough for the least sensitive relay within tolerance."""
    time_s = element.delay_s
    if multiple > 1:
        # So near the pickup that this relay would never trip, half of the excess is allowed for.
        slowest = max(multiple / (1 + context.tolerance.pickup_pct / 100), (1 + multiple) / 2)
        time_s = float(element.time_s(np.array(slowest)))
    if outlasting_s(time_s) > MAX_SOURCE_S - 1:
        raise InputError(
            f"at {multiple:g} × pickup it takes up to {time_s:.0f} s, and a shot may last {MAX_SOURCE_S:g} s. "
            "Use a higher multiple."
        )
    return outlasting_s(time_s)
