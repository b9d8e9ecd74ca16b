"""A zone's pickup: its characteristic, and every condition that supervises it."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from testset.relay.elements.distance.comparators import compare
from testset.relay.elements.distance.transient_guard import settled, short_of_reach
from testset.relay.logic.state import RelayState, ZonePickup
from testset.relay.logic.timers import latch, off_delay, on_delay
from testset.relay.measurement.loops import GROUND_ROWS, IS_GROUND, PHASE_ROWS
from testset.signals.arrays import Bools

if TYPE_CHECKING:
    from testset.relay.elements.distance.zone import Zone

OUTSIDE = "the impedance stayed outside it"
# A phase that carries under this share of the fault detector's setting is taken as open.
_OPEN_POLE = 0.25


def zone_pickup(relay: RelayState, zone: Zone) -> ZonePickup:
    """When a zone is picked up, on which loops, and what each condition had to say."""
    measured, profile = relay.measured, relay.profile
    comparison = compare(relay, zone)
    conditions = {
        OUTSIDE: comparison.inside & _selected(relay),
        "it does not measure the faulted loop": np.where(
            IS_GROUND, zone.measures(ground=True), zone.measures(ground=False)
        ),
        "the current was below the fault detector": _detected(relay),
    }
    if (profile.directional_mho or zone.shape == "quadrilateral") and not zone.offset_ohm:
        conditions[f"the directional element did not say {zone.direction}"] = _towards(relay, zone.direction)
    for block in relay.zone_blocks:
        if block.zones is None or zone.name in block.zones:
            conditions[block.reason] = ~block.active
    guard = profile.transient_guard if zone.underreaches(relay.settings) else None
    if guard and zone.shape == "mho":
        conditions["its reactance was beyond the reach"] = short_of_reach(measured, zone, guard)

    loops = functools.reduce(np.logical_and, conditions.values())
    inside = np.asarray(loops.any(axis=0))
    surely_inside = inside
    if guard and inside.any():
        still = settled(measured, zone, comparison.margin_v, guard)
        conditions["the impedance was inside it only while still moving"] = still
        surely_inside = np.asarray((loops & still).any(axis=0))
    picks_up = on_delay(surely_inside, measured.cycles(profile.pickup_cycles))
    # Once picked up, a zone holds on its plain characteristic, so that ripple cannot restart its timer.
    holds = off_delay(inside, measured.cycles(profile.dropout_cycles))
    return ZonePickup(conditions, loops, latch(picks_up, ~holds))


def _towards(relay: RelayState, direction: str) -> Bools:
    """For each loop, whether its directional element says so."""
    by_32p = relay.directions["32P"]
    ground = relay.directions["32G"].otherwise(by_32p).towards(direction)
    unbalanced = relay.directions["32Q"].otherwise(by_32p).towards(direction)
    # What I2 there is in a three-phase fault is the line's ringing.
    three_phase = relay.measured.selected[PHASE_ROWS].all(axis=0)
    phase = np.where(three_phase, by_32p.towards(direction), unbalanced)
    return np.where(IS_GROUND, ground, phase)


def _selected(relay: RelayState) -> Bools:
    """With one pole open, a fault on another phase looks like one on both. Its ground loop measures it."""
    selected, open_poles = relay.measured.selected, _open_poles(relay)
    one_pair = selected[PHASE_ROWS] & ~selected[PHASE_ROWS].all(axis=0)
    # Phase A leads the pair AB, whose other pole is B. It follows in the pair CA, whose other pole is C.
    leads_beside_open_pole = one_pair & np.roll(open_poles, -1, axis=0)
    follows_beside_open_pole = np.roll(one_pair & open_poles, 1, axis=0)
    return np.vstack([selected[GROUND_ROWS] | leads_beside_open_pole | follows_beside_open_pole, selected[PHASE_ROWS]])


def _detected(relay: RelayState) -> Bools:
    measured, settings = relay.measured, relay.settings
    detected = np.abs(measured.loop_amps) > settings.fault_detector_a
    residual_flows = 3 * np.abs(measured.amps.zero) >= (settings.ground_detector_a or 0)
    detected[GROUND_ROWS] &= residual_flows & ~_open_poles(relay)
    return np.asarray(detected)


def _open_poles(relay: RelayState) -> Bools:
    return np.asarray(np.abs(relay.measured.phase_amps) < _OPEN_POLE * relay.settings.fault_detector_a)
