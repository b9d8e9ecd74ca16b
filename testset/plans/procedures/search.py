"""The edge of a zone along chosen angles: checked at both sides of the tolerance band, or searched for."""

import cmath
import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Annotated, Literal

from pydantic import Field

from testset.errors import InputError
from testset.files.schema import Name
from testset.grid.impedance import LoopFault
from testset.plans.procedures.base import (
    AtImpedance,
    Faults,
    Numbers,
    Player,
    Step,
)
from testset.plans.procedures.context import SETTLE_S, Context
from testset.plans.procedures.judging import around, judged, trip_point
from testset.plans.record.results import Point
from testset.plans.schema.shots import Shot
from testset.relay.elements.distance.outline import reach_along
from testset.relay.outputs import TRIP

SPAN = 2.0
"""A search runs from the expected reach over this to the expected reach times this."""


# The reference relay's reach is taken as drawn if it is within this share of that. Otherwise it is searched for, over
# this span and in this many trials.
_AS_DRAWN = 0.002
_WIDE_SPAN = 4
_WIDE_TRIALS = 11


def bisect(trips: Callable[[float], bool], centre: float, span: float, shots: int) -> float | None:
    """Find the value above which `trips` is false, by halving the ratio. None if every answer was the same."""
    lowest, highest = centre / span, centre * span
    low, high = lowest, highest
    for _ in range(shots):
        middle = math.sqrt(low * high)
        if trips(middle):
            low = middle
        else:
            high = middle
    if low == lowest or high == highest:
        return None
    return math.sqrt(low * high)


def halvings(span: float, resolution_pct: float) -> int:
    """How many shots leave the middle of the last bracket within the resolution."""
    return max(math.ceil(math.log2(math.log(span) / math.log(1 + resolution_pct / 100))), 2)


class AlongRays(AtImpedance):
    """A fault is in the zone if the relay trips within the zone's delay. Without `angles_deg`, along its axis."""

    zone: Name
    faults: Faults
    angles_deg: Numbers | None = None

    def rays(self, context: Context) -> Iterator[tuple[LoopFault, float]]:
        zone = context.zone(self.zone)
        axis_deg = round(math.degrees(cmath.phase(zone.sign * zone.axis(context.line))), 2)
        return product(self.faults, self.angles_deg or [axis_deg])

    def duration_s(self, context: Context) -> float:
        return (
            context.zone(self.zone).delay_s * (1 + context.tolerance.time_pct / 100)
            + SETTLE_S
            + context.tolerance.time_s
        )

    def along(self, context: Context, kind: LoopFault, angle_deg: float, label: str, ohms: float) -> Shot:
        fault = self.at(kind, cmath.rect(ohms, math.radians(angle_deg)), self.duration_s(context))
        return self.shot(f"{kind} {angle_deg:g}° {label}", impedance=fault)

    def nominal(self, context: Context, kind: LoopFault, angle_deg: float) -> float:
        """The reference relay's reach on these very shots, which takes in any expansion of its circle."""
        drawn = reach_along(context.zone(self.zone), context.line, kind.endswith("G"), angle_deg)
        key = repr(self.along(context, kind, angle_deg, "", drawn or 1).impedance)
        if key not in context.reaches_ohm:
            found = None if drawn is None else self._reference_reach(context, kind, angle_deg, drawn)
            if found is None:
                raise InputError(
                    f"along {angle_deg:g}° the reference relay shows no edge of {self.zone} for {kind} faults. Another "
                    "element may trip first, or the current may be too low. Change the angle or the current."
                )
            context.reaches_ohm[key] = found
        return context.reaches_ohm[key]

    def _reference_reach(self, context: Context, kind: LoopFault, angle_deg: float, drawn: float) -> float | None:
        def trips(ohms: float) -> bool:
            return bool(context.outputs(self.along(context, kind, angle_deg, "", ohms))[TRIP])

        if trips((1 - _AS_DRAWN) * drawn) and not trips((1 + _AS_DRAWN) * drawn):
            return drawn
        return bisect(trips, drawn, _WIDE_SPAN, _WIDE_TRIALS)


class CheckTest(AlongRays):
    """One shot `margin_pct` inside the tolerance band's inner edge, and one as far outside its outer edge."""

    title = "Reach check"
    diagram = "characteristic"
    lists_impedance = True

    kind: Literal["check"]
    margin_pct: Annotated[float, Field(gt=0, le=40)] = 1.0

    def steps(self, context: Context) -> Iterator[Step]:
        for (kind, angle_deg), (label, side) in product(self.rays(context), (("inside", -1), ("outside", 1))):
            build = partial(self._shot, context, kind, angle_deg, label, side)
            step_id = f"{self.name}/{kind} {angle_deg:g}° {label}"
            yield Step(step_id, self.name, build, partial(self._run, build), self.duration_s(context))

    def _shot(self, context: Context, kind: LoopFault, angle_deg: float, label: str, side: int) -> list[Shot]:
        share = 1 + side * (context.tolerance.reach_pct + self.margin_pct) / 100
        return [self.along(context, kind, angle_deg, label, share * self.nominal(context, kind, angle_deg))]

    def _run(self, build: Callable[[], list[Shot]], player: Player) -> list[Point]:
        return [trip_point(player.play(shot), shot, {"zone": self.zone}) for shot in build()]


class SearchTest(AlongRays):
    title = "Reach search"
    diagram = "characteristic"

    kind: Literal["search"]
    resolution_pct: Annotated[float, Field(ge=0.01, le=10)] = 0.3

    def steps(self, context: Context) -> Iterator[Step]:
        if self.resolution_pct > context.tolerance.reach_pct / 2:
            raise InputError("a search so coarse could fail a right relay. Keep resolution_pct to half of reach_pct.")
        for kind, angle_deg in self.rays(context):
            yield Step(
                f"{self.name}/{kind} {angle_deg:g}°",
                self.name,
                partial(self._ends, context, kind, angle_deg),
                partial(self._run, context, kind, angle_deg),
                self.duration_s(context),
                halvings(SPAN, self.resolution_pct),
            )

    def _ends(self, context: Context, kind: LoopFault, angle_deg: float) -> list[Shot]:
        nominal = self.nominal(context, kind, angle_deg)
        return [
            self.along(context, kind, angle_deg, label, nominal * share)
            for label, share in (("near", 1 / SPAN), ("far", SPAN))
        ]

    def _run(self, context: Context, kind: LoopFault, angle_deg: float, player: Player) -> list[Point]:
        nominal = self.nominal(context, kind, angle_deg)

        def trips(ohms: float) -> bool:
            return player.play(self.along(context, kind, angle_deg, f"{ohms:.6g} Ω", ohms)).observed.trip

        found = bisect(trips, nominal, SPAN, halvings(SPAN, self.resolution_pct))
        band = around(nominal, context.tolerance.reach_pct)
        return [judged("reach", "Ω", nominal, found, band, zone=self.zone, fault=kind, angle_deg=angle_deg)]
