"""Turns the file's zones into ours, or says of each why it cannot be."""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass

from testset.errors import InputError
from testset.relay.importers.rio.blocks import Block, canonical
from testset.relay.importers.rio.fit import LIMIT_PCT, ROUNDING_PCT, Fit, measure, nearest
from testset.relay.importers.rio.plane import Plane
from testset.relay.importers.rio.shapes import SHAPES, Shape, UnboundedError, trace
from testset.relay.settings import Zone

MAX_ZONES = 64
# DIGSI writes an infinite delay as the largest 32-bit count of hundredths.
_NEVER_S = 21_474_836
_LOOPS = {"ALL": (False, True), "LL": (False,), "LN": (True,)}
_IDLE = {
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


@dataclass(frozen=True)
class _Fitted:
    part: _Part
    shape: Shape
    fit: Fit


def read_zones(distance: Block, plane: Plane, warnings: list[str]) -> list[Zone]:
    groups: dict[object, list[_Part]] = defaultdict(list)
    blocks = distance.children("ZONE", "ZONEOVERREACH")
    if len(blocks) > MAX_ZONES:
        raise InputError(f"line {blocks[MAX_ZONES].line}: a file may hold {MAX_ZONES} zones at most. Remove some.")
    for number, block in enumerate(blocks, 1):
        index = block.number("INDEX")
        name = block.text("LABEL", "NAME")[:48].strip() or f"Z{number if index is None else index:g}"
        kind = block.choice("TYPE", ("TRIPPING", *_IDLE), "TRIPPING" if block.name == "ZONE" else "EXTENDED")
        if not block.flag("ACTIVE", default=True):
            warnings.append(f"Zone {name!r} on line {block.line} is not active, and is left out.")
            continue
        if kind in _IDLE:
            warnings.append(f"Zone {name!r} {_IDLE[kind]}.")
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
        shapes = [(False, phase, "TIMEM" if block.row("TIMEM") else "TIME1"), (True, earth or phase, "TIME1")]
        return [_Part(name, ground, shape, _delay_s(block, key, trips)) for ground, shape, key in shapes if shape]
    if not (shape := block.child(*SHAPES)):
        raise InputError(f"line {block.line}: zone {name!r} has no shape that can be read. Add one, or set ACTIVE NO.")
    loops = _LOOPS[block.choice("FAULTLOOP", _LOOPS, "ALL")]
    return [_Part(name, ground, shape, _delay_s(block, "TRIPTIME", trips)) for ground in loops]


def _delay_s(block: Block, key: str, trips: bool) -> float | None:
    if not trips or canonical((row := block.need(key)).text) in ("INF", "INFINITY", "1INF"):
        return None
    if (delay_s := row.numbers(1)[0]) >= _NEVER_S:
        return None
    if not 0 <= delay_s <= 3600:
        raise row.refuse("a delay is from 0 to 3600 s, or INF. Correct it.")
    return delay_s


def _fitted(part: _Part, plane: Plane, warnings: list[str]) -> _Fitted:
    zone = f"zone {part.name!r}, {'ground' if part.ground else 'phase'} loops"
    place = f"line {part.block.line}: {zone}"
    if part.ground and plane.ground_bar:
        raise InputError(f"{place}: {plane.ground_bar}.")
    try:
        shape = plane.ours(trace(part.block), part.ground)
    except UnboundedError as error:
        raise InputError(f"{place}: this {error} cannot be represented. No mho or quadrilateral is near it.") from None
    kind = shape.kind
    if part.ground and plane.split:
        kind += f", in the ground plane of RE/RL {plane.split[0]:g} and XE/XL {plane.split[1]:g},"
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
            f"Z{zone[1:]}: the only difference is the directional lower boundary, which the relay's directional "
            f"element sets. The file's runs from {fit.sector_deg[0]:.0f}° to {fit.sector_deg[1]:.0f}°, and ours from "
            f"{axis_deg - 90:.0f}° to {axis_deg + 90:.0f}°. A shot between the two may fail a correct relay."
        )
    if fit.gap_pct > ROUNDING_PCT:
        warnings.append(f"Z{zone[1:]}: the imported edge is up to {fit.gap_pct:.2f} % of the reach from the file's.")
    if part.ground and plane.split:
        warnings.append(
            "RE/RL and XE/XL differ, so the ground zones were redrawn for one complex k0. "
            "That is exact for a fault on one phase with no current in the others."
        )
    return _Fitted(part, shape, fit)


def _zone(fitted: _Fitted, **keys: object) -> Zone:
    part = fitted.part
    timing = {"delay_s": part.delay_s or 0.0, "trips": part.delay_s is not None}
    return fitted.fit.zone.model_copy(
        update={"name": part.name, "loops": "ground" if part.ground else "phase"} | timing | keys
    )


def _joined(group: list[_Fitted], plane: Plane) -> list[Zone]:
    """The phase and ground parts of one index are one zone, if that loses nothing."""
    if sorted(fitted.part.ground for fitted in group) == [False, True]:
        phase, ground = sorted(group, key=lambda fitted: fitted.part.ground)
        a, b = phase.fit.zone, ground.fit.zone
        if (phase.part.delay_s, a.shape, a.direction) == (ground.part.delay_s, b.shape, b.direction):
            both = _zone(
                phase,
                name=_shared_name(phase.part.name, ground.part.name),
                loops="all",
                ground_reach_ohm=None if b.reach_ohm == a.reach_ohm else b.reach_ohm,
                ground_resistance_ohm=None if b.resistance_ohm == a.resistance_ohm else b.resistance_ohm,
            )
            if measure(ground.shape, both, plane.line, True).gap_pct <= max(ground.fit.gap_pct, ROUNDING_PCT):
                return [both]
    return [_zone(fitted) for fitted in group]


def _shared_name(phase: str, ground: str) -> str:
    """Z1 from "Z1 LL" and "Z1 LN"."""
    stem = phase.rpartition(" ")[0]
    return stem if phase != ground and stem and stem == ground.rpartition(" ")[0] else phase


def _named_apart(zones: list[Zone]) -> list[Zone]:
    names = [zone.name for zone in zones]
    names = [f"{z.name} {z.loops}" if names.count(z.name) > 1 and z.loops != "all" else z.name for z in zones]
    names = [f"{name} ({number})" if names.count(name) > 1 else name for number, name in enumerate(names, 1)]
    return [zone.model_copy(update={"name": name}) for zone, name in zip(zones, names, strict=True)]
