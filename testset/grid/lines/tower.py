"""Line constants from the geometry of a tower."""

import itertools
import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from testset.errors import InputError
from testset.files.schema import NonNegative, Positive, Table
from testset.grid.lines import physics
from testset.signals.arrays import Complexes, Floats

Resistivity = Annotated[float, Field(ge=0.01, le=1e6)]

# A parabolic span hangs, on average, this share of its sag below its ends.
_MEAN_SHARE_OF_SAG = 2 / 3
_PHASES, _GROUND_WIRES = slice(0, 3), slice(3, None)


class Place(Table):
    """Where a wire, or the centre of a bundle, hangs at the tower."""

    x_m: Annotated[float, Field(ge=-1000, le=1000)]
    height_m: Annotated[float, Field(gt=0, le=1000)]


class Wire(Table):
    """One conductor. A steel core is left out of it by `inner_radius_mm`."""

    radius_mm: Annotated[float, Field(ge=0.5, le=500)]
    inner_radius_mm: NonNegative = 0.0
    dc_ohm_per_km: Annotated[float, Field(ge=1e-4, le=1000)]
    relative_permeability: Annotated[float, Field(ge=1, le=10_000)] = 1.0
    sag_m: NonNegative = 0.0

    @model_validator(mode="after")
    def _has_a_wall(self) -> Self:
        if self.inner_radius_mm >= self.radius_mm:
            raise ValueError("inner_radius_mm must be less than radius_mm")
        return self


class Conductor(Wire):
    """The conductor of every phase: `bundle` wires on a regular polygon whose side is `spacing_m`."""

    bundle: Annotated[int, Field(ge=1, le=12)] = 1
    spacing_m: Positive | None = None

    @model_validator(mode="after")
    def _is_spaced(self) -> Self:
        is_bundle, is_spaced = self.bundle > 1, self.spacing_m is not None
        if is_bundle != is_spaced:
            raise ValueError("a bundle of two or more needs spacing_m, and a single conductor takes none")
        return self


class GroundWire(Wire, Place):
    """A shield wire, earthed at every tower."""


class Tower(Table):
    """Where a line's wires hang, and the resistivity of the earth below them."""

    earth_ohm_m: Resistivity
    conductor: Conductor
    phases: Annotated[list[Place], Field(min_length=3, max_length=3)]
    ground_wires: list[GroundWire] = Field(default_factory=list, max_length=4)


@dataclass(frozen=True)
class _Bundle:
    """A phase or a ground wire: `count` wires on a circle of radius `circle_m`. `name` is its key in the file."""

    name: str
    wire: Wire
    x_m: float
    tower_height_m: float
    count: int = 1
    circle_m: float = 0.0

    @property
    def equivalent_radius_m(self) -> float:
        """The radius of the one conductor that has the same field."""
        return float((self.count * self.wire.radius_mm / 1000 * self.circle_m ** (self.count - 1)) ** (1 / self.count))

    @property
    def outer_radius_m(self) -> float:
        return self.circle_m + self.wire.radius_mm / 1000

    @property
    def mean_height_m(self) -> float:
        return self.tower_height_m - _MEAN_SHARE_OF_SAG * self.wire.sag_m

    @property
    def mid_span_height_m(self) -> float:
        return self.tower_height_m - self.wire.sag_m

    def internal_ohm_per_km(self, s: Complexes) -> Complexes:
        wire = self.wire
        bore = wire.inner_radius_mm / wire.radius_mm
        return physics.internal_ohm_per_km(s, wire.dc_ohm_per_km, bore, wire.relative_permeability) / self.count


@dataclass(frozen=True)
class TowerMode:
    """One mode of a tower. Called with the Laplace variable, it gives the series impedance in Ω/km.

    `bundles` has the three phases, and then any ground wires.
    """

    bundles: tuple[_Bundle, ...]
    earth_ohm_m: float
    mode: physics.ModeName

    def __call__(self, s: Complexes) -> Complexes:
        return physics.modal_value(self.phase_ohm_per_km(s), self.mode)

    def phase_ohm_per_km(self, s: Complexes) -> Complexes:
        """The matrix of the three phases' series impedances, as they hang."""
        x_m, height_m, radius_m = self._geometry()
        air_h_per_km = physics.MU0_H_PER_KM / (2 * np.pi) * physics.image_logarithms(x_m, height_m, radius_m)
        matrix = s[..., None, None] * air_h_per_km + physics.earth_ohm_per_km(s, x_m, height_m, self.earth_ohm_m)
        for index, bundle in enumerate(self.bundles):
            matrix[..., index, index] += bundle.internal_ohm_per_km(s)
        return _without_ground_wires(matrix)

    @property
    def c_f_per_km(self) -> float:
        """The capacitance, from Maxwell's potential coefficients."""
        return 1 / float(physics.modal_value(self.potentials_km_per_f, self.mode).real)

    @property
    def potentials_km_per_f(self) -> Complexes:
        """The matrix of the three phases' potential coefficients, as they hang."""
        logarithms = _without_ground_wires(physics.image_logarithms(*self._geometry()).astype(np.complex128))
        return logarithms / (2 * math.pi * physics.EPSILON0_F_PER_KM)

    def _geometry(self) -> tuple[Floats, Floats, Floats]:
        x_m = np.array([bundle.x_m for bundle in self.bundles])
        height_m = np.array([bundle.mean_height_m for bundle in self.bundles])
        radius_m = np.array([bundle.equivalent_radius_m for bundle in self.bundles])
        return x_m, height_m, radius_m


def tower_modes(tower: Tower) -> tuple[TowerMode, TowerMode]:
    """The zero and aerial modes. Raises `InputError` for a tower that cannot be built."""
    conductor = tower.conductor
    circle_m = _bundle_circle_m(conductor)
    phases = [
        _Bundle(f"tower.phases[{number}]", conductor, place.x_m, place.height_m, conductor.bundle, circle_m)
        for number, place in enumerate(tower.phases, 1)
    ]
    ground_wires = [
        _Bundle(f"tower.ground_wires[{number}]", wire, wire.x_m, wire.height_m)
        for number, wire in enumerate(tower.ground_wires, 1)
    ]
    bundles = (*phases, *ground_wires)
    _check_clearances(bundles)
    return TowerMode(bundles, tower.earth_ohm_m, "zero"), TowerMode(bundles, tower.earth_ohm_m, "aerial")


def phase_constants(tower: Tower, frequency_hz: float) -> tuple[Complexes, Floats]:
    """The matrices of series impedance and of capacitance, per km, with no transposition."""
    mode, _ = tower_modes(tower)
    ohms = mode.phase_ohm_per_km(np.array(2j * math.pi * frequency_hz))
    return ohms, np.asarray(np.linalg.inv(mode.potentials_km_per_f.real), np.float64)


def _bundle_circle_m(conductor: Conductor) -> float:
    """The radius of the circle on which a phase's wires lie."""
    if conductor.spacing_m is None:
        return 0.0
    if conductor.spacing_m <= 2 * conductor.radius_mm / 1000:
        raise InputError("tower.conductor: the wires of the bundle touch. Make spacing_m more than their diameter.")
    return conductor.spacing_m / (2 * math.sin(math.pi / conductor.bundle))


def _check_clearances(bundles: tuple[_Bundle, ...]) -> None:
    for bundle in bundles:
        if bundle.mid_span_height_m <= bundle.outer_radius_m:
            raise InputError(f"{bundle.name} reaches the ground at mid-span. Raise height_m or reduce sag_m.")
    for one, other in itertools.combinations(bundles, 2):
        above_at_tower_m = one.tower_height_m - other.tower_height_m
        above_at_mid_span_m = one.mid_span_height_m - other.mid_span_height_m
        # Wires with unlike sags may pass each other part of the way along the span.
        they_cross = above_at_tower_m * above_at_mid_span_m < 0
        least_vertical_m = 0.0 if they_cross else min(abs(above_at_tower_m), abs(above_at_mid_span_m))
        if math.hypot(one.x_m - other.x_m, least_vertical_m) <= one.outer_radius_m + other.outer_radius_m:
            raise InputError(f"{one.name} and {other.name} touch. Check their x_m, height_m and sag_m.")


def _without_ground_wires(matrix: Complexes) -> Complexes:
    """The phases' own matrix, by Kron reduction: the ground wires have no voltage."""
    induced = np.linalg.solve(matrix[..., _GROUND_WIRES, _GROUND_WIRES], matrix[..., _GROUND_WIRES, _PHASES])
    return np.asarray(matrix[..., _PHASES, _PHASES] - matrix[..., _PHASES, _GROUND_WIRES] @ induced)
