"""The mho and quadrilateral characteristics (Pinheiro 2021, section 2.2.1).

Each gives, for every loop, how far inside its reach the fault is, in volts, and whether its other sides allow it.
"""

import cmath
import math
from collections.abc import Callable

import numpy as np

from testset.relay.measurement.quantities import GROUND, Measurements, for_loops
from testset.relay.settings import Settings, Zone
from testset.signals.arrays import Bools, Complexes, Floats
from testset.signals.phasors import BALANCED

# Below this, a remembered or borrowed voltage is noise, and has no angle.
_POLARISING_V = 0.05
_TINY = 1e-30


def operating(seen: Measurements, zone: Zone, settings: Settings) -> Complexes:
    """δV = Zr·I − V, which passes through zero for a fault at the reach."""
    reach = np.where(GROUND, zone.reach(ground=True), zone.reach(ground=False)) * zone.axis(settings.line)
    return np.asarray(zone.sign * reach * seen.amps - seen.volts)


def mho(seen: Measurements, zone: Zone, settings: Settings) -> tuple[Floats, Bools]:
    """Eq. 2.44: Re(δV·Vp*) > 0. An offset circle takes in the origin, so it needs no memory."""
    polarising = seen.polarising
    if zone.offset_ohm:
        polarising = seen.volts + zone.sign * zone.offset_ohm * zone.axis(settings.line) * seen.amps
    size = np.abs(polarising)
    return np.real(operating(seen, zone, settings) * polarising.conj()) / (size + _TINY), size > _POLARISING_V


def quadrilateral(seen: Measurements, zone: Zone, settings: Settings) -> tuple[Floats, Bools]:
    axis, amps = zone.axis(settings.line), zone.sign * seen.amps
    i0, i1, i2 = zone.sign * seen.i
    positive, negative = for_loops(np.outer(BALANCED, i1)), for_loops(np.outer(BALANCED.conj(), i2))
    # An I2 that is over 75° from the loop's current is no fault's, and would turn the lines inside out.
    aligned = np.real(negative * amps.conj()) > 0.25 * np.abs(negative * amps)
    unbalanced = aligned & (np.abs(i2) > settings.directional.a2 * np.abs(i1))

    # Eq. 2.46 and 2.48. I2 is in phase with the fault's own current whatever the load; without it, the loop's serves.
    tilted = np.where(unbalanced, negative, amps) * cmath.rect(1, math.radians(zone.tilt_deg))
    below = np.imag(operating(seen, zone, settings) * tilted.conj()) / (np.abs(tilted) + _TINY)

    def resistance(along: Complexes, through: Complexes) -> Floats:
        return np.asarray(
            np.imag(seen.volts * (axis * along).conj()) / (np.imag(through * (axis * along).conj()) + _TINY)
        )

    # Eq. 2.49 for the ground loops.
    ground = np.abs(resistance(amps, 1.5 * (negative + i0))) < zone.resistance(ground=True)
    # Eq. 2.50 to 2.52 for the right side of the phase loops, where either current will do.
    most = zone.resistance(ground=False)
    right = (resistance(positive, amps) < most) | (unbalanced & (resistance(negative, amps) < most))
    phase = right & (resistance(amps, amps) > -most)
    ahead = np.real(axis * amps * seen.polarising.conj()) > 0
    return below, np.where(GROUND, ground, phase) & ahead & (np.abs(seen.polarising) > _POLARISING_V)


SHAPES: dict[str, Callable[[Measurements, Zone, Settings], tuple[Floats, Bools]]] = {
    "mho": mho,
    "quadrilateral": quadrilateral,
}


def outline(zone: Zone, settings: Settings, ground: bool) -> Complexes:
    """The closed edge of a zone in a loop's R-X plane, for a fault fed from one end whose voltage keeps its angle."""
    axis, reach = zone.axis(settings.line), zone.reach(ground)
    if zone.shape == "mho":
        circle = (reach + zone.offset_ohm) / 2 * np.exp(2j * np.pi * np.linspace(0, 1, 361))
        return np.asarray(zone.sign * axis * ((reach - zone.offset_ohm) / 2 + circle))
    # An ohm of fault resistance, as the loop sees it. Below, the real axis is turned to lie along the zone's.
    per_ohm = (1 / (1 + settings.line.k0) if ground else 1.0) / axis
    top = per_ohm * cmath.rect(1, math.radians(zone.tilt_deg))
    side = per_ohm.imag * zone.resistance(ground)

    def flank(offset: float) -> list[complex]:
        """Down one side. A wide zone has none where its top meets the directional line first."""
        corner = reach + top * offset / top.imag
        return [corner, 1j * offset] if corner.real > 0 else [reach - top * reach / top.real]

    corners = flank(side) + flank(-side)[::-1]
    return np.asarray(zone.sign * axis * np.array([*corners, corners[0]]))
