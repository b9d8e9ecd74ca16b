"""Traces the edge of each kind of shape that a file can hold, in the file's own ohms."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from testset.errors import InputError
from testset.relay.importers.rio import geometry
from testset.relay.importers.rio.blocks import Block, Row, canonical
from testset.signals.arrays import Complexes

MAX_BORDERS = 40
# A sweep of so many degrees is a whole circle.
_FULL_TURN_DEG = 359.99
# Half-planes are cut from a square so many times larger than the figure. What still nears its corners is open.
_FAR = 1e4


@dataclass(frozen=True, eq=False)
class Shape:
    """`diameter` runs from the back of a round shape to its reach. `traced` is false if the ring is only a sketch."""

    kind: str
    ring: Complexes
    diameter: tuple[complex, complex] | None = None
    traced: bool = True


class UnboundedError(Exception):
    """The shape is no finite area, so it has no distance from one of ours. The message names it."""


@dataclass(frozen=True)
class _Line:
    """The inside is to the left."""

    point: complex
    along: complex


@dataclass(frozen=True)
class _Arc:
    centre: complex
    radius: float
    start_rad: float
    sweep_rad: float
    encloses_centre: bool


def trace(block: Block) -> Shape:
    """Trace the edge of one of the `SHAPES`. Raises `UnboundedError` if it encloses no finite area."""
    if len(block.rows) > MAX_BORDERS:
        raise InputError(f"line {block.line}: a shape may have {MAX_BORDERS} rows at most. Simplify it.")
    shape = SHAPES[block.name](block)
    if block.flag("INVERT"):
        raise UnboundedError(f"inverted {shape.kind}")
    if len(shape.ring) < 3 or abs(geometry.area(shape.ring)) <= 1e-9 * max(np.abs(shape.ring).max() ** 2, 1e-3):
        raise UnboundedError(f"{shape.kind} with no area")
    return shape


def _polar(size: float, angle_deg: float) -> complex:
    return cmath.rect(size, math.radians(angle_deg))


def _diameter(block: Block) -> tuple[complex, complex]:
    axis = _polar(1, block.need("ANGLE").numbers(1)[0])
    return -(block.number("OFFSET") or 0) * axis, block.need("REACH").numbers(1)[0] * axis


def _circle(kind: str, centre: complex, radius: float) -> Shape:
    axis = cmath.rect(abs(radius), cmath.phase(centre))
    return Shape(kind, geometry.arc(centre, radius, 0, math.tau)[:-1], (centre - axis, centre + axis))


def _mho(block: Block) -> Shape:
    _allow_only(block, "ANGLE", "REACH", "OFFSET")
    back, front = _diameter(block)
    return replace(_circle("mho", (back + front) / 2, abs(front - back) / 2), diameter=(back, front))


def _lens(block: Block) -> Shape:
    """Two arcs on one chord. AB is the width as a share of the chord."""
    back, front = _diameter(block)
    width = block.number("WIDTH")
    if width is None:
        (share,) = block.need("AB").numbers(1)
    else:
        share = width / (abs(front - back) or 1)
    kind = "lens" if share < 1 else "tomato"
    if share < 1e-6:
        raise UnboundedError("lens with no width")
    half_rad = 2 * math.atan(min(share, 1e3))
    side = geometry.arc(-1j / math.tan(half_rad), 1 / math.sin(half_rad), math.pi / 2 - half_rad, 2 * half_rad)[:-1]
    return Shape(kind, (back + front) / 2 + (front - back) / 2 * np.concatenate([side, -side]), (back, front))


def _allow_only(block: Block, *keys: str) -> None:
    """A row that is not understood could change the shape."""
    for row in block.rows:
        if row.key not in (*keys, "INVERT"):
            raise row.refuse(f"{block.name} can be imported with {', '.join(keys)} only.")


def _words(row: Row, after: int, *allowed: str) -> set[str]:
    words = {canonical(word) for word in row.fields[after:]}
    if words - set(allowed):
        raise row.refuse(f"expected {' or '.join(allowed)} after the numbers.")
    return words


def _sweep_rad(start_deg: float, end_deg: float, clockwise: bool) -> float:
    turn = -1 if clockwise else 1
    if abs(end_deg - start_deg) >= _FULL_TURN_DEG:
        return turn * math.tau
    return turn * math.radians(turn * (end_deg - start_deg) % 360)


def _border(row: Row) -> _Line | _Arc:
    """LEFT or RIGHT is the side of the inside. The first two numbers are R and X or, after LINEP and ARCP, polar."""
    if row.key.startswith("LINE"):
        a, b, angle_deg = row.numbers(3, words=1)
        side = -1 if "RIGHT" in _words(row, 3, "LEFT", "RIGHT") else 1
        return _Line(_polar(a, b) if row.key == "LINEP" else complex(a, b), _polar(side, angle_deg))
    a, b, radius, start_deg, end_deg = row.numbers(5, words=2)
    words = _words(row, 5, "CW", "CCW", "LEFT", "RIGHT")
    clockwise, inside_on_right = "CW" in words, "RIGHT" in words
    return _Arc(
        centre=_polar(a, b) if row.key == "ARCP" else complex(a, b),
        radius=abs(radius),
        start_rad=math.radians(start_deg),
        sweep_rad=_sweep_rad(start_deg, end_deg, clockwise),
        encloses_centre=clockwise == inside_on_right,
    )


def _bordered(block: Block) -> Shape:
    """A general shape, whose rows are its borders in turn."""
    keys = ("LINE", "LINEP", "ARC", "ARCP")
    _allow_only(block, *keys, "AUTOCLOSE")
    borders = [_border(row) for row in block.rows if row.key in keys]
    lines = [border for border in borders if isinstance(border, _Line)]
    arcs = [border for border in borders if isinstance(border, _Arc)]
    if not arcs:
        return Shape("polygon", _polygon(lines, block.flag("AUTOCLOSE", default=True)))
    if len(arcs) == 1 and math.isclose(abs(arcs[0].sweep_rad), math.tau):
        (arc,) = arcs
        if arc.radius > 0 and not arc.encloses_centre:
            raise UnboundedError("outside of a circle")
        circle = _circle("circle cut by lines" if lines else "circle", arc.centre, arc.radius)
        return replace(circle, ring=_clipped(circle.ring, lines))
    # Part arcs are always refused. A sketch of few points is enough to say by about how much.
    points: list[complex] = []
    for border, following in zip(borders, borders[1:] + borders[:1], strict=True):
        if isinstance(border, _Arc):
            points.extend(geometry.arc(border.centre, border.radius, border.start_rad, border.sweep_rad)[:: len(arcs)])
        elif isinstance(following, _Line) and (corner := _corner(border, following)) is not None:
            points.append(corner)
    return Shape("shape with arcs", np.array(points), traced=False)


def _corner(a: _Line, b: _Line) -> complex | None:
    return geometry.crossing(a.point, a.along, b.point, b.along)


def _clipped(ring: Complexes, lines: list[_Line]) -> Complexes:
    for line in lines:
        ring = geometry.clip(ring, line.point, line.along)
    return ring


def _polygon(lines: list[_Line], closed: bool) -> Complexes:
    """Each line meets the next, which keeps a notch. Lines that make no figure so are taken as half-planes."""
    corners = [_corner(a, b) for a, b in zip(lines, lines[1:] + lines[:1], strict=True)]
    if closed and len(lines) > 2 and None not in corners:
        ring = np.array(corners, dtype=complex)
        if not geometry.crosses_itself(ring):
            if all(geometry.left_of(ring, line.point, line.along).mean() < 0 for line in lines):
                raise UnboundedError("outside of a polygon")
            return ring
    far = _FAR * max((abs(line.point) for line in lines), default=0)
    ring = _clipped(far * np.array([1, 1j, -1, -1j]), lines)
    if (np.abs(ring) > far / 2).any():
        raise UnboundedError("open polygon")
    return ring


def _vertices(block: Block) -> Shape:
    """The PROTECTIONDEVICE dialect, where LINE gives a corner, and START is the centre if an ARC follows."""
    _allow_only(block, "START", "LINE", "ARC", "CLOSE")
    block.need("START")
    points = [complex(*row.numbers(2)) for row in block.rows if row.key in ("START", "LINE")]
    if not (row := block.row("ARC")):
        return Shape("polygon", np.array(points))
    radius, start_deg, end_deg = row.numbers(3, words=1)
    sweep_rad = _sweep_rad(start_deg, end_deg, "CW" in _words(row, 3, "CW", "CCW"))
    if len(points) == 1 and math.isclose(abs(sweep_rad), math.tau):
        return _circle("circle", points[0], radius)
    ring = np.concatenate([geometry.arc(points[0], radius, math.radians(start_deg), sweep_rad), points[1:]])
    return Shape("shape with arcs", ring, traced=False)


SHAPES: dict[str, Callable[[Block], Shape]] = {
    "MHOSHAPE": _mho,
    "LENSTOMATOSHAPE": _lens,
    "SHAPE": _bordered,
    "TRIPCHAR": _vertices,
    "TRIPCHAREARTH": _vertices,
}
