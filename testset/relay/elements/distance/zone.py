"""A distance zone: its settings, its timer and its calls for a trip."""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.spatial import ConvexHull

from testset.relay.closed_form.data_sheet import DataSheet
from testset.relay.closed_form.outcome import Call, Outcome
from testset.relay.elements.base import (
    NEEDS_CONTACT,
    NO_EFFECT,
    UNDELAYED_S,
    SettingRow,
    ToleranceLimit,
)
from testset.relay.elements.directional import Directional
from testset.relay.elements.distance.border import polygon
from testset.relay.elements.distance.closed_form import zone_answer
from testset.relay.elements.distance.pickup import zone_pickup
from testset.relay.elements.distance.shape import ANY_SHAPE_KEYS, SHAPE_KEYS, ZoneKeys
from testset.relay.logic.state import RelayState
from testset.relay.logic.timers import latch, on_delay
from testset.relay.logic.tripping import Trip
from testset.signals.arrays import Bools
from testset.signals.blocks import earlier, held, is_whole

if TYPE_CHECKING:
    from testset.relay.settings import Settings

_OHMIC_KEYS = [key for key in ANY_SHAPE_KEYS if key.endswith("_ohm")]


class Zone(ZoneKeys):
    """A zone that does not trip serves a scheme."""

    key = "zones"
    title = "Distance zones"
    max_count = 64
    labels = {
        "resistance_ohm": "resistance",
        "ground_resistance_ohm": "ground resistance",
        "tilt_deg": "tilt",
        "offset_ohm": "offset",
        "corners_ohm": "corners, in Ω",
        "ground_corners_ohm": "ground corners, in Ω",
        "centre_ohm": "centre, in Ω",
        "radius_ohm": "radius",
        "ground_centre_ohm": "ground centre, in Ω",
        "ground_radius_ohm": "ground radius",
        "width_ohm": "width",
        "ground_width_ohm": "ground width",
        "inverted": "inverted",
    }
    choices = {
        "direction": {"forward": "forward", "reverse": "reverse", "both": "non-directional"},
        "shape": {shape: shape for shape in SHAPE_KEYS},
    }

    def underreaches(self, settings: Settings) -> bool:
        """Whether it is zone 1, or any other forward zone that stops short of the far bus."""
        if self.sign < 0:
            return False
        shortest_ohm = min(zone.reach_ohm for zone in settings.every(Zone) if zone.sign > 0)
        return self.reach_ohm == shortest_ohm or self.reach_ohm < abs(settings.required_line.z1_ohm)

    def asks_directional(self, settings: Settings) -> bool:
        """A border has directional edges of its own, so only a directional element that was set supervises it."""
        return self.is_directional and (not self.has_border or settings.one(Directional) != Directional())

    @property
    def needs_line(self) -> str:
        return "the zones"

    @property
    def pickup_contact(self) -> str:
        return self.name

    @property
    def delays_s(self) -> dict[str, float | None]:
        return {self.name: self.delay_s} if self.trips else {}

    def at_limit(self, limit: ToleranceLimit) -> Self:
        factor = limit.reach(1.0)
        reaches = {key: _scaled(getattr(self, key), factor) for key in _OHMIC_KEYS if getattr(self, key) is not None}
        return self.model_copy(update=reaches | {"delay_s": limit.delay(self.delay_s)})

    def rows(self) -> list[SettingRow]:
        """Those that the report's table of zones has no column for."""
        return [self.row(key) for key in self.labels if getattr(self, key)]

    def row(self, key: str) -> SettingRow:
        value = getattr(self, key)
        if not isinstance(value, list):
            return super().row(key)
        points = value if key.endswith("corners_ohm") else [value]
        return SettingRow(self.labels[key], tuple(map(_point_text, points)), "", is_choice=False)

    def operate(self, relay: RelayState) -> None:
        pickup = zone_pickup(relay, self)
        relay.zones[self.name] = pickup
        relay.contacts[self.name] = pickup.picked_up
        for loop, inside in zip(relay.measured.loops, pickup.loops, strict=True):
            relay.flags[f"{self.name} {loop}"] = inside & pickup.picked_up
        if self.trips:
            operated = on_delay(pickup.picked_up, relay.measured.passes(self.delay_s))
            call_for_trips(relay, operated, self.name, self.name, self._recloses)

    @property
    def _recloses(self) -> bool:
        return self.delay_s <= UNDELAYED_S and self.sign > 0

    def closed_form(self, outcome: Outcome) -> None:
        picked_up = outcome.measured([zone_answer(self, outcome, index) for index in range(len(outcome.states))])
        for block, zones in outcome.blocks:
            if block.possible and (zones is None or self.name in zones):
                picked_up &= ~block
        outcome.contacts[self.name] = picked_up
        if self.trips:
            timed_out = picked_up.on_delay(*outcome.sheet.timer(self.delay_s))
            outcome.calls.append(Call(self.name, timed_out, self.name, self._recloses))

    def in_effect(self, key: str, settings: Settings) -> object:
        """Another shape's keys cannot be wrong, nor the angle at which a polygon's or a circle's reach is quoted."""
        if key.endswith(("corners_ohm", "centre_ohm")):
            return getattr(self, key) or []
        if key in ANY_SHAPE_KEYS and key not in (*SHAPE_KEYS[self.shape], "inverted"):
            return None
        if key == "angle_deg" and "reach_ohm" not in SHAPE_KEYS[self.shape]:
            return None
        if key in ("ground_radius_ohm", "ground_width_ohm"):
            return self._of_loop(key.removeprefix("ground_"), ground=True)
        derived = {
            "ground_reach_ohm": self.reach(ground=True),
            "ground_resistance_ohm": self.resistance(ground=True),
            "angle_deg": math.degrees(cmath.phase(self.axis(settings.required_line))),
        }
        return derived.get(key, getattr(self, key))

    def tolerance_of(self, key: str, settings: Settings, sheet: DataSheet) -> float | None:
        """An offset, a tilt or a quadrilateral's angle is wrong once it moves the edge by the reach's tolerance."""
        if key == "offset_ohm":
            return sheet.ohms(self.offset_ohm or self.reach_ohm)
        if key in ("width_ohm", "ground_width_ohm"):
            # Each of a lens's two sides must move by the tolerance of its middle.
            ground = key == "ground_width_ohm" or self.loops == "ground"
            return 2 * sheet.ohms(math.hypot(self.reach(ground) - self.offset_ohm, self.width(ground)) / 2)
        if key == "tilt_deg":
            # The top's corner is this far from the axis.
            levers = {
                True: self.resistance(ground=True) / abs(1 + settings.required_line.k0),
                False: self.resistance(ground=False),
            }
            turns = [sheet.ohms(self.reach(ground)) / levers[ground] for ground in levers if self.measures(ground)]
            return max(math.degrees(math.atan(min(turns))), sheet.angle_deg)
        if key == "angle_deg" and self.shape == "quadrilateral":
            # Turning it moves the top by the cotangent of its angle, and the top of a side by the reach.
            angle = cmath.phase(self.axis(settings.required_line))
            by_top = sheet.ohms(self.reach_ohm) / self.reach_ohm * math.tan(angle)
            by_side = sheet.ohms(self.resistance(ground=False)) * math.sin(angle) / self.reach_ohm
            return max(math.degrees(min(by_top, by_side)), sheet.angle_deg)
        return None

    def changed(self, key: str, value: object) -> dict[str, object]:
        if key == "direction" and self.has_border and self.direction != "both":
            return {key: value} | (self._all_round() if value == "both" else self._turned_round())
        if key != "shape":
            return {key: value}
        kept = SHAPE_KEYS[str(value)]
        keys = {other: Zone.model_fields[other].default for other in ANY_SHAPE_KEYS if other not in kept}
        keys |= {"shape": value, "reach_ohm": self.reach_ohm}
        if self.has_border and self.direction == "both":
            keys |= {"direction": "forward" if self.sign > 0 else "reverse"}
        return keys | ({"resistance_ohm": self.reach_ohm} if value == "quadrilateral" else {})

    def _turned_round(self) -> dict[str, object]:
        """The keys that put a polygon or a circle on the other side of the origin."""
        keys = [key for key in _OHMIC_KEYS if isinstance(getattr(self, key), list)]
        return {key: _scaled(getattr(self, key), -1.0) for key in keys}

    def _all_round(self) -> dict[str, object]:
        """The keys that make it reach as far behind as in front."""
        if self.shape == "lens":
            return {"offset_ohm": self.reach_ohm}
        keys: dict[str, object] = {}
        for prefix, ground in (("", False), ("ground_", True)):
            if self.shape == "circle":
                centre, radius_ohm = self.circle(ground)
                keys |= {f"{prefix}centre_ohm": [0.0, 0.0], f"{prefix}radius_ohm": abs(centre) + radius_ohm}
            else:
                edges = polygon(self.corners(ground)).edges
                points = [sign * edge.at(share) for edge in edges for share in (0, 0.5) for sign in (1, -1)]
                corners = [[point.real, point.imag] for point in points]
                keys[f"{prefix}corners_ohm"] = [corners[index] for index in ConvexHull(corners).vertices]
        return keys

    @classmethod
    def why_hidden(
        cls, element: Self | None, key: str | None, settings: Settings, wired: Collection[str]
    ) -> str | None:
        if element is None:
            return None
        unmeasured = str(key).startswith("ground_") and not element.measures(ground=True)
        if unmeasured or (key == "delay_s" and not element.trips):
            return NO_EFFECT
        in_use = any(
            value == element.name for other in settings.elements for name, value in other if name.endswith("zone")
        )
        return None if element.trips or key == "trips" or in_use or element.name in wired else NEEDS_CONTACT


def _scaled(ohms: Any, factor: float) -> Any:
    """A size, a point or a list of corners. A corner's third number is an angle."""
    if not isinstance(ohms, list):
        return factor * ohms
    if isinstance(ohms[0], list):
        return [_scaled(corner, factor) for corner in ohms]
    return [factor * ohms[0], factor * ohms[1], *ohms[2:]]


def _point_text(point: list[float]) -> str:
    r_ohm, x_ohm, *arc_deg = point
    return f"{r_ohm:.5g}{'−' if x_ohm < 0 else '+'}j{abs(x_ohm):.5g}".replace("-", "−") + "".join(
        f" ({turn_deg:+.4g}°)" for turn_deg in arc_deg
    )


def named_zone(settings: Settings, key: str, name: str) -> Zone:
    """The zone that another element names under `key`. Raises `ValueError` if there is none."""
    zones = {zone.name: zone for zone in settings.every(Zone)}
    if name not in zones:
        cure = f"Choose from {', '.join(zones)}" if zones else "Add it to [[zones]]"
        raise ValueError(f"{key}: there is no zone {name!r}. {cure}")
    return zones[name]


def call_for_trips(relay: RelayState, operated: Bools, element: str, zone: str, recloses: bool) -> None:
    """Trip on the zone's faulted loop, and again on another if the fault spreads, so that the other poles open."""
    calls: list[Trip] = []
    if operated.any() or not is_whole():
        measured, loops = relay.measured, relay.zones[zone].loops
        # The first loop that is inside the zone, or the last that was.
        faulted = held(loops.argmax(axis=0), np.asarray(loops.any(axis=0)))
        at_first = held(faulted, ~earlier(operated, 1))
        # The selection wavers as a breaker opens, so another loop counts only after half a cycle.
        spread = latch(on_delay(operated & (faulted != at_first), measured.cycles(0.5)), ~operated)

        def call(on_s: float, off_s: float, column: int) -> Trip:
            return Trip(on_s, off_s, element, zone, measured.loops[faulted[column]], recloses)

        calls = relay.calls_while(operated, call) + relay.calls_while(spread, call)
    relay.add_calls(element, operated, calls)
