"""The test of a teleprotection scheme."""

from collections.abc import Iterator
from typing import Literal

from testset.plans.procedures.base import (
    AtImpedance,
    Faults,
    Step,
)
from testset.plans.procedures.context import SETTLE_S, Context, required
from testset.plans.procedures.draft import Draft, Keys
from testset.relay.elements.distance.zone import Zone
from testset.relay.elements.teleprotection import Scheme

# The fault behind the relay is this many times nearer than the one in front, so that the reverse zone is sure of it.
_NEARER_BEHIND = 5


def beyond_zone_1(context: Context, name: str, ground: bool) -> complex:
    """An impedance midway between the reach of that forward zone and the longest shorter one."""
    reaches = {zone.name: zone.reach(ground) for zone in context.settings.every(Zone) if zone.direction == "forward"}
    reach = required(reaches.get(name), f"forward zone {name!r}")
    shorter = max((other for other in reaches.values() if other < reach), default=0.0)
    return (reach + shorter) / 2 * context.line.direction


class SchemeTest(AtImpedance):
    """POTT, PUTT or blocking: a fault at the far end with and without the channel, and one behind with it."""

    title = "Teleprotection"
    lists_impedance = True

    kind: Literal["scheme"]
    faults: Faults

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        if scheme := draft.settings.one(Scheme):
            model = {key: value for key, value in draft.fault_model.items() if key != "permissive_s"}
            yield {"name": scheme.short_name, "faults": ["AG", "BC"], **model}

    def steps(self, context: Context) -> Iterator[Step]:
        scheme = required(context.settings.one(Scheme), "pott, putt or blocking table")
        for kind in self.faults:
            z_ohm = beyond_zone_1(context, scheme.zone, kind.endswith("G"))
            ahead, behind = self.at(kind, z_ohm, SETTLE_S), self.at(kind, -z_ohm / _NEARER_BEHIND, SETTLE_S)
            yield self.one(f"{kind} received", impedance=ahead, permissive_s=0)
            yield self.one(f"{kind} not received", impedance=ahead)
            yield self.one(f"{kind} reverse, received", impedance=behind, permissive_s=0)
