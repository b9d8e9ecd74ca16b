"""Keeps a zone from picking up on a transient.

Whatever is not the fundamental turns or decays in the phasor plane, so the recent movement of the operating quantity
bounds its error. The zone picks up when the fault is further inside than that bound. A close fault clears it at once,
and one at the reach waits for the transient to die. In a steady state the bound is zero, and the reach is exact.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from testset.relay.elements.distance.comparators import Comparison, as_measured, reaches_ohm
from testset.relay.logic.state import RelayState
from testset.relay.logic.timers import latch, on_delay
from testset.relay.measurement.polarisation import remembered
from testset.relay.measurement.quantities import Measurements
from testset.relay.profile import TransientGuard
from testset.signals.arrays import Bools, Complexes, Floats, Ints, compiled
from testset.signals.blocks import highest_so_far, with_past
from testset.signals.phasors import cycle_mean

if TYPE_CHECKING:
    from testset.relay.elements.distance.zone import Zone

_QUICK_CYCLES = 1 / 8
# The quick test also looks at this many cycles, which end as many cycles ago, and counts their movement twice.
_QUIET_CYCLES = 2
_QUIET_WEIGHT = 2
# About the most that a decaying offset leaves in a full-cycle DFT, as a share of the current.
_MOST_OFFSET_ERROR = 0.15
# A CCVT's ringing is over once the step has faded to this share of the healthy voltage: four time constants at most.
_RUNG_OUT = 0.018
# A fault is new if its current is this many times that of so many cycles ago, which is longer than any window.
_CURRENT_RISE = 2
_BEFORE_CYCLES = 1.5
# Once its window is half full, a DFT's step is up to 0.22 rad from the true one.
_HALF_FULL_CYCLES = 0.5
_STEP_ERROR = 0.25


def settled(relay: RelayState, comparison: Comparison, guard: TransientGuard, underreaches: bool) -> Bools:
    """For each loop, whether the fault is further inside the zone than a transient could have put it.

    A zone that `underreaches` must also outlast a CCVT's ringing and a series capacitor's spiral.
    """
    measured = relay.measured
    cycle, volts, amps = measured.cycles(1), measured.loop_volts, measured.loop_amps
    margin_v, quick_passes = comparison.margin_v, measured.cycles(_QUICK_CYCLES)
    ringing_v = _ringing(volts, guard, cycle) if underreaches else 0.0

    # A relay whose passes are further apart than the quick test's time sees more movement between them.
    present, means = relay.shared(_paths)
    edge_ohms = np.array(comparison.edge_ohms, complex, order="C")
    moved_v = _furthest(*present, edge_ohms) * min(quick_passes, 1)
    quick = margin_v > guard.factor * moved_v + ringing_v
    if underreaches:
        # The line must have been quiet before, or a lull between two beats could pass.
        width = _QUIET_CYCLES * round(cycle) + 1
        joined, past = with_past(moved_v, width)
        most_moved_v = maximum_filter1d(joined, width, output=np.empty(joined.shape), origin=width // 2)[:, past:]
        moved_before_v = measured.phasors.earlier(most_moved_v, _QUIET_CYCLES)
        quick &= margin_v > guard.factor * _QUIET_WEIGHT * moved_before_v + ringing_v
        # A series capacitor takes time to charge, so a fault beyond it starts outside the zone and spirals in, too
        # slowly for this test.
        straddling = measured.phasors.straddling
        quick &= ~latch((margin_v <= 0) & ~straddling, straddling)
    else:
        # Any other zone must only outlast an offset, and a long line's ringing should not delay its timer.
        quick |= margin_v > _MOST_OFFSET_ERROR * np.abs(comparison.edge_ohms * amps)

    # The slow test averages a further cycle, which a lasting oscillation cannot pass.
    mean_moved_v = _furthest(*means, edge_ohms)
    slow = cycle_mean(margin_v, cycle) > guard.factor * mean_moved_v + ringing_v
    return np.asarray(quick | slow)


def plainly_inside(relay: RelayState, comparison: Comparison) -> Bools:
    """For each loop, whether a new fault is so far inside a memory-polarised mho that its window need not be full.

    As such a fault enters the window, Zr·I − V moves from its healthy value towards its final one, and strays from that
    path by a known share of the step at most. This is not so as a fault is cleared or its current reverses.
    """
    step_v, step_a, is_new = relay.shared(_new_fault)
    return np.asarray(is_new & (comparison.margin_v > _STEP_ERROR * np.abs(comparison.edge_ohms * step_a - step_v)))


def _new_fault(relay: RelayState) -> tuple[Complexes, Complexes, Bools]:
    """Each loop's step in voltage and in current, and whether it is of a new fault that fills half of the window."""
    measured = relay.measured
    volts, amps, earlier = measured.loop_volts, measured.loop_amps, measured.phasors.earlier
    volts_before, amps_before = earlier(volts, _BEFORE_CYCLES), earlier(amps, _BEFORE_CYCLES)
    is_new = np.abs(amps) > _CURRENT_RISE * np.abs(amps_before)
    half_full = on_delay(measured.phasors.straddling, measured.cycles(_HALF_FULL_CYCLES))
    return volts - volts_before, amps - amps_before, is_new & half_full


def short_of_reach(measured: Measurements, zone: Zone, guard: TransientGuard) -> Bools:
    """For each loop, whether its impedance along the zone's axis is short of the reach and its allowance.

    Load or a leading current can swing a polarised circle over the far bus, but not this measure.
    """
    volts = as_measured(measured, measured.loop_volts)
    along_axis = np.real(volts * (zone.sign * measured.loop_amps * zone.axis(measured.line)).conj())
    most_ohm = reaches_ohm(zone) * (1 + guard.overreach_pct / 100)
    return np.asarray(along_axis < most_ohm * np.abs(measured.loop_amps) ** 2)


def _ringing(volts: Complexes, guard: TransientGuard, cycle: float) -> Floats:
    """A CCVT rings by how far its voltage fell, and so near the fundamental that a phasor hardly moves."""
    step_v = np.abs(volts - remembered(volts, guard.ccvt_cycles * cycle))
    still_rings = step_v > _RUNG_OUT * highest_so_far(np.abs(volts))
    return np.where(still_rings, guard.ccvt_pct / 100 * step_v, 0.0)


class _Path(NamedTuple):
    """The loops' voltages and currents, from as far before the present passes as the longest of `lags` reaches."""

    phasors: Complexes
    lags: Ints


def _paths(relay: RelayState) -> tuple[_Path, _Path]:
    """Of the phasors, for the quick test, and of their means over a cycle, for the slow one."""
    measured = relay.measured
    cycle, both = measured.cycles(1), np.array([measured.loop_volts, measured.loop_amps])
    return _path(both, measured.cycles(_QUICK_CYCLES)), _path(cycle_mean(both, cycle), cycle)


def _path(phasors: Complexes, passes: float) -> _Path:
    """It is looked at at four instants within that time."""
    lags = sorted({math.ceil(passes * quarter / 4) for quarter in (1, 2, 3, 4)})
    return _Path(np.ascontiguousarray(with_past(phasors, lags[-1])[0]), np.array(lags))


@compiled
def _furthest(phasors: Complexes, lags: Ints, ohms: Complexes) -> Floats:
    """The furthest that ohms·I − V is from where it was, each of `lags` before."""
    volts, amps, past = phasors[0], phasors[1], phasors.shape[2] - ohms.shape[1]
    moved = np.zeros(ohms.shape)
    for row in range(ohms.shape[0]):
        for k in range(past, volts.shape[1]):
            squared = 0.0
            for lag in lags:
                if lag <= k:
                    step_a, step_v = amps[row, k] - amps[row, k - lag], volts[row, k] - volts[row, k - lag]
                    step = ohms[row, k - past] * step_a - step_v
                    squared = max(squared, step.real**2 + step.imag**2)
            moved[row, k - past] = math.sqrt(squared)
    return moved
