"""Tests given as phasors: shots, a steady injection, the metering check, and ramps."""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from testset.errors import InputError
from testset.files.schema import Name, NonNegative, Positive
from testset.files.toml import validate
from testset.grid.impedance import LoopFault, healthy, impedance_phasors, loop_phasors
from testset.plans.procedures.base import (
    AtImpedance,
    Context,
    Player,
    Procedure,
    Repeats,
    Step,
    around,
    judged,
    repeat_marks,
    single,
)
from testset.plans.record.results import Point, Quantity
from testset.plans.schema.shots import Phasors, Shot
from testset.playback.framing import MAX_SOURCE_S
from testset.relay.settings import TRIP
from testset.signals.arrays import Complexes
from testset.signals.channels import THREE_PHASE
from testset.signals.spans import Spans
from testset.signals.waveform import UNITS

_LATE_S = 0.05


def state(phasors: Complexes, duration_s: float, **keys: Any) -> dict[str, Any]:
    """One of a sequence's `states`."""
    return {"volts": phasors[:3].tolist(), "amps": phasors[3:].tolist(), "duration_s": duration_s, **keys}


class Shots(Procedure):
    """Any shots, such as state sequences, under one name."""

    kind: Literal["shots"]
    shots: Annotated[list[Shot], Field(min_length=1)]
    repeats: Repeats = 1

    def steps(self, context: Context) -> Iterator[Step]:
        for shot in self.shots:
            for repeat in repeat_marks(self.repeats):
                label = f"{self.name}/{shot.id}" + repeat
                permissive_s = self.permissive_s if shot.permissive_s is None else shot.permissive_s
                yield single(
                    self.name, validate(Shot, {**dict(shot), "id": label, "permissive_s": permissive_s}, label)
                )


class Steady(Procedure):
    volts: Phasors
    amps: Phasors = Field(default=[0j, 0j, 0j])
    duration_s: Annotated[float, Field(ge=0.1, le=MAX_SOURCE_S - 1)] = 1.0

    @property
    def phasors(self) -> Complexes:
        return np.array(self.volts + self.amps)


class Injection(Steady):
    """Switches these phasors on and holds them."""

    kind: Literal["injection"]

    def steps(self, context: Context) -> Iterator[Step]:
        states = [state(0 * self.phasors, 0.05), state(self.phasors, self.duration_s, fault=True)]
        yield self.one("on", sequence={"states": states})


class Metering(Steady):
    """Holds these phasors while the relay's meter is read. `readings` are VA to IC in primary values."""

    kind: Literal["metering"]
    tolerance_pct: Annotated[float, Field(gt=0, le=50)] = 2.0
    readings: Annotated[list[NonNegative], Field(min_length=6, max_length=6)] | None = None

    def steps(self, context: Context) -> Iterator[Step]:
        states = [state(self.phasors, 0.05), state(self.phasors, self.duration_s, fault=True)]
        shot = self.shot("steady", sequence={"states": states})
        primary = np.abs(self.phasors) * np.repeat([context.settings.vt_ratio, context.settings.ct_ratio], 3)

        def run(player: Player) -> list[Point]:
            record = player.play(shot)
            return [
                judged("metering", unit, wanted, float(read), around(wanted, self.tolerance_pct), channel=name)
                for name, unit, wanted, read in zip(
                    THREE_PHASE, UNITS, primary.tolist(), self.readings or player.meter(record), strict=True
                )
                if wanted
            ]

        yield Step(shot.id, self.name, lambda: [shot], run, self.duration_s, needs_meter=self.readings is None)


class Ramp(AtImpedance):
    """Steps a loop's current or impedance from `start` to `end`, and notes where `contact` closes.

    `angle_deg` is the impedance's, or the current's lag. A current ramp holds the loop at `fault_v`. With `reset_s`
    it is a pulse ramp, which returns to the healthy state between steps. With `back`, it ramps back for the dropout.
    """

    kind: Literal["ramp"]
    quantity: Literal["current", "impedance"]
    fault: LoopFault = "AG"
    start: Positive
    end: Positive
    step: Positive
    step_s: Annotated[float, Field(ge=0.02, le=30)] = 0.1
    reset_s: Annotated[float, Field(ge=0.02, le=30)] | None = None
    back: bool = False
    angle_deg: float | None = None
    fault_v: NonNegative = 55.0
    contact: Name = TRIP

    @model_validator(mode="after")
    def _is_a_ramp(self) -> Self:
        if not 1 <= abs(self.end - self.start) / self.step <= 240:
            raise ValueError("a ramp has from 1 to 240 steps. Change step, start or end")
        if self.back and self.reset_s:
            raise ValueError("a pulse ramp resets the relay at every step, so it has no dropout. Remove back")
        return self

    def steps(self, context: Context) -> Iterator[Step]:
        count = math.floor(abs(self.end - self.start) / self.step + 1e-9)
        values = [self.start + math.copysign(k * self.step, self.end - self.start) for k in range(count + 1)]
        values += values[-2::-1] if self.back else []
        rest = healthy(self.source_v)
        states = [state(rest, 0.05)]
        for value in values:
            states += [state(self._phasors(value, context), self.step_s, fault=True)]
            states += [state(rest, self.reset_s)] if self.reset_s else []
        shot = self.shot(self.fault, sequence={"states": [*states, state(rest, 0.05)]})
        contact = self.contact

        def run(player: Player) -> list[Point]:
            record = player.play(shot)
            wanted, got = (
                self._edges(values, side.get(contact, ()))
                for side in (record.expected.outputs, record.observed.contacts)
            )
            pct = context.tolerance.pickup_pct if self.quantity == "current" else context.tolerance.reach_pct
            unit, tags = "A" if self.quantity == "current" else "Ω", {"fault": self.fault, "element": contact}
            return [
                judged(quantity, unit, value, got.get(quantity), around(value, pct, self.step), **tags)
                for quantity, value in wanted.items()
            ]

        def shots() -> list[Shot]:
            edges = self._edges(values, context.outputs(shot).get(contact, ()))
            if len(edges) < 1 + self.back or "pickup" not in edges:
                raise InputError(
                    f"the reference relay's {contact} does not close{' and open again' * self.back} within the ramp. "
                    "Widen it, make its steps outlast the element's delay, or name another contact."
                )
            alone = state(self._phasors(edges["pickup"], context), self.step_s + _LATE_S, fault=True)
            if not context.outputs(self.shot("", sequence={"states": [states[0], alone]}))[contact]:
                raise InputError(
                    f"{contact} closes only as a timer runs out over several steps, which shows no pickup. "
                    "Add reset_s for a pulse ramp, or make step_s outlast the element's delay."
                )
            return [shot]

        yield Step(shot.id, self.name, shots, run, shot.duration_s, contacts=(contact,))

    def _phasors(self, value: float, context: Context) -> Complexes:
        line = context.settings.line
        axis = line.direction if self.angle_deg is None else cmath.rect(1, math.radians(self.angle_deg))
        if self.quantity == "impedance":
            return impedance_phasors(self.fault, value * axis, self, line.z1_ohm, line.k0)
        return loop_phasors(self.fault, self.source_v, self.fault_v / self.source_v, value / axis)

    def _edges(self, values: Sequence[float], closures: Spans) -> dict[Quantity, float]:
        """The values at which a contact first closed and last opened. One that closes at once shows no pickup."""
        period_s = self.step_s + (self.reset_s or 0)
        indices = (
            [math.floor(time_s / period_s) for time_s in (closures[0][0], closures[-1][1])] if closures else [0, 0]
        )
        edges: dict[Quantity, int] = {"pickup": indices[0], "dropout": indices[1] if self.back else 0}
        return {quantity: values[index] for quantity, index in edges.items() if 0 < index < len(values)}
