"""The tests of the distance zones in a generated plan.

A ray along which the reference relay has no clear edge, because another element trips first, is left out, and the plan
says so.
"""

import cmath
import math
from collections.abc import Iterator

from testset.errors import InputError
from testset.grid.impedance import LoopFault
from testset.plans.procedures.context import SETTLE_S
from testset.plans.procedures.draft import MOST_A, Draft, Keys, short_name
from testset.plans.procedures.search import CheckTest
from testset.relay.elements.distance.outline import reach_along
from testset.relay.elements.distance.zone import Zone
from testset.relay.settings import Settings

_EVERY_LOOP: list[LoopFault] = ["AG", "BG", "CG", "AB", "BC", "CA", "ABC"]
_ONE_OF_EACH: list[LoopFault] = ["AG", "BC"]
# From a zone's axis: far enough to show a circle that is turned, and to meet a quadrilateral's side.
_OFF_AXIS_DEG = 40
_RESISTIVE_DEG = 70
# An edge is the zone's own if the reference relay finds it within this share of the outline.
_OWN_EDGE = 0.05
# Timing shots lie at these shares of each reach, and one at this percentage of the longest.
_TIMED_SHARES = (0.5, 0.85)
_BEYOND_PCT = 115
_SOURCE_RATIOS = (1, 2, 5, 10, 30, 50)


def fastest_forward_zone(settings: Settings) -> Zone | None:
    """Zone 1, whatever its name."""
    forward = [zone for zone in settings.every(Zone) if zone.trips and zone.direction == "forward"]
    return min(forward, key=lambda zone: (zone.delay_s, zone.reach_ohm), default=None)


class DistanceTests:
    """`gaps` gathers what the tests leave out, as they are made."""

    def __init__(self, draft: Draft, zone_1: Zone) -> None:
        self._draft, self._zone_1 = draft, zone_1
        self._context, self._model = draft.context, draft.fault_model
        self.gaps: list[str] = []

    def basics(self) -> Iterator[Keys]:
        zone = self._zone_1
        half_reach_ohm = 0.5 * min(zone.reach(ground=True), zone.reach(ground=False))
        yield {
            "name": "loops and phases",
            "kind": "points",
            "faults": _EVERY_LOOP,
            "z_ohm": [f"{half_reach_ohm:.4g}@{self._axis_deg(zone)}"],
            "duration_s": round(zone.delay_s + SETTLE_S, 3),
            **self._model,
        }
        yield {"name": "direction", "kind": "direction", "faults": _EVERY_LOOP, **self._model}

    def zones(self) -> Iterator[Keys]:
        zones, zone_1 = self._context.tripping_zones, self._zone_1
        for zone in zones:
            faults = _EVERY_LOOP if zone.direction == "forward" else _ONE_OF_EACH
            yield from self._rays(f"{zone.name} reach", "check", zone, faults, [0])
        across = [-_OFF_AXIS_DEG, 0, _OFF_AXIS_DEG]
        yield from self._rays("line angle", "check", zone_1, ["BC", "ABC"], [-_OFF_AXIS_DEG, _OFF_AXIS_DEG])
        yield from self._rays("k0", "check", zone_1, ["AG", "BG"], across)
        for zone in zones:
            if zone.direction == "forward":
                yield from self._rays(
                    f"{zone.name} search", "search", zone, _ONE_OF_EACH, across if zone is zone_1 else [0]
                )
            if zone is not zone_1:
                # Off its axis, a circle that is turned shows as one that is too long or too short.
                fault: LoopFault = "BC" if zone.measures(ground=False) else "AG"
                yield from self._rays(f"{zone.name} angle", "check", zone, [fault], [-_OFF_AXIS_DEG])
            if zone.shape == "quadrilateral":
                yield from self._rays(f"{zone.name} resistance", "check", zone, _ONE_OF_EACH, [-_RESISTIVE_DEG])

        reaches = [zone.sign * zone.reach_ohm / abs(self._context.line.z1_ohm) for zone in zones]
        places_pct = {round(share * reach * 100) for reach in reaches for share in _TIMED_SHARES}
        places_pct.add(round(max(reaches) * _BEYOND_PCT))
        yield {
            "name": "zone timing",
            "kind": "timing",
            "faults": _ONE_OF_EACH,
            "at_pct": sorted(places_pct),
            **self._model,
        }
        self.gaps += [
            f"{zone.name}, which does not trip" for zone in self._draft.settings.every(Zone) if not zone.trips
        ]

    def type_tests(self) -> Iterator[Keys]:
        ratios = [sir for sir in _SOURCE_RATIOS if self._suits(sir)]
        if not ratios:
            self.gaps.append("the type tests, for which no source impedance ratio suits this reach")
            return
        lowest, middle, highest = ratios[0], ratios[len(ratios) // 2], ratios[-1]
        faults = [kind for kind in _ONE_OF_EACH if self._zone_1.measures(ground=kind == "AG")]
        common = {"zone": self._zone_1.name, "faults": faults}
        common |= {key: value for key, value in self._model.items() if key != "current_a"}
        yield {
            "name": "operate time",
            "kind": "operate-time",
            **common,
            "sir": sorted({lowest, middle, highest}),
            "at_pct": [5, 50, 80],
            "angle_deg": [0, 90],
        }
        yield {"name": "transient overreach", "kind": "transient-overreach", **common, "sir": sorted({lowest, highest})}

    def _suits(self, sir: float) -> bool:
        """Whether the bench can give a close fault with full offset, and the relay detect one at twice the reach."""
        through_reach_a = self._draft.nominal_v / self._zone_1.reach_ohm
        close_a = through_reach_a / min(1.0, abs(1 + self._context.line.k0)) / sir
        far_a = through_reach_a / (sir + 2)
        return close_a < MOST_A / 2 and far_a > 3 * self._draft.settings.fault_detector_a

    def _axis_deg(self, zone: Zone) -> int:
        return round(math.degrees(cmath.phase(zone.sign * zone.axis(self._context.line))))

    def _rays(self, name: str, kind: str, zone: Zone, faults: list[LoopFault], turns_deg: list[int]) -> Iterator[Keys]:
        """A test of the zone's edge at these angles from its axis, for the faults that show it at all of them."""
        name, angles = short_name(name), [self._axis_deg(zone) + turn for turn in turns_deg]
        trial = CheckTest(name=name, kind="check", zone=zone.name, faults=faults, **self._model)
        measured = [fault for fault in faults if zone.measures(fault.endswith("G"))]
        clear = [fault for fault in measured if all(self._has_edge(trial, zone, fault, angle) for angle in angles)]
        if hidden := [fault for fault in measured if fault not in clear]:
            self.gaps.append(f"{name} for {', '.join(hidden)}, where another element hides the zone's edge")
        if clear:
            yield {"name": name, "kind": kind, "zone": zone.name, "faults": clear, "angles_deg": angles, **self._model}

    def _has_edge(self, trial: CheckTest, zone: Zone, fault: LoopFault, angle_deg: int) -> bool:
        drawn = reach_along(zone, self._context.line, fault.endswith("G"), angle_deg)
        try:
            return drawn is not None and abs(trial.nominal(self._context, fault, angle_deg) / drawn - 1) < _OWN_EDGE
        except InputError:
            return False
