"""Plane geometry. A ring is the corners of a closed figure, without the first one repeated."""

import numpy as np

from testset.signals.arrays import Complexes, Floats

_ARC_STEP_DEG = 2
# About so many points of one ring are measured against the other.
_POINTS_ON_A_RING = 128


def left_of(points: Complexes, origin: complex, along: complex) -> Floats:
    """How far each point is to the left of a directed line, in lengths of `along`."""
    return np.asarray(np.imag((points - origin) * np.conj(along)))


def crossing(a: complex, along_a: complex, b: complex, along_b: complex) -> complex | None:
    """Where two lines meet, unless they are parallel."""
    turn = (along_a.conjugate() * along_b).imag
    if abs(turn) <= 1e-9 * abs(along_a * along_b):
        return None
    return a + along_a * ((b - a).conjugate() * along_b).imag / turn


def arc(centre: complex, radius: float, start_rad: float, sweep_rad: float) -> Complexes:
    """Points along an arc, with both of its ends. A positive sweep runs anticlockwise."""
    steps = max(round(abs(np.degrees(sweep_rad)) / _ARC_STEP_DEG), 2)
    return np.asarray(centre + radius * np.exp(1j * (start_rad + np.linspace(0, sweep_rad, steps + 1))))


def clip(ring: Complexes, origin: complex, along: complex) -> Complexes:
    """The part to the left of a directed line (Sutherland and Hodgman)."""
    sides, kept = left_of(ring, origin, along), []
    for before, corner, side_before, side in zip(np.roll(ring, 1), ring, np.roll(sides, 1), sides, strict=True):
        if (side_before >= 0) != (side >= 0):
            kept.append(before + (corner - before) * side_before / (side_before - side))
        if side >= 0:
            kept.append(corner)
    return np.array(kept, dtype=complex)


def area(ring: Complexes) -> float:
    """Positive if the ring runs anticlockwise."""
    return float(np.imag(ring.conj() * np.roll(ring, -1)).sum() / 2)


def crosses_itself(ring: Complexes) -> bool:
    """Whether any two edges cross, which they do if each has the other's ends on opposite sides."""
    edges = np.roll(ring, -1) - ring
    sides = np.imag((ring - ring[:, None]) * edges.conj()[:, None])
    straddles = sides * np.roll(sides, -1, axis=1) < -1e-18 * np.abs(ring).max() ** 4
    return bool((straddles & straddles.T).any())


def to_edges(points: Complexes, ring: Complexes) -> Floats:
    """The distance of each point (rows) from each edge (columns). Edge n starts at corner n."""
    edges, offsets = np.roll(ring, -1) - ring, points[:, None] - ring
    # The tiny term keeps an edge of no length from dividing by zero.
    share = np.clip(np.real(offsets * edges.conj()) / (np.abs(edges) ** 2 + 1e-60), 0, 1)
    return np.asarray(np.abs(offsets - share * edges))


def without_straight_corners(ring: Complexes, slack: float) -> Complexes:
    """The ring without the corners that lie within `slack` of the edge between their neighbours."""
    for index in reversed(range(len(ring))):
        neighbours = ring[[index - 1, (index + 1) % len(ring)]]
        if len(ring) > 3 and to_edges(ring[[index]], neighbours).min() <= slack:
            ring = np.delete(ring, index)
    return ring


def separation(a: Complexes, b: Complexes) -> float:
    """The furthest that a point on either ring is from the other (Hausdorff's distance)."""

    def furthest(ring: Complexes, other: Complexes) -> float:
        shares = np.linspace(0, 1, max(_POINTS_ON_A_RING // len(ring), 2), endpoint=False)[:, None]
        return float(to_edges((ring + shares * (np.roll(ring, -1) - ring)).ravel(), other).min(axis=1).max())

    return max(furthest(a, b), furthest(b, a))
