"""Keeps an underreaching zone from picking up on a transient.

Whatever is not the fundamental turns or decays in the phasor plane, so the recent movement of the operating quantity
bounds its error. The zone picks up when the fault is further inside than that bound. A close fault clears it at once,
and one at the reach waits for the transient to die. In a steady state the bound is zero, and the reach is exact.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import maximum_filter1d

from testset.relay.elements.distance.comparators import operating_volts, reaches_ohm
from testset.relay.measurement.polarisation import remembered
from testset.relay.measurement.quantities import Measurements
from testset.relay.profile import TransientGuard
from testset.signals.arrays import Bools, Complexes, Floats
from testset.signals.phasors import cycle_mean

if TYPE_CHECKING:
    from testset.relay.elements.distance.zone import Zone

_QUICK_CYCLES = 1 / 8
# The quick test also looks at this many cycles, which end as many cycles ago, and counts their movement twice.
_QUIET_CYCLES = 2
_QUIET_WEIGHT = 2


def settled(measured: Measurements, zone: Zone, margin_v: Floats, guard: TransientGuard) -> Bools:
    """For each loop, whether the fault is further inside the zone than a transient could have put it."""
    cycle, volts = measured.cycles(1), measured.loop_volts
    operating_v = operating_volts(measured, zone)
    # A CCVT rings near the fundamental, which moves a phasor too slowly to show. It rings by how far its voltage fell.
    ringing_v = guard.ccvt_pct / 100 * np.abs(volts - remembered(volts, guard.ccvt_cycles * cycle))

    # The quick test holds only if the line was quiet before, or a lull between two beats could pass it.
    moved_v = _movement(operating_v, measured.cycles(_QUICK_CYCLES))
    width = _QUIET_CYCLES * round(cycle) + 1
    moved_before_v = measured.phasors.earlier(maximum_filter1d(moved_v, width, origin=width // 2), _QUIET_CYCLES)
    quick = margin_v > guard.factor * np.maximum(moved_v, _QUIET_WEIGHT * moved_before_v) + ringing_v

    # The slow test averages a further cycle, which a lasting oscillation cannot pass.
    mean_v = cycle_mean(operating_v.real, cycle) + 1j * cycle_mean(operating_v.imag, cycle)
    slow = cycle_mean(margin_v, cycle) > guard.factor * _movement(mean_v, cycle) + ringing_v
    return np.asarray(quick | slow)


def short_of_reach(measured: Measurements, zone: Zone, guard: TransientGuard) -> Bools:
    """For each loop, whether its impedance along the zone's axis is short of the reach and its allowance.

    Load or a leading current can swing a polarised circle over the far bus, but not this measure.
    """
    along_axis = np.real(measured.loop_volts * (measured.loop_amps * zone.axis(measured.line)).conj())
    most_ohm = reaches_ohm(zone) * (1 + guard.overreach_pct / 100)
    return np.asarray(along_axis < most_ohm * np.abs(measured.loop_amps) ** 2)


def _movement(phasors: Complexes, passes: float) -> Floats:
    """The furthest that a phasor is from where it was at four instants within that time."""
    moved = np.zeros(phasors.shape)
    for lag in {math.ceil(passes * quarter / 4) for quarter in (1, 2, 3, 4)}:
        np.maximum(moved[:, lag:], np.abs(phasors[:, lag:] - phasors[:, :-lag]), out=moved[:, lag:])
    return moved
