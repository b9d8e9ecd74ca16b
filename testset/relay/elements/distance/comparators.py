"""The comparator of each shape. The mho and the quadrilateral follow Pinheiro 2021, section 2.2.1."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, assert_never

import numpy as np

from testset.relay.elements.distance.area_comparator import depth_ohm
from testset.relay.measurement.loops import GROUND_ROWS, IS_GROUND, PHASE_ROWS
from testset.relay.measurement.polarisation import LEAST_POLARISING_V
from testset.relay.measurement.quantities import TINY, Measurements
from testset.signals.arrays import Bools, Complexes, Floats

if TYPE_CHECKING:
    from testset.relay.elements.distance.zone import Zone

# Whatever its polarising voltage says, a quadrilateral ends this far behind the line at right angles to its axis. The
# volts allow for a fault at the terminals, whose impedance has no angle. Both are chosen margins.
_BEHIND_DEG = 5
_BEHIND_V = 0.5
# A fault near the origin is close to a border that runs through it, and yet in no doubt. Its depth is taken this share
# of the reach away, in the direction that the polarising voltage gives, and counts up to double.
_CLEAR_OF_ORIGIN = 0.5
# A border touches the origin if it passes within this share of the reach.
_TOUCHING = 0.005
# Within this share of the reach, the polarising voltage also decides for a fault that is outside by no more than
# `_BEHIND_V`. The angle of so small a voltage swings as the filters settle.
_AT_ORIGIN = 0.15
# The polarised impedance may lie this far outside the angles that a border covers.
_BESIDE_DEG = 5


@dataclass(frozen=True, eq=False)
class Comparison:
    """For every loop: how far inside the zone's edge the fault is, in volts, and whether it lies in its direction.

    An error in the loop's current moves the margin by that error times `edge_ohms`.
    """

    margin_v: Floats
    ahead: Bools
    edge_ohms: Complexes

    @property
    def inside(self) -> Bools:
        return np.asarray((self.margin_v > 0) & self.ahead)


def compare(measured: Measurements, zone: Zone) -> Comparison:
    """Set each loop's voltage and current against the zone's shape."""
    match zone.shape:
        case "mho":
            return _mho(measured, zone)
        case "quadrilateral":
            return _quadrilateral(measured, zone)
        case "polygon" | "circle" | "lens":
            return _area(measured, zone)
        case _:
            assert_never(zone.shape)


def reaches_ohm(zone: Zone) -> Floats:
    """A column with each loop's reach."""
    return np.where(IS_GROUND, zone.reach(ground=True), zone.reach(ground=False))


def as_measured(measured: Measurements, volts: Complexes) -> Complexes:
    """What gives the measured impedance over the loop's current. It differs where R and X are each compensated."""
    return volts if measured.line.re_rl is None else measured.per_loop_amp(volts) * measured.loop_amps


def _mho(measured: Measurements, zone: Zone) -> Comparison:
    """Eq. 2.44: Re(δV·Vp*) > 0, where δV = Zr·I − V. An offset circle takes in the origin, so it needs no memory."""
    axis = zone.sign * zone.axis(measured.line)
    reach = reaches_ohm(zone) * axis
    volts, polarising = as_measured(measured, measured.loop_volts), as_measured(measured, measured.polarising)
    if zone.offset_ohm:
        polarising = volts + zone.offset_ohm * axis * measured.loop_amps
    size_v = np.abs(polarising)
    operating_v = reach * measured.loop_amps - volts
    margin_v = np.real(operating_v * polarising.conj()) / (size_v + TINY)
    return Comparison(margin_v, size_v > LEAST_POLARISING_V, reach.repeat(margin_v.shape[1], axis=1))


def _quadrilateral(measured: Measurements, zone: Zone) -> Comparison:
    """The top, the sides and the directional line, all on one impedance from which the load has been taken out."""
    axis, size_a = zone.axis(measured.line), np.abs(measured.loop_amps)
    # The plane is turned so that the zone's axis is the real one.
    ohms = zone.sign * measured.unloaded_ohms / axis
    one_ohm_of_fault = measured.one_ohm_of_fault / axis

    along_top = one_ohm_of_fault / np.abs(one_ohm_of_fault) * cmath.rect(1, math.radians(zone.tilt_deg))
    below_top_ohm = np.imag((reaches_ohm(zone) - ohms) * along_top.conj())
    resistances_ohm = np.where(IS_GROUND, zone.resistance(ground=True), zone.resistance(ground=False))
    half_width_ohm = resistances_ohm * np.abs(one_ohm_of_fault.imag)
    margin_v = np.minimum(below_top_ohm, half_width_ohm - np.abs(ohms.imag)) * size_a

    polarising = as_measured(measured, measured.polarising)
    ahead = np.real(zone.sign * axis * measured.loop_amps * polarising.conj()) > 0
    ahead &= np.abs(polarising) > LEAST_POLARISING_V
    # Beyond a series capacitor the voltage is inverted. The impedance then lies behind, though the fault is ahead.
    inverted = np.real(measured.loop_volts * measured.polarising.conj()) < 0
    behind_v = -(ohms.real + math.sin(math.radians(_BEHIND_DEG)) * np.abs(ohms)) * size_a
    ahead &= inverted | (behind_v < _BEHIND_V)

    furthest_ohm = np.hypot(reaches_ohm(zone), half_width_ohm)
    edge_ohms = measured.loop_ohms * np.minimum(1, furthest_ohm / (np.abs(measured.loop_ohms) + TINY))
    return Comparison(margin_v, ahead, edge_ohms)


def _area(measured: Measurements, zone: Zone) -> Comparison:
    """The plain impedance against the border. A directional zone also asks the polarising voltage."""
    ohms = measured.loop_ohms
    margin_ohm, ahead = np.full(ohms.shape, -1.0), np.ones(ohms.shape, dtype=bool)
    for ground, rows in ((True, GROUND_ROWS), (False, PHASE_ROWS)):
        if zone.measures(ground) and zone.is_directional:
            margin_ohm[rows], ahead[rows] = _directional_area(measured, zone, ground, rows)
        elif zone.measures(ground):
            margin_ohm[rows] = depth_ohm(zone, measured.line, ground, ohms[rows])
    resistances_ohm = np.where(IS_GROUND, zone.resistance(ground=True), zone.resistance(ground=False))
    edge_ohms = ohms * np.minimum(1, np.hypot(reaches_ohm(zone), resistances_ohm) / (np.abs(ohms) + TINY))
    return Comparison(margin_ohm * np.abs(measured.loop_amps), ahead, edge_ohms)


def _directional_area(measured: Measurements, zone: Zone, ground: bool, rows: slice) -> tuple[Floats, Bools]:
    """For the loops of one kind: the margin in ohms, and whether the fault lies in the zone's direction."""
    depth = partial(depth_ohm, zone, measured.line, ground)
    ohms, reach_ohm, way = measured.loop_ohms[rows], zone.reach(ground), zone.sign * zone.axis(measured.line)
    polarised = np.exp(1j * np.angle(measured.per_loop_amp(measured.polarising)[rows]))
    margin_ohm, origin_depth = depth(ohms), depth(np.zeros(1, complex))[0] / reach_ohm
    if abs(origin_depth) < _TOUCHING:
        closeness = np.maximum(1 - np.abs(ohms) / (_CLEAR_OF_ORIGIN * reach_ohm), 0)
        further_out = depth(ohms + closeness * _CLEAR_OF_ORIGIN * reach_ohm * polarised) * (1 + closeness)
        outside_v = -margin_ohm * np.abs(measured.loop_amps[rows])
        no_angle = (outside_v < _BEHIND_V) & (np.abs(ohms) < _AT_ORIGIN * reach_ohm)
        margin_ohm = np.where((margin_ohm > 0) | no_angle, np.maximum(margin_ohm, further_out), margin_ohm)

    # The edges of a border round the origin do not say where its direction ends.
    half_plane = -math.pi / 2, math.pi / 2
    lowest_rad, highest_rad = half_plane if origin_depth >= _TOUCHING else _sector_rad(depth, reach_ohm * way)
    from_axis_rad = np.angle(polarised / way)
    ahead = (lowest_rad < from_axis_rad) & (from_axis_rad < highest_rad)
    return margin_ohm, ahead & (np.abs(measured.polarising[rows]) > LEAST_POLARISING_V)


def _sector_rad(depth: Callable[[Complexes], Floats], reach: complex) -> tuple[float, float]:
    """The angles from the axis between which a zone lies, found on a polar grid. It is at least the half in front."""
    angles_rad = np.radians(np.arange(-180, 180, 2))
    covered = (depth(reach * np.outer(np.geomspace(0.02, 20, 24), np.exp(1j * angles_rad))) > 0).any(axis=0)
    beside_rad = math.radians(_BESIDE_DEG)
    lowest_rad, highest_rad = angles_rad[covered].min(initial=0), angles_rad[covered].max(initial=0)
    return min(lowest_rad - beside_rad, -math.pi / 2), max(highest_rad + beside_rad, math.pi / 2)
