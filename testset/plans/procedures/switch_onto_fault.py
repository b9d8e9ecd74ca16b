"""The test of switch onto fault."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from testset.grid.impedance import LoopFault, healthy, impedance_phasors, loop_phasors
from testset.plans.procedures.base import (
    LEAD_S,
    AtImpedance,
    Faults,
    Step,
    state,
)
from testset.plans.procedures.context import SETTLE_S, Context, required
from testset.plans.procedures.draft import Draft, Keys
from testset.plans.procedures.scheme import beyond_zone_1
from testset.relay.elements.switch_onto_fault import SwitchOntoFault
from testset.signals.arrays import Complexes
from testset.signals.channels import THREE_PHASE

# The fault's current and the waits are this many times their settings.
_WELL_PAST = 1.2
# With no zone to see the fault, the voltage stays at this share, so that only the current can trip.
_FAULT_VOLTAGE = 0.9


def dead_line(table: SwitchOntoFault) -> Keys:
    """A state that arms the function."""
    return state(np.zeros(len(THREE_PHASE), complex), _WELL_PAST * table.dead_s + LEAD_S)


class SwitchOntoFaultTest(AtImpedance):
    """A fault beyond zone 1 as a dead line comes alive, and the same once the line has been alive for a while."""

    title = "Switch onto fault"

    kind: Literal["switch-onto-fault"]
    faults: Faults

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        if draft.settings.one(SwitchOntoFault):
            yield {"name": "switch onto fault", "faults": ["AG", "BC"], **draft.fault_model}

    def steps(self, context: Context) -> Iterator[Step]:
        table = required(context.settings.one(SwitchOntoFault), "switch_onto_fault table")
        dead = dead_line(table)
        alive = state(healthy(self.source_v), _WELL_PAST * table.window_s + 2 * LEAD_S)
        for kind in self.faults:
            fault = state(self._faulted(context, table, kind), SETTLE_S, fault=True)
            yield self.one(f"{kind} on closing", sequence={"states": [dead, fault]})
            yield self.one(f"{kind} later", sequence={"states": [dead, alive, fault]})

    def _faulted(self, context: Context, table: SwitchOntoFault, kind: LoopFault) -> Complexes:
        if table.zone:
            z_ohm = beyond_zone_1(context, table.zone, kind.endswith("G"))
            return impedance_phasors(kind, z_ohm, self, context.line.z1_ohm, context.line.k0)
        return loop_phasors(kind, self.source_v, _FAULT_VOLTAGE, _WELL_PAST * table.pickup_a / context.fault_direction)
