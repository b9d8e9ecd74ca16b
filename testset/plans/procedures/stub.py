"""The test of stub protection."""

from collections.abc import Iterator
from typing import Literal

from testset.files.schema import Positive
from testset.grid.impedance import NOMINAL_V, healthy, loop_phasors
from testset.plans.procedures.base import (
    LEAD_S,
    Procedure,
    Step,
    state,
)
from testset.plans.procedures.context import Context, outlasting_s, required
from testset.plans.procedures.draft import MOST_A, Draft, Keys
from testset.relay.elements.stub import Stub

# The operate time holds at twice the pickup. The lesser multiple is for a pickup too high to double.
_OVER_PICKUP = (2.0, 1.2)


class StubTest(Procedure):
    """A current above the stub element's pickup at full voltage, with the disconnector open and closed."""

    title = "Stub protection"

    kind: Literal["stub"]
    source_v: Positive = NOMINAL_V

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        if draft.settings.one(Stub):
            yield {"name": "stub", **draft.source}

    def steps(self, context: Context) -> Iterator[Step]:
        stub = required(context.settings.one(Stub), "stub table")
        multiple = _OVER_PICKUP[0] if 2 * _OVER_PICKUP[0] * stub.pickup_a <= MOST_A else _OVER_PICKUP[1]
        faulted = loop_phasors("ABC", self.source_v, 1, multiple * stub.pickup_a)
        states = [state(healthy(self.source_v), LEAD_S), state(faulted, outlasting_s(stub.delay_s), fault=True)]
        yield self.one("open", sequence={"states": states}, disconnector_open=True)
        yield self.one("closed", sequence={"states": states})
