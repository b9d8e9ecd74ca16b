"""Writes a complete acceptance plan for a relay's settings.

Each test is named for what it would show to be wrong. A ray along which the reference relay has no clear edge, because
another element trips first, is left out, and the plan says so.
"""

import cmath
import json
import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from testset.errors import InputError
from testset.files.toml import validate
from testset.grid.impedance import NOMINAL_V, LoopFault
from testset.plans.procedures.base import SETTLE_S, Context
from testset.plans.procedures.search import Check, drawn_reach
from testset.plans.schema.plan import Details, Plan
from testset.plans.schema.shots import Tolerance
from testset.plans.sources.build import build_source
from testset.playback.framing import PREFAULT_S
from testset.relay.profile import DEFAULT_PROFILE, RelayProfile
from testset.relay.settings import Directional, Settings, Zone
from testset.signals.channels import AMPS

Keys = dict[str, Any]
_ALL: list[LoopFault] = ["AG", "BG", "CG", "AB", "BC", "CA", "ABC"]
_SIDE_DEG = 40
_MOST_A = 26.0  # RMS, within the default bench's 40 A peak


def acceptance_plan(
    settings: Settings,
    profile: RelayProfile,
    settings_name: str,
    tolerance: Tolerance,
    details: Details,
    nominal_v: float = NOMINAL_V,
) -> tuple[str, tuple[str, ...]]:
    """The text of the plan's file, and what it leaves untested. Its description carries that into the report."""
    if not any(zone.trips and zone.direction == "forward" for zone in settings.zones):
        raise InputError("the settings have no forward zone that trips, so there is nothing to accept.")
    writer = _Writer(Context(settings, profile, tolerance, None, PREFAULT_S), nominal_v)
    functions = [test for test in writer.functions() if writer.playable(test)]
    tests = [*writer.basics(), *writer.zones(), *functions, *writer.type_tests()]
    gaps = tuple(f"Not tested: {gap}." for gap in (*writer.gaps, *_beyond_reach(settings)))
    head = {"format": 1, "name": "Acceptance test", "settings": settings_name, "profile": DEFAULT_PROFILE}
    blocks = [
        "# Written by `testset init --from-settings`. Edit freely; `testset run PLAN --preview` energises nothing.\n"
        + _keys(head | ({"description": " ".join(gaps)} if gaps else {})),
        "[details]\n" + _keys(details.model_dump()),
        '[report]\nlanguage = "en"  # or "pt-BR"\nwaveforms = []  # besides failures, such as "direction/AG*"\n',
        "[tolerance]\n" + _keys(tolerance.model_dump()),
        *("[[tests]]\n" + _keys(test) for test in tests),
    ]
    return "\n".join(blocks), gaps


def _beyond_reach(settings: Settings) -> Iterator[str]:
    """Settings whose function is tried, but whose own values no generated test measures."""
    unmeasured = {
        "the directional thresholds": settings.directional != Directional(),
        "the current-reversal guard": getattr(settings.pott or settings.blocking, "reverse_zone", None),
        "the loss-of-potential threshold": settings.loss_of_potential,
        "the switch-onto-fault times": settings.switch_onto_fault,
        "the swing blinders and timer": settings.power_swing or settings.out_of_step,
        "the reclaim time": settings.reclose,
    }
    if names := [name for name, used in unmeasured.items() if used]:
        yield f"the values of {'; '.join(names)}"


def _value(value: Any) -> str:
    """These JSON values are TOML too."""
    return json.dumps(value, ensure_ascii=False)


def _short(name: str) -> str:
    return name if len(name) <= 48 else f"{name[:20]}…{name[-27:]}"


def _keys(table: Mapping[str, Any]) -> str:
    return "".join(f"{key} = {_value(value)}\n" for key, value in table.items())


class _Writer:
    def __init__(self, context: Context, nominal_v: float) -> None:
        self.context, self.settings, self.gaps = context, context.settings, list[str]()
        self.source: Keys = {} if nominal_v == NOMINAL_V else {"source_v": round(nominal_v, 2)}
        self.nominal_v = nominal_v
        # Unless it is blocked, a blocking scheme trips before the zones' timers and hides them.
        self.blocked: Keys = {"permissive_s": 0} if self.settings.blocking else {}
        self.tripping = [zone for zone in self.settings.zones if zone.trips]
        forward = [zone for zone in self.tripping if zone.direction == "forward"]
        self.first = min(forward, key=lambda zone: (zone.delay_s, zone.reach_ohm))
        # Enough current for a clear voltage at zone 1's reach, but not so much that overcurrent trips first.
        least_a = 5 * self.settings.fault_detector_a
        pickups_a = [
            0.8 * element.pickup_a for element in self.settings.overcurrent if 0.8 * element.pickup_a >= least_a
        ]
        self.model: Keys = {
            "current_a": round(max(min(15 / self.first.reach_ohm, 8, *pickups_a), least_a), 1),
            **self.source,
            **self.blocked,
        }

    def playable(self, test: Keys) -> bool:
        if why := self._unplayable(test):
            self.gaps.append(f"{test['name']} ({why})")
        return not why

    def _unplayable(self, test: Keys) -> str | None:
        plan = validate(Plan, {"name": "-", "settings": "-", "tests": [test]}, test["name"])
        try:
            shots = [shot for step in plan.tests[0].steps(self.context) for shot in step.shots()]
            sources = (build_source(shot, self.settings, self.context.profile, None) for shot in shots)
            peak_a = max(np.abs(source.waveform.samples[AMPS]).max() for source in sources)
        except InputError as error:
            return str(error).split(". ")[0].rstrip(".")
        return f"it needs {peak_a:.0f} A peak" if peak_a > _MOST_A * math.sqrt(2) else None

    def basics(self) -> Iterator[Keys]:
        phases = ((1.0, 0), (0.97, -120), (0.94, 120))
        yield {
            "name": "metering",
            "kind": "metering",
            "volts": [f"{share * self.nominal_v:.1f}@{angle}" for share, angle in phases],
            "amps": [f"{amps}@{angle - 20}" for amps, (_, angle) in zip((0.8, 0.7, 0.6), phases, strict=True)],
            "duration_s": 3,
        }
        inside = f"{0.5 * min(self.first.reach(True), self.first.reach(False)):.4g}@{self._axis_deg(self.first)}"
        duration_s = round(self.first.delay_s + SETTLE_S, 3)
        yield {
            "name": "loops and phases",
            "kind": "points",
            "faults": _ALL,
            "z_ohm": [inside],
            "duration_s": duration_s,
            **self.model,
        }
        yield {"name": "direction", "kind": "direction", "faults": _ALL, **self.model}

    def zones(self) -> Iterator[Keys]:
        axis_deg = self._axis_deg(self.first)
        sides = [axis_deg - _SIDE_DEG, axis_deg + _SIDE_DEG]
        for zone in self.tripping:
            yield from self._rays(
                f"{zone.name} reach", "check", zone, _ALL if zone.direction == "forward" else ["AG", "BC"]
            )
        yield from self._rays("line angle", "check", self.first, ["BC", "ABC"], sides)
        yield from self._rays("k0", "check", self.first, ["AG", "BG"], [sides[0], axis_deg, sides[1]])
        for zone in self.tripping:
            angles = (
                [self._axis_deg(zone) + side for side in (-_SIDE_DEG, 0, _SIDE_DEG)] if zone is self.first else None
            )
            if zone.direction == "forward":
                yield from self._rays(f"{zone.name} search", "search", zone, ["AG", "BC"], angles)
            if zone is not self.first:
                # Off its axis, a circle that is turned shows as one that is too long or too short.
                fault: LoopFault = "BC" if zone.measures(False) else "AG"
                yield from self._rays(f"{zone.name} angle", "check", zone, [fault], [self._axis_deg(zone) - _SIDE_DEG])
            if zone.shape == "quadrilateral":
                yield from self._rays(
                    f"{zone.name} resistance", "check", zone, ["AG", "BC"], [self._axis_deg(zone) - 70]
                )
        line_ohm = abs(self.settings.line.z1_ohm)
        places = {
            round(zone.sign * share * zone.reach_ohm / line_ohm * 100)
            for zone in self.tripping
            for share in (0.5, 0.85)
        }
        places.add(round(max(zone.sign * zone.reach_ohm for zone in self.tripping) / line_ohm * 115))
        yield {"name": "zone timing", "kind": "timing", "faults": ["AG", "BC"], "at_pct": sorted(places), **self.model}
        self.gaps += [f"{zone.name}, which does not trip" for zone in self.settings.zones if not zone.trips]

    def functions(self) -> Iterator[Keys]:
        settings, faulted = self.settings, {"faults": ["AG", "BC"], **self.model}
        unblocked = {key: value for key, value in faulted.items() if key not in self.blocked}
        for element in settings.overcurrent:
            test = {"name": _short(f"{element.name} time"), "kind": "overcurrent", "element": element.name}
            tried = (2, 3, 5, 10, 20) if element.curve else (1.1, 2)
            fitting = (m for m in tried if not self._unplayable({**test, "multiples": [m], **self.source}))
            yield {**test, "multiples": [0.9, *(list(islice(fitting, 3)) or tried[:1])], **self.source}
        if element_name := settings.scheme_element:
            yield {"name": element_name.rsplit(" ", 1)[1], "kind": "scheme", **unblocked}
        if settings.switch_onto_fault:
            yield {"name": "switch onto fault", "kind": "switch-onto-fault", **faulted}
        if settings.loss_of_potential:
            yield {"name": "loss of potential", "kind": "loss-of-potential", **self.source}
        if settings.stub:
            yield {"name": "stub", "kind": "stub", **self.source}
        thresholds = {
            "switch-onto-fault": settings.switch_onto_fault,
            "stub": settings.stub,
            "fault-detector": "fault_detector_a" in settings.model_fields_set,
            "ground-detector": settings.ground_detector_a,
        }
        for name in (name for name, used in thresholds.items() if used):
            yield {"name": f"{name.replace('-', ' ')} pickup", "kind": "threshold", "element": name, **self.source}
        if settings.reclose:
            yield {"name": "reclosing", "kind": "reclose", **faulted, "faults": ["AG"]}
        if settings.power_swing or settings.out_of_step:
            sir = max(0.5, round(self.nominal_v / _MOST_A / abs(settings.line.z1_ohm) - 0.4, 1))
            yield {"name": "power swing", "kind": "power-swing", "sir": sir, **self.source}
        if settings.load_encroachment:
            self.gaps.append("load encroachment")

    def type_tests(self) -> Iterator[Keys]:
        """At the source impedance ratios whose currents the bench can give and the relay can detect."""
        zone, detector_a = self.first, self.settings.fault_detector_a
        amps = self.nominal_v / zone.reach_ohm
        least = amps / min(1.0, abs(1 + self.settings.line.k0))
        ratios = [
            sir for sir in (1, 2, 5, 10, 30, 50) if least / sir < _MOST_A / 2 and amps / (sir + 2) > 3 * detector_a
        ]
        if not ratios:
            self.gaps.append("the type tests, for which no source impedance ratio suits this reach")
            return
        chosen = sorted({ratios[0], ratios[len(ratios) // 2], ratios[-1]})
        faults = [kind for kind in ("AG", "BC") if zone.measures(kind == "AG")]
        common = {"zone": zone.name, "faults": faults, **self.source, **self.blocked}
        yield {
            "name": "operate time",
            "kind": "operate-time",
            **common,
            "sir": chosen,
            "at_pct": [5, 50, 80],
            "angle_deg": [0, 90],
        }
        yield {
            "name": "transient overreach",
            "kind": "transient-overreach",
            **common,
            "sir": sorted({chosen[0], chosen[-1]}),
        }

    def _axis_deg(self, zone: Zone) -> int:
        return round(math.degrees(cmath.phase(zone.sign * zone.axis(self.settings.line))))

    def _rays(
        self, name: str, kind: str, zone: Zone, faults: list[LoopFault], angles: list[int] | None = None
    ) -> Iterator[Keys]:
        name, angles = _short(name), angles or [self._axis_deg(zone)]
        probe = Check(name=name, kind="check", zone=zone.name, faults=faults, **self.model)
        measured = [fault for fault in faults if zone.measures(fault.endswith("G"))]
        clear = [fault for fault in measured if all(self._has_edge(probe, zone, fault, angle) for angle in angles)]
        if hidden := [fault for fault in measured if fault not in clear]:
            self.gaps.append(f"{name} for {', '.join(hidden)}, where another element hides the zone's edge")
        if clear:
            yield {"name": name, "kind": kind, "zone": zone.name, "faults": clear, "angles_deg": angles, **self.model}

    def _has_edge(self, probe: Check, zone: Zone, fault: LoopFault, angle_deg: int) -> bool:
        drawn = drawn_reach(zone, self.settings, fault.endswith("G"), angle_deg)
        try:
            return drawn is not None and abs(probe.nominal(self.context, fault, angle_deg) / drawn - 1) < 0.05
        except InputError:
            return False
