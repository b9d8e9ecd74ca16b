"""The test of a load blinder's edges."""

import cmath
import math
from collections.abc import Iterator
from typing import Literal

from testset.errors import InputError
from testset.plans.procedures.base import (
    AtImpedance,
    Step,
    one_shot_step,
)
from testset.plans.procedures.context import Context, required
from testset.plans.procedures.draft import Draft, Keys
from testset.plans.schema.shots import Shot
from testset.relay.elements.load_encroachment import LoadEncroachment

# The shots stand this share of the tolerance beyond each side of the band.
_PAST_BAND = 1.2
# Along the blinder's straight edge they are tried at these multiples of its impedance, for one that a zone covers.
_ALONG_EDGE = (1.1, 1.25, 1.5)


class LoadEncroachmentTest(AtImpedance):
    """Three-phase points on both sides of the blinder's arc and of its straight edge, wherever a zone covers them."""

    title = "Load encroachment"
    diagram = "characteristic"
    lists_impedance = True

    kind: Literal["load-encroachment"]

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        blinder = draft.settings.one(LoadEncroachment)
        if blinder and not LoadEncroachment.why_hidden(blinder, None, draft.settings, ()):
            yield {"name": "load encroachment", **draft.fault_model}

    def steps(self, context: Context) -> Iterator[Step]:
        blinder = required(context.settings.one(LoadEncroachment), "load_encroachment table")
        off_ohm, off_deg = _PAST_BAND * context.sheet.ohms(blinder.ohm), _PAST_BAND * context.sheet.angle_deg
        inner_deg, outer_deg = blinder.angle_deg - off_deg, blinder.angle_deg + off_deg
        edges = {
            "arc": [((blinder.ohm - off_ohm, inner_deg), (blinder.ohm + off_ohm, inner_deg))],
            "edge": [((share * blinder.ohm, outer_deg), (share * blinder.ohm, inner_deg)) for share in _ALONG_EDGE],
        }
        steps = []
        for name, pairs in edges.items():
            for fault, load in pairs:
                shots = [self._shot(context, f"{name}, fault", *fault), self._shot(context, f"{name}, load", *load)]
                if context.limits(shots[0]).must_trip and all(map(context.agreed, shots)):
                    steps += [one_shot_step(self.name, shot) for shot in shots]
                    break
        if not steps:
            raise InputError("no zone surely covers the edge of the load blinder. Remove this test.")
        return iter(steps)

    def _shot(self, context: Context, label: str, ohms: float, angle_deg: float) -> Shot:
        z_ohm = cmath.rect(ohms, math.radians(angle_deg))
        return self.shot(label, impedance=self.at("ABC", z_ohm, context.longest_s) | {"dc_offset": False})
