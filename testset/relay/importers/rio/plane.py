"""The file's R-X planes: its ohms, its line angle and its earth factor, and how they turn into ours."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from testset.errors import InputError
from testset.relay.importers.rio.blocks import Block, Row
from testset.relay.importers.rio.shapes import Shape
from testset.relay.line import ProtectedLine

_MUTUAL = ("KM", "RMRLXMXL", "Z0MZ1", "RMRL", "XMXL")
# A chosen margin, within which two ways of giving the earth factor agree.
_SAME_K0 = 1e-3


@dataclass(frozen=True)
class Plane:
    """How a file's R-X planes relate to ours."""

    line: ProtectedLine
    """A line of one ohm, with the file's angle and earth factor."""
    secondary_per_ohm: float
    """Secondary ohms for each of the file's."""
    earth_ratios: tuple[float, float] | None
    """RE/RL and XE/XL, if they differ."""
    ground_refusal: str | None
    """Why no ground zone can be imported, if that is so."""

    def to_ours(self, shape: Shape, ground: bool) -> Shape:
        """Redraw a shape of the file in secondary ohms and, for the ground loops, for one complex k0."""
        ring = shape.ring * self.secondary_per_ohm
        if ground and self.earth_ratios:
            # Both planes describe one V/I of a fault on one phase. They agree along the line, and nowhere else.
            re_rl, xe_xl = self.earth_ratios
            loop = ring.real * (1 + re_rl) + 1j * ring.imag * (1 + xe_xl)
            ring = np.asarray(loop / (1 + self.line.k0))
        diameter = None
        if shape.diameter:
            back, front = shape.diameter
            diameter = back * self.secondary_per_ohm, front * self.secondary_per_ohm
        return replace(shape, ring=ring, diameter=diameter)


@dataclass(frozen=True)
class _EarthFactor:
    """One of the ways in which a file gives k0. `ratios` are RE/RL and XE/XL, if it is by those and they differ."""

    row: Row
    k0: complex
    ratios: tuple[float, float] | None = None


def read_plane(distance: Block, secondary_per_ohm: float, warnings: list[str]) -> Plane:
    """Read the line's angle and earth factor from the block of distance settings."""
    angle = distance.need("LINEANGLE")
    (angle_deg,) = angle.numbers(1)
    if not 1 <= angle_deg <= 90:
        raise angle.refuse("a line's angle is from 1° to 90°. Correct it.")
    z1 = cmath.rect(1, math.radians(angle_deg))
    factors = _earth_factors(distance, z1)
    first = factors[0] if factors else _EarthFactor(angle, 0j)
    for other in factors[1:]:
        if abs(other.k0 - first.k0) > _SAME_K0:
            raise other.row.refuse(
                f"line {first.row.line} gives another earth factor. Keep the one that the relay uses."
            )
    z0 = z1 * (1 + 3 * first.k0)
    if z0.real < -1e-9 or not 1e-3 <= z0.imag <= 1e3:
        raise first.row.refuse(
            f"this earth factor makes Z0/Z1 {abs(z0):.4g}, with Z0 at {math.degrees(cmath.phase(z0)):.1f}°. "
            "A line's Z0 lies above 0° and up to 90°. Check the factor and LINEANGLE."
        )

    ground_refusal = None
    if not factors:
        ground_refusal = "the file gives no earth factor. Add KL, Z0Z1 or RERL_XEXL"
        warnings.append("The file gives no earth factor, so line.z0_ohm equals line.z1_ohm. Correct it.")
    elif first.k0 and distance.flag("ARCRES"):
        ground_refusal = (
            f"ARCRES on line {distance.need('ARCRES').line} keeps arc resistance apart from the earth factor, "
            "which changes the ground plane. Export without separate arc resistance"
        )
    if any(_is_set(distance.row(key)) for key in _MUTUAL):
        warnings.append("The mutual factor of a parallel line is not imported. Inject no parallel-line current.")
    return Plane(
        line=ProtectedLine(z1_ohm=z1, z0_ohm=complex(max(z0.real, 0), z0.imag)),
        secondary_per_ohm=secondary_per_ohm,
        earth_ratios=next((factor.ratios for factor in factors if factor.ratios), None),
        ground_refusal=ground_refusal,
    )


def _is_set(row: Row | None) -> bool:
    """Whether the row is there, with a first figure other than zero."""
    return row is not None and row.fields[0].strip("+-0.") != ""


def _earth_factors(distance: Block, z1: complex) -> list[_EarthFactor]:
    factors = []
    if row := distance.row("KL"):
        factors.append(_EarthFactor(row, _polar(row)))
    if row := distance.row("Z0Z1"):
        factors.append(_EarthFactor(row, (_polar(row) - 1) / 3))
    if row := distance.row("RERLXEXL"):
        re_rl, xe_xl = row.numbers(2)
        factors.append(_from_ratios(row, re_rl, xe_xl, z1))
    if distance.row("RERL") or distance.row("XEXL"):
        row = distance.need("RERL")
        factors.append(_from_ratios(row, _ratio(row), _ratio(distance.need("XEXL")), z1))
    return factors


def _polar(row: Row) -> complex:
    size, angle_deg = row.numbers(2)
    return cmath.rect(size, math.radians(angle_deg))


def _from_ratios(row: Row, re_rl: float, xe_xl: float, z1: complex) -> _EarthFactor:
    k0 = complex(re_rl * z1.real, xe_xl * z1.imag) / z1
    return _EarthFactor(row, k0, None if re_rl == xe_xl else (re_rl, xe_xl))


def _ratio(row: Row) -> float:
    """Some files follow it with an angle of zero."""
    ratio, *angle = row.numbers(min(len(row.fields), 2))
    if any(angle):
        raise InputError(f"line {row.line}: {row.key} is one real ratio. Write it with a decimal point and no angle.")
    return ratio
