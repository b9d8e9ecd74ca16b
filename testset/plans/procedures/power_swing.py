"""The test of power swing blocking and out-of-step tripping."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Literal

from pydantic import Field

from testset.files.schema import Positive
from testset.grid.impedance import NOMINAL_V
from testset.plans.procedures.base import (
    Procedure,
    Step,
)
from testset.plans.procedures.context import Context
from testset.plans.procedures.draft import MOST_A, Draft, Keys
from testset.relay.elements.power_swing import SwingBand

_USUAL_SIR = 0.5
# With the sources opposed, the current is V / ((SIR + 0.5) · Z1). A tenth less leaves room for rounding.
_HALF_THE_LINE = 0.4


class PowerSwingTest(Procedure):
    """Swings through the zones, at each slip frequency: one that comes back, and one that slips a pole."""

    title = "Power swing"

    kind: Literal["power-swing"]
    slip_hz: Annotated[list[Positive], Field(min_length=1)] = Field(default=[1.0])
    peak_deg: Annotated[list[Positive], Field(min_length=1)] = Field(default=[150.0, 340.0])
    sir: Positive = _USUAL_SIR
    source_v: Positive = NOMINAL_V

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        if draft.settings.one(SwingBand):
            least_sir = round(draft.nominal_v / MOST_A / abs(draft.context.line.z1_ohm) - _HALF_THE_LINE, 1)
            yield {"name": "power swing", "sir": max(_USUAL_SIR, least_sir), **draft.source}

    def steps(self, context: Context) -> Iterator[Step]:
        for slip_hz, peak_deg in product(self.slip_hz, self.peak_deg):
            swing = {"slip_hz": slip_hz, "peak_deg": peak_deg, "sir": self.sir, "source_v": self.source_v}
            yield self.one(f"{slip_hz:g} Hz to {peak_deg:g}°", swing=swing)
