"""Load encroachment: keeps the phase loops from tripping on heavy load."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field

from testset.relay.closed_form.answers import Answer, above, among, below, between
from testset.relay.closed_form.data_sheet import DataSheet
from testset.relay.closed_form.outcome import Outcome
from testset.relay.closed_form.timeline import SteadyState
from testset.relay.elements.base import Element, Ohms
from testset.relay.elements.distance.outline import reach_along
from testset.relay.elements.distance.zone import Zone
from testset.relay.logic.state import RelayState, ZoneBlock
from testset.relay.measurement.loops import IS_GROUND

if TYPE_CHECKING:
    from testset.relay.settings import Settings

# A usual blinder's angle, and an angle well within it at which every zone is sure of its direction.
_USUAL_DEG = 30.0
LOAD_DEG = 20.0
# A blinder that was left on is taken to begin at this share of the zones' reach towards the load.
_LEFT_ON_AT = 0.8
# No design takes a current for load if its I2 is above this share of its I1.
_UNBALANCED = 0.3


def load_reach(settings: Settings) -> tuple[float, Zone] | None:
    """The forward phase zone that reaches furthest towards the load, and how far in ohms."""
    zones = [zone for zone in settings.every(Zone) if zone.trips and zone.sign > 0 and zone.measures(ground=False)]
    reaches = [(reach_along(zone, settings.required_line, False, LOAD_DEG) or 0.0, zone) for zone in zones]
    return max((each for each in reaches if each[0]), key=lambda each: each[0], default=None)


# This close to the blinder, a filter's overshoot can take a fault into it for a while.
_NEAR_PCT = 20
_NEAR_DEG = 15


class LoadEncroachment(Element):
    """Balanced impedances beyond `ohm`, and within `angle_deg` of the R axis either way, are load."""

    key = "load_encroachment"
    title = "Load encroachment"
    labels = {"ohm": "impedance", "angle_deg": "angle"}

    ohm: Ohms
    angle_deg: Annotated[float, Field(gt=0, lt=90)]

    @property
    def needs_line(self) -> str:
        return "load encroachment"

    def supervise(self, relay: RelayState) -> None:
        ohms = relay.measured.positive_ohms
        near_r_axis = np.abs(ohms.imag) < np.abs(ohms) * math.sin(math.radians(self.angle_deg))
        balanced = ~relay.directions["32Q"].enabled
        load = (np.abs(ohms) > self.ohm) & near_r_axis & balanced
        relay.flags["load"] = load
        relay.zone_blocks.append(ZoneBlock("it was blocked by load encroachment", load & ~IS_GROUND))

    def closed_form_blocks(self, outcome: Outcome) -> None:
        outcome.clear_of_load = [self._clear_of_load(state, outcome.sheet) for state in outcome.states]

    def closed_form(self, outcome: Outcome) -> None:
        """It has no output of its own."""

    def _clear_of_load(self, state: SteadyState, sheet: DataSheet) -> Answer:
        """The blinder's edge is a boundary like a zone's, and near it no time is promised."""
        near = replace(sheet, reach_pct=_NEAR_PCT, angle_deg=_NEAR_DEG)
        soonest = Answer.SLOWLY if self._is_load(state, near).possible else Answer.YES
        # A DC offset makes the impedance read short for a while, as it does for a zone.
        overreaching = replace(sheet, reach_pct=sheet.reach_pct + sheet.overreach_pct * state.offset)
        return min(among([self._is_load(state, each) for each in (sheet, overreaching)]).negated(), soonest)

    def _is_load(self, state: SteadyState, sheet: DataSheet) -> Answer:
        _, i1, i2 = state.sequence_amps
        if abs(i1) < 1e-6:
            return Answer.NO
        ohms = state.sequence_volts[1] / i1
        from_r_axis_deg = math.degrees(math.atan2(abs(ohms.imag), abs(ohms.real)))
        return min(
            above(abs(ohms), self.ohm, sheet.ohms(self.ohm)),
            below(from_r_axis_deg, self.angle_deg, sheet.angle_deg),
            between(state.balanced, abs(i2) < _UNBALANCED * abs(i1)),
        )

    @classmethod
    def example(cls, settings: Settings) -> dict[str, Any] | None:
        furthest = load_reach(settings)
        return {"ohm": _LEFT_ON_AT * furthest[0], "angle_deg": _USUAL_DEG} if furthest else None

    @classmethod
    def why_hidden(
        cls, element: Self | None, key: str | None, settings: Settings, wired: Collection[str]
    ) -> str | None:
        if element is None:
            return None
        zones = [zone for zone in settings.every(Zone) if zone.measures(ground=False)]
        # The wedge is cut from the zones most deeply at one of its four edges, or on the R axis.
        edges_deg = [turn + side * element.angle_deg for turn in (0, 180) for side in (-1, 0, 1)]
        reaches = [reach_along(zone, settings.required_line, False, angle) for zone in zones for angle in edges_deg]
        return None if any(reach and reach > element.ohm for reach in reaches) else "its wedge lies outside every zone"
