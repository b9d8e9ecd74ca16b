"""Turns the file's zones into ours, or says of each why it cannot be."""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass

from testset.errors import InputError
from testset.relay.elements.distance.zone import Zone
from testset.relay.importers.rio.blocks import Block, canonical
from testset.relay.importers.rio.fit import LIMIT_PCT, ROUNDING_PCT, Fit, measure, nearest
from testset.relay.importers.rio.plane import Plane
from testset.relay.importers.rio.shapes import SHAPES, Shape, UnboundedError, trace

MAX_ZONES = 64
# DIGSI writes an infinite delay as the largest 32-bit count of hundredths.
_NEVER_S = 21_474_836
_LONGEST_DELAY_S = 3600
# For each FAULTLOOP, whether each of the zone's parts is on the ground loops.
_LOOPS = {"ALL": (False, True), "LL": (False,), "LN": (True,)}
_NOT_TRIPPING = {
    "EXTENDED": "is an extended zone, and is imported with trips = false. Add the scheme that releases it",
    "STARTING": "is a starting zone, and is imported with trips = false. It does not supervise the others",
    "NONTRIPPING": "is imported with trips = false. It does not block the zones that it overlaps",
}


@dataclass(frozen=True)
class _Part:
    """One zone of the file, on the phase loops or on the ground loops. With no `delay_s`, it does not trip."""

    name: str
    ground: bool
    block: Block
    delay_s: float | None

    @property
    def loops(self) -> str:
        return "ground" if self.ground else "phase"


@dataclass(frozen=True)
class _Fitted:
    part: _Part
    shape: Shape
    fit: Fit


def read_zones(distance: Block, plane: Plane, warnings: list[str]) -> list[Zone]:
    """Fit a zone of ours to each active zone of the file. One refusal lists all that cannot be represented."""
    # The zones of one TYPE and INDEX may be the phase and ground parts of one zone. Any other stands alone.
    groups: dict[object, list[_Part]] = defaultdict(list)
    blocks = distance.children("ZONE", "ZONEOVERREACH")
    if len(blocks) > MAX_ZONES:
        raise InputError(f"line {blocks[MAX_ZONES].line}: a file may hold {MAX_ZONES} zones at most. Remove some.")
    for number, block in enumerate(blocks, 1):
        index = block.number("INDEX")
        name = block.text("LABEL", "NAME")[:48].strip() or f"Z{number if index is None else index:g}"
        kind = block.choice("TYPE", ("TRIPPING", *_NOT_TRIPPING), "TRIPPING" if block.name == "ZONE" else "EXTENDED")
        if not block.flag("ACTIVE", default=True):
            warnings.append(f"Zone {name!r} on line {block.line} is not active, and is left out.")
            continue
        if kind in _NOT_TRIPPING:
            warnings.append(f"Zone {name!r} {_NOT_TRIPPING[kind]}.")
        parts = _parts(block, name, kind == "TRIPPING", warnings)
        groups[number if index is None else (kind, index)] += parts
    if not groups:
        raise InputError(f"line {distance.line}: {distance.name} has no active zone. Export the group that is in use.")

    zones, refusals = [], []
    for parts in groups.values():
        fitted = []
        for part in parts:
            try:
                fitted.append(_fitted(part, plane, warnings))
            except InputError as error:
                refusals.append(str(error))
        zones += _joined(fitted, plane)
    if refusals:
        cure = "Write the settings as TOML, or take these zones out of a copy of the file and test the rest."
        raise InputError("\n".join([*dict.fromkeys(refusals), cure]))
    return _named_apart(zones)


def _parts(block: Block, name: str, trips: bool, warnings: list[str]) -> list[_Part]:
    if block.children("TRIPCHAR", "TRIPCHAREARTH") and not block.children("SHAPE", "MHOSHAPE", "LENSTOMATOSHAPE"):
        phase, earth = block.child("TRIPCHAR"), block.child("TRIPCHAREARTH")
        if not earth:
            warnings.append(f"Zone {name!r} has no TRIPCHAR-EARTH, so its TRIPCHAR is used for the ground loops too.")
        if any(shape and shape.row("ARC") for shape in (phase, earth)):
            warnings.append(f"Zone {name!r}: START is read as the centre of its ARC. Check the reach.")
        parts = []
        if phase:
            delay_s = _delay_s(block, "TIMEM" if block.row("TIMEM") else "TIME1", trips)
            parts.append(_Part(name, ground=False, block=phase, delay_s=delay_s))
        if for_ground := earth or phase:
            parts.append(_Part(name, ground=True, block=for_ground, delay_s=_delay_s(block, "TIME1", trips)))
        return parts
    if not (shape := block.child(*SHAPES)):
        raise InputError(f"line {block.line}: zone {name!r} has no shape that can be read. Add one, or set ACTIVE NO.")
    loops = _LOOPS[block.choice("FAULTLOOP", _LOOPS, "ALL")]
    return [_Part(name, ground, shape, _delay_s(block, "TRIPTIME", trips)) for ground in loops]


def _delay_s(block: Block, key: str, trips: bool) -> float | None:
    """None for a zone that never trips."""
    if not trips:
        return None
    row = block.need(key)
    if canonical(row.text) in ("INF", "INFINITY", "1INF"):
        return None
    (delay_s,) = row.numbers(1)
    if delay_s >= _NEVER_S:
        return None
    if not 0 <= delay_s <= _LONGEST_DELAY_S:
        raise row.refuse(f"a delay is from 0 to {_LONGEST_DELAY_S} s, or INF. Correct it.")
    return delay_s


def _fitted(part: _Part, plane: Plane, warnings: list[str]) -> _Fitted:
    which = f"{part.name!r}, {part.loops} loops"
    place = f"line {part.block.line}: zone {which}"
    if part.ground and plane.ground_refusal:
        raise InputError(f"{place}: {plane.ground_refusal}.")
    try:
        shape = plane.to_ours(trace(part.block), part.ground)
    except UnboundedError as error:
        raise InputError(f"{place}: this {error} cannot be represented. No mho or quadrilateral is near it.") from None
    kind = shape.kind
    if part.ground and plane.earth_ratios:
        re_rl, xe_xl = plane.earth_ratios
        kind += f", in the ground plane of RE/RL {re_rl:g} and XE/XL {xe_xl:g},"
    if not (fit := nearest(shape, plane.line, part.ground)):
        raise InputError(f"{place}: this {kind} is outside the range of a zone's settings.")
    if fit.gap_pct > LIMIT_PCT or not shape.traced:
        raise InputError(
            f"{place}: this {kind} cannot be represented. The nearest shape found, a {fit.zone.shape} of reach "
            f"{fit.zone.reach_ohm:.4g} Ω, is {'up to' if shape.traced else 'about'} {fit.gap_ohm:.3g} Ω away: "
            f"{fit.gap_pct:.1f} % of the reach, where the limit is {LIMIT_PCT:g} %."
        )
    if fit.sector_deg:
        axis_deg = math.degrees(cmath.phase(fit.zone.sign * fit.zone.axis(plane.line)))
        warnings.append(
            f"Zone {which}: the only difference is the directional lower boundary, which the relay's directional "
            f"element sets. The file's runs from {fit.sector_deg[0]:.0f}° to {fit.sector_deg[1]:.0f}°, and ours from "
            f"{axis_deg - 90:.0f}° to {axis_deg + 90:.0f}°. A shot between the two may fail a correct relay."
        )
    if fit.gap_pct > ROUNDING_PCT:
        warnings.append(f"Zone {which}: the imported edge is up to {fit.gap_pct:.2f} % of the reach from the file's.")
    if part.ground and plane.earth_ratios:
        warnings.append(
            "RE/RL and XE/XL differ, so the ground zones were redrawn for one complex k0. "
            "That is exact for a fault on one phase with no current in the others."
        )
    return _Fitted(part, shape, fit)


def _zone(fitted: _Fitted, **keys: object) -> Zone:
    part = fitted.part
    timing = {"delay_s": part.delay_s or 0.0, "trips": part.delay_s is not None}
    return fitted.fit.zone.model_copy(update={"name": part.name, "loops": part.loops} | timing | keys)


def _joined(group: list[_Fitted], plane: Plane) -> list[Zone]:
    """The phase and ground parts of one index are one zone, if that loses nothing."""
    phases = [fitted for fitted in group if not fitted.part.ground]
    grounds = [fitted for fitted in group if fitted.part.ground]
    if len(phases) == len(grounds) == 1 and (both := _one_zone(phases[0], grounds[0], plane)):
        return [both]
    return [_zone(fitted) for fitted in group]


def _one_zone(phase: _Fitted, ground: _Fitted, plane: Plane) -> Zone | None:
    """The zone for all loops, if the two parts differ only in their reaches."""
    a, b = phase.fit.zone, ground.fit.zone
    if phase.part.delay_s != ground.part.delay_s or a.shape != b.shape or a.direction != b.direction:
        return None
    both = _zone(
        phase,
        name=_shared_name(phase.part.name, ground.part.name),
        loops="all",
        ground_reach_ohm=None if b.reach_ohm == a.reach_ohm else b.reach_ohm,
        ground_resistance_ohm=None if b.resistance_ohm == a.resistance_ohm else b.resistance_ohm,
    )
    gap_pct = measure(ground.shape, both, plane.line, ground=True).gap_pct
    return both if gap_pct <= max(ground.fit.gap_pct, ROUNDING_PCT) else None


def _shared_name(phase: str, ground: str) -> str:
    """Z1 from "Z1 LL" and "Z1 LN"."""
    stem = phase.rpartition(" ")[0]
    return stem if phase != ground and stem and stem == ground.rpartition(" ")[0] else phase


def _named_apart(zones: list[Zone]) -> list[Zone]:
    """Tell zones of one name apart by their loops, and then by their places."""
    names = [zone.name for zone in zones]
    names = [f"{z.name} {z.loops}" if names.count(z.name) > 1 and z.loops != "all" else z.name for z in zones]
    names = [f"{name} ({number})" if names.count(name) > 1 else name for number, name in enumerate(names, 1)]
    return [zone.model_copy(update={"name": name}) for zone, name in zip(zones, names, strict=True)]
