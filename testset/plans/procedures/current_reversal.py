"""The test of a scheme's guard against a reversal of the current."""

from collections.abc import Iterator
from typing import Literal

from testset.plans.procedures.base import (
    AtImpedance,
    Faults,
    Step,
)
from testset.plans.procedures.context import Context, required
from testset.plans.procedures.draft import Draft, Keys
from testset.plans.procedures.scheme import reversal
from testset.relay.elements.teleprotection import Scheme


class CurrentReversalTest(AtImpedance):
    """A fault behind the relay turns into one at the far end, while the channel allows a trip. The guard delays it."""

    title = "Current reversal"

    kind: Literal["current-reversal"]
    faults: Faults

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        if getattr(draft.settings.one(Scheme), "reverse_zone", None):
            yield {"name": "current reversal guard", "faults": ["AG", "BC"], **draft.fault_model}

    def steps(self, context: Context) -> Iterator[Step]:
        name = required(getattr(context.settings.one(Scheme), "reverse_zone", None), "scheme with a reverse_zone")
        zone = context.zone(name, must_trip=False)
        for kind in self.faults:
            behind_ohm = -zone.reach(kind.endswith("G")) / 2 * zone.axis(context.line)
            yield self.one(kind, **reversal(self, context, kind, behind_ohm))
