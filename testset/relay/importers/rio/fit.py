"""Finds the zone of ours that is nearest to a shape, and measures it against the relay's own `outline`."""

import cmath
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from testset.relay.elements.distance.outline import outline
from testset.relay.elements.distance.zone import Zone
from testset.relay.importers.rio import geometry
from testset.relay.importers.rio.shapes import Shape
from testset.relay.line import ProtectedLine
from testset.signals.arrays import Complexes

# Of the zone's reach. A shape whose edge is anywhere further from ours is refused.
LIMIT_PCT = 0.5
# Less than this is the rounding of the file's numbers, and is not worth an offset, a tilt or an angle of its own.
ROUNDING_PCT = 0.1
# Chosen margins for rounding. A corner within the first share of a polygon's size is straight, and a line that meets
# an edge within the second share of its length beyond its end still meets it.
_STRAIGHT_SHARE = 1e-4
_END_SHARE = 1e-3


@dataclass(frozen=True)
class Fit:
    """A zone of ours, and the furthest that its edge lies from a file's shape, in ohms and as a share of its reach.

    `sector_deg` is the file's directional boundary, if it is not ours. The gap is then measured within both.
    """

    zone: Zone
    gap_ohm: float
    gap_pct: float
    sector_deg: tuple[float, float] | None


def nearest(shape: Shape, line: ProtectedLine, ground: bool) -> Fit | None:
    """Find the zone of ours that is nearest to a shape. None if all that were tried are out of range."""
    fits = []
    for keys in (*_quadrilaterals(shape, line, ground), *_mhos(shape, line)):
        with suppress(ValidationError):
            fits.append(measure(shape, Zone(name="fit", delay_s=0.0, **keys), line, ground))
            if fits[-1].gap_pct <= ROUNDING_PCT:
                return fits[-1]
    return min(fits, key=lambda fit: fit.gap_ohm, default=None)


def measure(shape: Shape, zone: Zone, line: ProtectedLine, ground: bool) -> Fit:
    """Measure how far a zone's edge lies from a shape, on the ground loops or on the phase loops."""
    ours, theirs = _ring(zone, line, ground), shape.ring
    reach, axis = zone.reach(ground), zone.sign * zone.axis(line)
    gap_ohm, sector_deg = geometry.separation(ours, theirs), None
    too_far = gap_ohm > reach * LIMIT_PCT / 100
    if too_far and zone.shape == "quadrilateral" and (sector := _sector(theirs, axis, reach)):
        # The two may differ only in their directional boundaries. Ours lie at right angles to the axis.
        low_rad, high_rad = sector
        for along in (cmath.rect(1, max(low_rad, -math.pi / 2)), -cmath.rect(1, min(high_rad, math.pi / 2))):
            ours, theirs = geometry.clip(ours, 0, axis * along), geometry.clip(theirs, 0, axis * along)
        if len(ours) and len(theirs):
            gap_ohm = geometry.separation(ours, theirs)
            sector_deg = math.degrees(low_rad + cmath.phase(axis)), math.degrees(high_rad + cmath.phase(axis))
    return Fit(zone, gap_ohm, 100 * gap_ohm / reach, sector_deg)


def _ring(zone: Zone, line: ProtectedLine, ground: bool) -> Complexes:
    ring = outline(zone, line, ground)[:-1]
    if zone.shape == "mho" or not geometry.crosses_itself(ring):
        return ring
    # The top of a wide zone meets the lower boundary short of one blinder. The relay picks up in the triangle only.
    ahead = geometry.clip(ring, 0, -1j * zone.sign * zone.axis(line))
    top = ring[-1] - ring[0]
    origin_is_left = geometry.left_of(np.zeros(1, complex), ring[0], top)[0] > 0
    return geometry.clip(ahead, ring[0], top if origin_is_left else -top)


def _sector(ring: Complexes, axis: complex, reach: float) -> tuple[float, float] | None:
    """The angles, from the axis, of the edges that leave the origin. Only those can be a directional element's."""
    slack = reach * ROUNDING_PCT / 100
    touching = geometry.to_edges(np.zeros(1, dtype=complex), ring)[0] <= slack
    ends = ring[(touching | np.roll(touching, 1)) & (np.abs(ring) > slack)]
    if len(ends) != 2:
        return None
    low, high = sorted(np.angle(ends / axis).tolist())
    return (low, high) if low < 0 <= high + 1e-9 else None


def _six_figures(value: float) -> float:
    return float(f"{value:.6g}")


def _direction_keys(axis: complex, line: ProtectedLine) -> dict[str, Any]:
    """The direction and angle of the allowed axis that is nearest to this one. The line's own angle is left unset."""
    forward = (axis / cmath.rect(1, math.pi / 4)).real >= 0
    angle_deg = round(math.degrees(cmath.phase(axis if forward else -axis)), 3)
    angle_deg = min(max(angle_deg, 1.0), 90.0)
    differs_from_line = abs(angle_deg - math.degrees(cmath.phase(line.z1_ohm))) > 1e-3
    return {"direction": "forward" if forward else "reverse", "angle_deg": angle_deg if differs_from_line else None}


def _mhos(shape: Shape, line: ProtectedLine) -> Iterator[dict[str, Any]]:
    """The keys of each mho to try: along the line and along the shape's own diameter, without and with an offset."""
    if shape.diameter:
        back, front = shape.diameter
        own_axis = cmath.rect(1, cmath.phase(front if abs(front) > 0 else back))
        axes = [line.direction if (own_axis / line.direction).real >= 0 else -line.direction, own_axis]
    else:
        axes = [_direction_sign(shape.ring, line) * line.direction]
    for axis in axes:
        along = np.real(shape.ring / axis)
        if shape.diameter and np.ptp(along) <= 1.001 * abs(front - back):
            # The ring is sampled, so the exact figures come from the diameter.
            along = ((back + front) / 2 / axis).real + abs(front - back) / 2 * np.array([-1, 1])
        for offset in (0.0, _six_figures(max(-along.min(), 0))):
            yield {"reach_ohm": _six_figures(along.max()), "offset_ohm": offset} | _direction_keys(axis, line)


def _direction_sign(ring: Complexes, line: ProtectedLine) -> int:
    """1 for forward, or -1 if the middle of the area is behind the relay."""
    following = np.roll(ring, -1)
    # The centroid, times a positive factor that grows with the fourth power of the ring's size.
    moment = ((ring + following) * np.imag(ring.conj() * following)).sum() * geometry.area(ring)
    rounding = 1e-9 * np.abs(ring).max() ** 5
    return 1 if (moment / line.direction).real >= -rounding else -1


def _quadrilaterals(shape: Shape, line: ProtectedLine, ground: bool) -> Iterator[dict[str, Any]]:
    """The keys of each quadrilateral to try.

    The top is an edge that the line runs into. Every edge is tried as a blinder, which gives the axis.
    """
    if shape.kind != "polygon":
        return
    sign = _direction_sign(shape.ring, line)
    edges = _edges_clear_of_origin(sign * shape.ring)
    tops = [(start, along) for start, along in edges if _line_runs_into(start, along, line)]
    # What a loop measures for one ohm of fault resistance.
    per_ohm = 1 / (1 + line.k0) if ground else 1.0
    for top, across in tops[:2]:
        tilt_deg = (math.degrees(cmath.phase(across / per_ohm)) + 90) % 180 - 90
        # The rounder tilt is tried first. Adding zero turns -0.0 into 0.0.
        tilts_deg = dict.fromkeys([round(tilt_deg, 1) + 0.0, round(tilt_deg, 3) + 0.0])
        for side, up in edges:
            for axis in (line.direction, cmath.rect(1, cmath.phase(up if up.imag > 0 else -up))):
                reach = geometry.crossing(top, across, 0, axis)
                off_axis_per_ohm = (per_ohm / axis).imag
                if reach is None or not off_axis_per_ohm:
                    continue
                resistance = abs(((side + up / 2) / axis).imag / off_axis_per_ohm)
                sizes = {"reach_ohm": _six_figures(abs(reach)), "resistance_ohm": _six_figures(resistance)}
                for tilt in tilts_deg:
                    yield {"shape": "quadrilateral", **sizes, **_direction_keys(sign * axis, line), "tilt_deg": tilt}


def _edges_clear_of_origin(ring: Complexes) -> list[tuple[complex, complex]]:
    """The start and the vector of each edge, other than those in line with the origin, which are directional."""
    slack = _STRAIGHT_SHARE * float(np.abs(ring).max())
    ring = geometry.without_straight_corners(ring, slack)
    edges = [(complex(a), complex(b - a)) for a, b in zip(ring, np.roll(ring, -1), strict=True) if a != b]
    return [(start, along) for start, along in edges if abs((start / along).imag * along) > slack]


def _line_runs_into(start: complex, along: complex, line: ProtectedLine) -> bool:
    """Whether the protected line, drawn forward from the origin, meets this edge."""
    hit = geometry.crossing(start, along, 0, line.direction)
    if hit is None:
        return False
    is_forward = (hit / line.direction).real > 0
    return is_forward and -_END_SHARE <= ((hit - start) / along).real <= 1 + _END_SHARE
