"""The file's R-X planes: its ohms, its line angle and its earth factor, and how they turn into ours."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from testset.errors import InputError
from testset.relay.importers.rio.blocks import Block, Row
from testset.relay.importers.rio.shapes import Shape
from testset.relay.settings import ProtectedLine

_MUTUAL = ("KM", "RMRLXMXL", "Z0MZ1", "RMRL", "XMXL")


@dataclass(frozen=True)
class Plane:
    """`line` is one ohm long. `split` is RE/RL and XE/XL, if they differ. `ground_bar` says why no ground zone fits."""

    line: ProtectedLine
    secondary_per_ohm: float
    split: tuple[float, float] | None
    ground_bar: str | None

    def ours(self, shape: Shape, ground: bool) -> Shape:
        ring = shape.ring * self.secondary_per_ohm
        if ground and self.split:
            # Both planes describe one V/I of a fault on one phase. They agree along the line, and nowhere else.
            loop = ring.real * (1 + self.split[0]) + 1j * ring.imag * (1 + self.split[1])
            ring = np.asarray(loop / (1 + self.line.k0))
        ends = shape.diameter
        scaled = ends and (ends[0] * self.secondary_per_ohm, ends[1] * self.secondary_per_ohm)
        return replace(shape, ring=ring, diameter=scaled)


def read_plane(distance: Block, secondary_per_ohm: float, warnings: list[str]) -> Plane:
    angle = distance.need("LINEANGLE")
    if not 1 <= (angle_deg := angle.numbers(1)[0]) <= 90:
        raise angle.refuse("a line's angle is from 1° to 90°. Correct it.")
    z1 = cmath.rect(1, math.radians(angle_deg))
    factors = _earth_factors(distance, z1)
    row, k0, split = factors[0] if factors else (angle, 0j, None)
    for other, other_k0, _ in factors[1:]:
        if abs(other_k0 - k0) > 1e-3:
            raise other.refuse(f"line {row.line} gives another earth factor. Keep the one that the relay uses.")
    split = next((pair for _, _, pair in factors if pair), None)
    z0 = z1 * (1 + 3 * k0)
    if z0.real < -1e-9 or not 1e-3 <= z0.imag <= 1e3:
        raise row.refuse(
            f"this earth factor makes Z0/Z1 {abs(z0):.4g}, with Z0 at {math.degrees(cmath.phase(z0)):.1f}°. "
            "A line's Z0 lies above 0° and up to 90°. Check the factor and LINEANGLE."
        )

    bar = None
    if not factors:
        bar = "the file gives no earth factor. Add KL, Z0Z1 or RERL_XEXL"
        warnings.append("The file gives no earth factor, so line.z0_ohm equals line.z1_ohm. Correct it.")
    elif k0 and distance.flag("ARCRES"):
        bar = (
            f"ARCRES on line {distance.need('ARCRES').line} keeps arc resistance apart from the earth factor, "
            "which changes the ground plane. Export without separate arc resistance"
        )
    if any((mutual := distance.row(key)) and mutual.fields[0].strip("+-0.") for key in _MUTUAL):
        warnings.append("The mutual factor of a parallel line is not imported. Inject no parallel-line current.")
    return Plane(ProtectedLine(z1_ohm=z1, z0_ohm=complex(max(z0.real, 0), z0.imag)), secondary_per_ohm, split, bar)


def _earth_factors(distance: Block, z1: complex) -> list[tuple[Row, complex, tuple[float, float] | None]]:
    factors: list[tuple[Row, complex, tuple[float, float] | None]] = []
    for key in ("KL", "Z0Z1"):
        if row := distance.row(key):
            size, angle_deg = row.numbers(2)
            value = cmath.rect(size, math.radians(angle_deg))
            factors.append((row, value if key == "KL" else (value - 1) / 3, None))
    pairs = [(row, row.numbers(2))] if (row := distance.row("RERLXEXL")) else []
    if distance.row("RERL") or distance.row("XEXL"):
        pairs.append((distance.need("RERL"), [_ratio(distance.need(key)) for key in ("RERL", "XEXL")]))
    for row, (kr, kx) in pairs:
        factors.append((row, complex(kr * z1.real, kx * z1.imag) / z1, None if kr == kx else (kr, kx)))
    return factors


def _ratio(row: Row) -> float:
    """Some files follow it with an angle of zero."""
    ratio, *angle = row.numbers(min(len(row.fields), 2))
    if any(angle):
        raise InputError(f"line {row.line}: {row.key} is one real ratio. Write it with a decimal point and no angle.")
    return ratio
