"""Keeps an underreaching zone from picking up on a transient.

Whatever is not the fundamental turns or decays in the phasor plane, so the recent movement of the operating quantity
bounds its error. The zone picks up when the fault is further inside than that bound. A close fault clears it at once,
and one at the reach waits for the transient to die. In a steady state the bound is zero, and the reach is exact.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d

from testset.relay.distance import operating
from testset.relay.measurement.quantities import GROUND, Measurements, lagged
from testset.relay.profile import TransientGuard
from testset.relay.settings import Settings, Zone
from testset.signals.arrays import Bools, Complexes, Floats
from testset.signals.phasors import cycle_mean


def underreaches(zone: Zone, settings: Settings) -> bool:
    """Zone 1, or any forward zone that stops short of the far bus."""
    shortest = min((other.reach_ohm for other in settings.zones if other.direction == "forward"), default=0)
    return zone.direction == "forward" and (zone.reach_ohm == shortest or zone.reach_ohm < abs(settings.line.z1_ohm))


def settled(seen: Measurements, zone: Zone, settings: Settings, margin_v: Floats, guard: TransientGuard) -> Bools:
    cycle, operating_v = seen.phasors.passes_per_cycle, operating(seen, zone, settings)
    # A CCVT rings near the fundamental, which moves a phasor too slowly to show. It rings by how far its voltage fell.
    ringing_v = guard.ccvt_pct / 100 * np.abs(seen.volts - lagged(seen.volts, guard.ccvt_cycles * cycle))

    # The quick test holds only if the line was quiet before, or a lull between two beats could pass it.
    moved_v = _moved(seen, operating_v, 1 / 8)
    width = 2 * round(cycle) + 1
    before_v = seen.phasors.earlier(maximum_filter1d(moved_v, width, origin=width // 2), 2)
    quick = margin_v > guard.factor * np.maximum(moved_v, 2 * before_v) + ringing_v

    # The slow test averages a further cycle, which a lasting oscillation cannot pass.
    mean_v = cycle_mean(operating_v.real, cycle) + 1j * cycle_mean(operating_v.imag, cycle)
    slow = cycle_mean(margin_v, cycle) > guard.factor * _moved(seen, mean_v, 1) + ringing_v
    return np.asarray(quick | slow)


def short_of_reach(seen: Measurements, zone: Zone, settings: Settings, guard: TransientGuard) -> Bools:
    """Load or a leading current can swing a polarised circle over the far bus. The measured reactance is not fooled."""
    along = np.real(seen.volts * (seen.amps * zone.axis(settings.line)).conj())
    reach = np.where(GROUND, zone.reach(ground=True), zone.reach(ground=False)) * (1 + guard.overreach_pct / 100)
    return np.asarray(along < reach * np.abs(seen.amps) ** 2)


def _moved(seen: Measurements, rows: Complexes, cycles: float) -> Floats:
    """The furthest that a phasor is from where it was at four instants within that time."""
    moved = np.zeros(rows.shape)
    for lag in {math.ceil(cycles * seen.phasors.passes_per_cycle * quarter / 4) for quarter in (1, 2, 3, 4)}:
        np.maximum(moved[:, lag:], np.abs(rows[:, lag:] - rows[:, :-lag]), out=moved[:, lag:])
    return moved
