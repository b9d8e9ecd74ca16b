"""Finds the zone of ours that is nearest to a shape, and measures it against the relay's own `outline`."""

import cmath
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from testset.relay.distance import outline
from testset.relay.importers.rio import geometry
from testset.relay.importers.rio.shapes import Shape
from testset.relay.settings import ProtectedLine, Settings, Zone
from testset.signals.arrays import Complexes

# Of the zone's reach. A shape whose edge is anywhere further from ours is refused.
LIMIT_PCT = 0.5
# Less than this is the rounding of the file's numbers, and is not worth an offset, a tilt or an angle of its own.
ROUNDING_PCT = 0.1


@dataclass(frozen=True)
class Fit:
    """`sector_deg` is the file's directional boundary, if it is not ours. `gap_ohm` is then within both."""

    zone: Zone
    gap_ohm: float
    gap_pct: float
    sector_deg: tuple[float, float] | None


def nearest(shape: Shape, line: ProtectedLine, ground: bool) -> Fit | None:
    """None if every zone that was tried is outside the range of the settings."""
    fits = []
    for keys in (*_quadrilaterals(shape, line, ground), *_mhos(shape, line)):
        with suppress(ValidationError):
            fits.append(measure(shape, Zone(name="fit", delay_s=0.0, **keys), line, ground))
            if fits[-1].gap_pct <= ROUNDING_PCT:
                return fits[-1]
    return min(fits, key=lambda fit: fit.gap_ohm, default=None)


def measure(shape: Shape, zone: Zone, line: ProtectedLine, ground: bool) -> Fit:
    ours, theirs = _ring(zone, line, ground), shape.ring
    reach, axis = zone.reach(ground), zone.sign * zone.axis(line)
    gap_ohm, sector_deg = geometry.separation(ours, theirs), None
    if gap_ohm > reach * LIMIT_PCT / 100 and zone.shape == "quadrilateral" and (sector := _sector(theirs, axis, reach)):
        for along in (cmath.rect(1, max(sector[0], -math.pi / 2)), -cmath.rect(1, min(sector[1], math.pi / 2))):
            ours, theirs = (geometry.clip(ring, 0, axis * along) for ring in (ours, theirs))
        if len(ours) and len(theirs):
            gap_ohm = geometry.separation(ours, theirs)
            sector_deg = math.degrees(sector[0] + cmath.phase(axis)), math.degrees(sector[1] + cmath.phase(axis))
    return Fit(zone, gap_ohm, 100 * gap_ohm / reach, sector_deg)


def _ring(zone: Zone, line: ProtectedLine, ground: bool) -> Complexes:
    ring = outline(zone, Settings.model_construct(line=line), ground)[:-1]  # type: ignore[call-arg]
    if zone.shape == "mho" or not geometry.crosses_itself(ring):
        return ring
    # The top of a wide zone meets the lower boundary short of one blinder. The relay picks up in the triangle only.
    ahead = geometry.clip(ring, 0, -1j * zone.sign * zone.axis(line))
    top = ring[-1] - ring[0]
    return geometry.clip(ahead, ring[0], top if geometry.left_of(np.zeros(1, complex), ring[0], top)[0] > 0 else -top)


def _sector(ring: Complexes, axis: complex, reach: float) -> tuple[float, float] | None:
    """The angles, from the axis, of the edges that leave the origin. Only those can be a directional element's."""
    slack = reach * ROUNDING_PCT / 100
    touching = geometry.to_edges(np.zeros(1, dtype=complex), ring)[0] <= slack
    ends = ring[(touching | np.roll(touching, 1)) & (np.abs(ring) > slack)]
    if len(ends) != 2:
        return None
    low, high = sorted(np.angle(ends / axis).tolist())
    return (low, high) if low < 0 <= high + 1e-9 else None


def _tidy(value: float) -> float:
    return float(f"{value:.6g}")


def _facing(axis: complex, line: ProtectedLine) -> dict[str, Any]:
    """The direction and angle of the allowed axis that is nearest to this one."""
    forward = (axis / cmath.rect(1, math.pi / 4)).real >= 0
    angle_deg = min(max(round(math.degrees(cmath.phase(axis if forward else -axis)), 3), 1.0), 90.0)
    own = abs(angle_deg - math.degrees(cmath.phase(line.z1_ohm))) > 1e-3
    return {"direction": "forward" if forward else "reverse", "angle_deg": angle_deg if own else None}


def _mhos(shape: Shape, line: ProtectedLine) -> Iterator[dict[str, Any]]:
    axes = [_sign(shape.ring, line) * line.direction]
    if shape.diameter:
        back, front = shape.diameter
        axis = cmath.rect(1, cmath.phase(front if abs(front) > 0 else back))
        axes = [line.direction if (axis / line.direction).real >= 0 else -line.direction, axis]
    for axis in axes:
        along = np.real(shape.ring / axis)
        if shape.diameter and np.ptp(along) <= 1.001 * abs(front - back):
            # The ring is sampled, so the exact figures come from the diameter.
            along = ((back + front) / 2 / axis).real + abs(front - back) / 2 * np.array([-1, 1])
        for offset in (0.0, _tidy(max(-along.min(), 0))):
            yield {"reach_ohm": _tidy(along.max()), "offset_ohm": offset} | _facing(axis, line)


def _sign(ring: Complexes, line: ProtectedLine) -> int:
    """Forward, unless the middle of the area is behind the relay."""
    following = np.roll(ring, -1)
    moment = ((ring + following) * np.imag(ring.conj() * following)).sum() * geometry.area(ring)
    return 1 if (moment / line.direction).real >= -1e-9 * np.abs(ring).max() ** 5 else -1


def _quadrilaterals(shape: Shape, line: ProtectedLine, ground: bool) -> Iterator[dict[str, Any]]:
    """The top is an edge that the line runs into. Every other edge is tried as a blinder, which gives the axis."""
    if shape.kind != "polygon":
        return
    sign = _sign(shape.ring, line)
    slack = 1e-4 * float(np.abs(shape.ring).max())
    ring = geometry.without_straight_corners(sign * shape.ring, slack)
    edges = [(complex(a), complex(b - a)) for a, b in zip(ring, np.roll(ring, -1), strict=True) if a != b]
    edges = [(start, along) for start, along in edges if abs((start / along).imag * along) > slack]
    tops = [
        (start, along)
        for start, along in edges
        if (hit := geometry.crossing(start, along, 0, line.direction)) is not None
        and (hit / line.direction).real > 0
        and -1e-3 <= ((hit - start) / along).real <= 1 + 1e-3
    ]
    per_ohm = 1 / (1 + line.k0) if ground else 1.0
    for top, across in tops[:2]:
        tilt_deg = (math.degrees(cmath.phase(across / per_ohm)) + 90) % 180 - 90
        for side, up in edges:
            for axis in (line.direction, cmath.rect(1, cmath.phase(up if up.imag > 0 else -up))):
                reach = geometry.crossing(top, across, 0, axis)
                if reach is None or not (per_blinder_ohm := (per_ohm / axis).imag):
                    continue
                resistance = abs(((side + up / 2) / axis).imag / per_blinder_ohm)
                keys = {"shape": "quadrilateral", "reach_ohm": _tidy(abs(reach)), "resistance_ohm": _tidy(resistance)}
                keys |= _facing(sign * axis, line)
                for tilt in dict.fromkeys([round(tilt_deg, 1) + 0.0, round(tilt_deg, 3) + 0.0]):
                    yield keys | {"tilt_deg": tilt}
