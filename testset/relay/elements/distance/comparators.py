"""The mho and quadrilateral comparators (Pinheiro 2021, section 2.2.1)."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, assert_never

import numpy as np

from testset.relay.elements.directional import Directional
from testset.relay.logic.state import RelayState
from testset.relay.measurement.loops import IS_GROUND, for_loops
from testset.relay.measurement.polarisation import LEAST_POLARISING_V
from testset.relay.measurement.quantities import TINY, Measurements
from testset.signals.arrays import Bools, Complexes, Floats
from testset.signals.phasors import BALANCED

if TYPE_CHECKING:
    from testset.relay.elements.distance.zone import Zone

# The cosine of about 75°. An I2 that is further from the loop's current is no fault's.
_ALIGNED = 0.25


@dataclass(frozen=True, eq=False)
class Comparison:
    """For every loop: how far inside the reach the fault is, in volts, and whether the zone's other sides allow it."""

    margin_v: Floats
    sides_allow: Bools

    @property
    def inside(self) -> Bools:
        return np.asarray((self.margin_v > 0) & self.sides_allow)


def compare(relay: RelayState, zone: Zone) -> Comparison:
    """Set each loop's voltage and current against the zone's shape."""
    match zone.shape:
        case "mho":
            return _mho(relay.measured, zone)
        case "quadrilateral":
            directional = relay.settings.one(Directional)
            assert directional
            return _quadrilateral(relay.measured, zone, directional.a2)
        case _:
            assert_never(zone.shape)


def reaches_ohm(zone: Zone) -> Floats:
    """A column with each loop's reach."""
    return np.where(IS_GROUND, zone.reach(ground=True), zone.reach(ground=False))


def operating_volts(measured: Measurements, zone: Zone) -> Complexes:
    """δV = Zr·I − V, which passes through zero for a fault at the reach."""
    reach = reaches_ohm(zone) * zone.axis(measured.line)
    return np.asarray(zone.sign * reach * measured.loop_amps - measured.loop_volts)


def _mho(measured: Measurements, zone: Zone) -> Comparison:
    """Eq. 2.44: Re(δV·Vp*) > 0. An offset circle takes in the origin, so it needs no memory."""
    polarising = measured.polarising
    if zone.offset_ohm:
        polarising = measured.loop_volts + zone.sign * zone.offset_ohm * zone.axis(measured.line) * measured.loop_amps
    size_v = np.abs(polarising)
    margin_v = np.real(operating_volts(measured, zone) * polarising.conj()) / (size_v + TINY)
    return Comparison(margin_v, size_v > LEAST_POLARISING_V)


def _quadrilateral(measured: Measurements, zone: Zone, least_i2_over_i1: float) -> Comparison:
    axis = zone.axis(measured.line)
    loop_amps = zone.sign * measured.loop_amps
    i0, i1, i2 = zone.sign * np.array(measured.amps)
    loop_i1 = for_loops(np.outer(BALANCED, i1))
    loop_i2 = for_loops(np.outer(BALANCED.conj(), i2))
    aligned = np.real(loop_i2 * loop_amps.conj()) > _ALIGNED * np.abs(loop_i2 * loop_amps)
    unbalanced = aligned & (np.abs(i2) > least_i2_over_i1 * np.abs(i1))

    # The top, eq. 2.46 and 2.48. I2 is in phase with the fault's own current whatever the load. Without I2, the loop's
    # current serves.
    tilted = np.where(unbalanced, loop_i2, loop_amps) * cmath.rect(1, math.radians(zone.tilt_deg))
    below_top_v = np.imag(operating_volts(measured, zone) * tilted.conj()) / (np.abs(tilted) + TINY)

    def fault_resistance(line_amps: Complexes, fault_amps: Complexes) -> Floats:
        """What is left of the loop's voltage across the line's drop, over the current through the fault."""
        across = (axis * line_amps).conj()
        return np.asarray(np.imag(measured.loop_volts * across) / (np.imag(fault_amps * across) + TINY))

    # The ground loops' sides, eq. 2.49. In a fault to ground I0 and I2 are each a third of its current.
    ground_sides = np.abs(fault_resistance(loop_amps, 1.5 * (loop_i2 + i0))) < zone.resistance(ground=True)
    # The phase loops' sides, eq. 2.50 to 2.52. For the right one, either sequence's current will do.
    most_ohm = zone.resistance(ground=False)
    right_by_i1 = fault_resistance(loop_i1, loop_amps) < most_ohm
    right_by_i2 = unbalanced & (fault_resistance(loop_i2, loop_amps) < most_ohm)
    phase_sides = (right_by_i1 | right_by_i2) & (fault_resistance(loop_amps, loop_amps) > -most_ohm)

    polarised = np.abs(measured.polarising) > LEAST_POLARISING_V
    ahead = polarised & (np.real(axis * loop_amps * measured.polarising.conj()) > 0)
    return Comparison(below_top_v, np.where(IS_GROUND, ground_sides, phase_sides) & ahead)
