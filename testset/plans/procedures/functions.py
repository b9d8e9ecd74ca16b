"""Tests of the functions around the zones. Each plays the case that must operate, and one that must not."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from testset.files.schema import Positive
from testset.grid.impedance import NOMINAL_V, LoopFault, healthy, impedance_phasors, loop_phasors
from testset.plans.procedures.base import (
    SETTLE_S,
    AtImpedance,
    Context,
    Faults,
    Player,
    Procedure,
    Step,
    around,
    judged,
    required,
    trip_point,
)
from testset.plans.procedures.injection import state
from testset.plans.record.results import Point
from testset.plans.schema.shots import Shot
from testset.relay.settings import CLOSE, TRIP
from testset.signals.arrays import Complexes
from testset.signals.spans import Spans


def _beyond_zone_1(context: Context, name: str, ground: bool) -> complex:
    """Midway between the reach of that zone and the longest shorter one."""
    zones = {zone.name: zone for zone in context.settings.zones if zone.direction == "forward"}
    reach = zones[name].reach(ground)
    shorter = max((zone.reach(ground) for zone in zones.values() if zone.reach(ground) < reach), default=0.0)
    return (reach + shorter) / 2 * context.settings.line.direction


class Scheme(AtImpedance):
    """POTT, PUTT or blocking: a fault at the far end with and without the channel, and one behind with it."""

    kind: Literal["scheme"]
    faults: Faults

    def steps(self, context: Context) -> Iterator[Step]:
        settings = context.settings
        scheme = required(settings.pott or settings.putt or settings.blocking, "pott, putt or blocking table")
        for kind in self.faults:
            z_ohm = _beyond_zone_1(context, scheme.zone, kind.endswith("G"))
            yield self.one(f"{kind} received", impedance=self.at(kind, z_ohm, SETTLE_S), permissive_s=0)
            yield self.one(f"{kind} not received", impedance=self.at(kind, z_ohm, SETTLE_S))
            yield self.one(f"{kind} reverse, received", impedance=self.at(kind, -z_ohm / 5, SETTLE_S), permissive_s=0)


class SwitchOntoFault(AtImpedance):
    """A fault beyond zone 1 as a dead line comes alive, and the same once the line has been alive for a while."""

    kind: Literal["switch-onto-fault"]
    faults: Faults

    def steps(self, context: Context) -> Iterator[Step]:
        settings, rest = context.settings, healthy(self.source_v)
        table = required(settings.switch_onto_fault, "switch_onto_fault table")
        dead = state(0 * rest, 1.2 * table.dead_s + 0.05)
        for kind in self.faults:
            faulted = loop_phasors(kind, self.source_v, 0.9, 1.2 * table.pickup_a / settings.line.direction)
            if table.zone:
                z_ohm = _beyond_zone_1(context, table.zone, kind.endswith("G"))
                faulted = impedance_phasors(kind, z_ohm, self, settings.line.z1_ohm, settings.line.k0)
            fault = state(faulted, SETTLE_S, fault=True)
            yield self.one(f"{kind} on closing", sequence={"states": [dead, fault]})
            yield self.one(f"{kind} later", sequence={"states": [dead, state(rest, 1.2 * table.window_s + 0.1), fault]})


class LossOfPotential(Procedure):
    """One fuse blows under load, and then all three. `load_a` must be enough to make a zone see a fault."""

    kind: Literal["loss-of-potential"]
    load_a: Positive = 1.0
    source_v: Positive = NOMINAL_V

    def steps(self, context: Context) -> Iterator[Step]:
        required(context.settings.loss_of_potential, "loss_of_potential table")
        load = loop_phasors("ABC", self.source_v, 1, self.load_a / context.settings.line.direction**0.4)
        # A blown fuse leaves a little induced voltage.
        for label, left in (("one fuse", [0.01, 1, 1]), ("three fuses", [0.01] * 3)):
            blown = load * np.array([*left, 1, 1, 1])
            yield self.one(label, sequence={"states": [state(load, 0.1), state(blown, context.longest_s, fault=True)]})


class Stub(Procedure):
    """A current above the stub element's pickup at full voltage, with the disconnector open and closed."""

    kind: Literal["stub"]
    source_v: Positive = NOMINAL_V

    def steps(self, context: Context) -> Iterator[Step]:
        table = required(context.settings.stub, "stub table")
        faulted = loop_phasors("ABC", self.source_v, 1, 1.2 * table.pickup_a)
        states = [state(healthy(self.source_v), 0.05), state(faulted, 1.1 * table.delay_s + SETTLE_S, fault=True)]
        for label, is_open in (("open", True), ("closed", False)):
            yield self.one(label, sequence={"states": states}, disconnector_open=is_open)


class Reclose(AtImpedance):
    """A close fault that the trip clears, then the dead time. The fault is gone at the reclose, or still there."""

    kind: Literal["reclose"]
    faults: Faults

    def steps(self, context: Context) -> Iterator[Step]:
        settings, rest = context.settings, healthy(self.source_v)
        dead_s = required(settings.reclose, "reclose table").dead_s
        for kind, lasting in product(self.faults, (False, True)):
            faulted = self._close_fault(context, kind)
            states = [
                state(rest, 0.05),
                state(faulted, 0.3, fault=True, until=TRIP, after_s=0.04),
                state(rest, 1.1 * dead_s + 0.3, until=CLOSE, after_s=0.04),
                *([state(faulted, 0.3, until=TRIP, after_s=0.04)] if lasting else []),
                state(rest, 1.1 * dead_s + 0.3 if lasting else 0.1),
            ]
            shot = self.shot(f"{kind} {'lasting' if lasting else 'passing'}", sequence={"states": states})
            run = partial(self._run, context, shot, dead_s)
            yield Step(shot.id, self.name, partial(list, [shot]), run, shot.duration_s, shot.most_passes, (CLOSE,))

    def _run(self, context: Context, shot: Shot, dead_s: float, player: Player) -> list[Point]:
        record = player.play(shot)
        contacts, band = record.observed.contacts, around(dead_s, context.tolerance.time_pct, context.tolerance.time_s)
        return [
            trip_point(record, shot),
            judged("dead time", "s", dead_s, _dead_time_s(contacts), band),
            judged("recloses", "", 1, len(contacts.get(CLOSE, ())), (1, 1)),
        ]

    def _close_fault(self, context: Context, kind: LoopFault) -> Complexes:
        line = context.settings.line
        reach = min(zone.reach(kind.endswith("G")) for zone in context.settings.zones if zone.direction == "forward")
        return impedance_phasors(kind, 0.4 * reach * line.direction, self, line.z1_ohm, line.k0)


def _dead_time_s(contacts: dict[str, Spans]) -> float | None:
    """From the first trip's reset to the close."""
    return contacts[CLOSE][0][0] - contacts[TRIP][0][1] if contacts.get(CLOSE) and contacts[TRIP] else None


class PowerSwing(Procedure):
    """Swings through the zones, at each slip frequency: one that comes back, and one that slips a pole."""

    kind: Literal["power-swing"]
    slip_hz: Annotated[list[Positive], Field(min_length=1)] = Field(default=[1.0])
    peak_deg: Annotated[list[Positive], Field(min_length=1)] = Field(default=[150.0, 340.0])
    sir: Positive = 0.5
    source_v: Positive = NOMINAL_V

    def steps(self, context: Context) -> Iterator[Step]:
        for slip_hz, peak_deg in product(self.slip_hz, self.peak_deg):
            swing = {"slip_hz": slip_hz, "peak_deg": peak_deg, "sir": self.sir, "source_v": self.source_v}
            yield self.one(f"{slip_hz:g} Hz to {peak_deg:g}°", swing=swing)
