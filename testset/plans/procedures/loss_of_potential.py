"""The test of loss of potential."""

import cmath
from collections.abc import Iterator
from typing import Literal

from testset.files.schema import Positive
from testset.grid.impedance import NOMINAL_V, loop_phasors
from testset.plans.procedures.base import (
    LEAD_S,
    Procedure,
    Step,
    state,
)
from testset.plans.procedures.context import Context, required
from testset.plans.procedures.draft import Draft, Keys
from testset.relay.elements.loss_of_potential import LossOfPotential
from testset.signals.channels import VOLTS

# The load lags by this share of the line's angle: like a load, yet inside the zones once the voltage has gone.
_LOAD_ANGLE_SHARE = 0.4
# A blown fuse leaves a little induced voltage.
_INDUCED = 0.01


class LossOfPotentialTest(Procedure):
    """One fuse blows under load, and then all three. `load_a` must be enough to make a zone see a fault."""

    title = "Loss of potential"

    kind: Literal["loss-of-potential"]
    load_a: Positive = 1.0
    source_v: Positive = NOMINAL_V

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        if draft.settings.one(LossOfPotential):
            yield {"name": "loss of potential", **draft.source}

    def steps(self, context: Context) -> Iterator[Step]:
        required(context.settings.one(LossOfPotential), "loss_of_potential table")
        yield self.one("one fuse", sequence=fuses_blown(context, self.source_v, self.load_a, fuses=1))
        yield self.one("three fuses", sequence=fuses_blown(context, self.source_v, self.load_a, fuses=3))


def fuses_blown(context: Context, volts: float, load_a: float, fuses: int) -> Keys:
    """The table `sequence` of a shot in which that many fuses blow under load, from phase A on."""
    lag = cmath.rect(1, _LOAD_ANGLE_SHARE * cmath.phase(context.fault_direction))
    load = loop_phasors("ABC", volts, 1, load_a / lag)
    blown = load.copy()
    blown[VOLTS][:fuses] *= _INDUCED
    return {"states": [state(load, 2 * LEAD_S), state(blown, context.longest_s, fault=True)]}
