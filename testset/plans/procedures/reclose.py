"""The test of automatic reclosing."""

from collections.abc import Iterator
from functools import partial
from typing import Literal

from testset.grid.impedance import LoopFault, healthy, impedance_phasors
from testset.plans.procedures.base import (
    LEAD_S,
    AtImpedance,
    Faults,
    Player,
    Step,
    state,
)
from testset.plans.procedures.context import Context, required
from testset.plans.procedures.draft import Draft, Keys
from testset.plans.procedures.judging import around, judged, trip_point
from testset.plans.record.results import Point
from testset.plans.schema.shots import Shot
from testset.relay.elements.distance.zone import Zone
from testset.relay.elements.reclose import Reclose
from testset.relay.outputs import CLOSE, TRIP
from testset.signals.arrays import Complexes
from testset.signals.spans import Spans

_BREAKER_S = 0.04
# The longest wait for a trip, and for a close beyond its dead time.
_PATIENCE_S = 0.3
_SLOW_TIMER = 1.1
# Of the shortest forward zone's reach.
_CLOSE_FAULT = 0.4


class RecloseTest(AtImpedance):
    """A close fault that the trip clears, then the dead time. The fault is gone at the reclose, or still there."""

    title = "Reclosing"

    kind: Literal["reclose"]
    faults: Faults

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        if draft.settings.one(Reclose):
            yield {"name": "reclosing", "faults": ["AG"], **draft.fault_model}

    def steps(self, context: Context) -> Iterator[Step]:
        dead_s = required(context.settings.one(Reclose), "reclose table").dead_s
        rest, wait_s = healthy(self.source_v), _SLOW_TIMER * dead_s + _PATIENCE_S
        for kind in self.faults:
            until_tripped = state(self._close_fault(context, kind), _PATIENCE_S, until=TRIP, after_s=_BREAKER_S)
            until_reclosed = [
                state(rest, LEAD_S),
                until_tripped | {"fault": True},
                state(rest, wait_s, until=CLOSE, after_s=_BREAKER_S),
            ]
            endings = {"passing": [state(rest, 2 * LEAD_S)], "lasting": [until_tripped, state(rest, wait_s)]}
            for label, ending in endings.items():
                shot = self.shot(f"{kind} {label}", sequence={"states": until_reclosed + ending})
                run = partial(self._run, context, shot, dead_s)
                yield Step(shot.id, self.name, partial(list, [shot]), run, shot.duration_s, shot.most_passes, (CLOSE,))

    def _run(self, context: Context, shot: Shot, dead_s: float, player: Player) -> list[Point]:
        record = player.play(shot)
        contacts = record.observed.contacts
        band = around(dead_s, context.tolerance.time_pct, context.tolerance.time_s)
        return [
            trip_point(record, shot),
            judged("dead time", "s", dead_s, _dead_time_s(contacts), band),
            judged("recloses", "", 1, len(contacts.get(CLOSE, ())), (1, 1)),
        ]

    def _close_fault(self, context: Context, kind: LoopFault) -> Complexes:
        line, ground = context.line, kind.endswith("G")
        reaches = [zone.reach(ground) for zone in context.settings.every(Zone) if zone.direction == "forward"]
        reach = required(min(reaches, default=None), "forward zone")
        return impedance_phasors(kind, _CLOSE_FAULT * reach * line.direction, self, line.z1_ohm, line.k0)


def _dead_time_s(contacts: dict[str, Spans]) -> float | None:
    """From the first trip's reset to the close."""
    if not (contacts[TRIP] and contacts.get(CLOSE)):
        return None
    _, trip_resets_s = contacts[TRIP][0]
    closes_s, _ = contacts[CLOSE][0]
    return closes_s - trip_resets_s
