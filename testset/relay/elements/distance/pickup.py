"""A zone's pickup: its characteristic, and every condition that supervises it."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from testset.relay.elements.distance.comparators import Comparison, compare, reaches_ohm
from testset.relay.elements.distance.series_capacitor import clear_of_coupling
from testset.relay.elements.distance.transient_guard import plainly_inside, settled, short_of_reach
from testset.relay.logic.state import RelayState, ZonePickup
from testset.relay.logic.timers import latch, off_delay, on_delay
from testset.relay.measurement.loops import GROUND_ROWS, IS_GROUND, PHASE_ROWS
from testset.relay.measurement.quantities import Measurements
from testset.signals.arrays import Bools
from testset.signals.blocks import is_whole
from testset.signals.phasors import next_phases, previous_phases

if TYPE_CHECKING:
    from testset.relay.elements.distance.zone import Zone

OUTSIDE = "the impedance stayed outside it"
# A phase is taken as open if it carries under the first share of the fault detector's setting. So it is under the
# second share of both other phases' currents: open at the far end, it still carries the line's charging current.
_OPEN_POLE = 0.25
_OPEN_FAR_POLE = 0.3
# A fault is at the terminals if it measures under this share of the reach, and leaves under this polarising voltage.
_AT_TERMINALS = 0.1
_FADED_V = 1.0
# No estimator's window straddles one disturbance for this long.
_LONGEST_WINDOW_CYCLES = 2


def zone_pickup(relay: RelayState, zone: Zone) -> ZonePickup:
    """When a zone is picked up, on which loops, and what each condition had to say."""
    measured, profile = relay.measured, relay.profile
    comparison = compare(measured, zone)
    is_supervised = profile.directional_mho or zone.shape != "mho"
    detected = relay.shared(_detected)
    conditions = {
        OUTSIDE: comparison.inside & relay.shared(_selected),
        "it does not measure the faulted loop": np.where(
            IS_GROUND, zone.measures(ground=True), zone.measures(ground=False)
        ),
        "the current was below the fault detector": detected,
    }
    if is_supervised and zone.asks_directional(relay.settings):
        conditions[f"the directional element did not say {zone.direction}"] = relay.shared(
            _forward if zone.direction == "forward" else _reverse
        )
    released = detected
    for block in relay.zone_blocks:
        if block.zones is None or zone.name in block.zones:
            conditions[block.reason] = ~block.active
            released = released & ~block.active
    guard, underreaches = profile.transient_guard, zone.underreaches(relay.settings)
    if guard and underreaches and zone.shape == "mho":
        conditions["its reactance was beyond the reach"] = short_of_reach(measured, zone, guard)

    loops = functools.reduce(np.logical_and, conditions.values())
    inside = np.asarray(loops.any(axis=0))
    if is_whole() and not inside.any():
        return ZonePickup(conditions, loops, inside)

    # What follows only delays a pickup. A zone holds on its plain characteristic, so ripple cannot restart its timer.
    steady = loops
    if guard:
        still = settled(relay, comparison, guard, underreaches)
        conditions["the impedance was inside it only while still moving"] = still
        steady = loops & still
    if guard and underreaches:
        clear = clear_of_coupling(measured, zone, loops, relay.shared(_one_pole_open))
        conditions["the source was capacitive, which halves the ground reach"] = clear
        steady = steady & clear
    picks_up = on_delay(np.asarray(steady.any(axis=0)), measured.cycles(profile.pickup_cycles))
    if is_supervised:
        trusted = _trusted(relay, zone, comparison, loops)
        conditions["the impedance only crossed it as a fault began or ended"] = trusted
        picks_up = picks_up & (steady & trusted).any(axis=0)
        inside = inside | (released & _at_terminals(measured, zone)).any(axis=0)
        # The faulted loop decides which poles trip, so it must not change as a breaker opens.
        loops = latch(steady & trusted, ~loops & ~measured.phasors.straddling)
    holds = off_delay(inside, measured.cycles(profile.dropout_cycles))
    return ZonePickup(conditions, loops, latch(picks_up, ~holds))


def _trusted(relay: RelayState, zone: Zone, comparison: Comparison, loops: Bools) -> Bools:
    """Whether the phasors are those of one state, or else cannot mislead this zone."""
    measured, profile = relay.measured, relay.profile
    trusted = ~measured.phasors.straddling | on_delay(loops, measured.cycles(_LONGEST_WINDOW_CYCLES))
    has_memory = profile.polarisation in ("cross-memory", "positive-memory") and not zone.offset_ohm
    if profile.transient_guard and zone.shape == "mho" and has_memory:
        return np.asarray(trusted | plainly_inside(relay, comparison))
    return np.asarray(trusted)


def _at_terminals(measured: Measurements, zone: Zone) -> Bools:
    """For each loop, whether a fault with no voltage has outlasted the memory. The zone then keeps what it decided."""
    no_ohms = np.abs(measured.loop_ohms) < _AT_TERMINALS * reaches_ohm(zone)
    return np.asarray(no_ohms & (np.abs(measured.polarising) < _FADED_V) & ~measured.phasors.straddling)


def _forward(relay: RelayState) -> Bools:
    return _towards(relay, "forward")


def _reverse(relay: RelayState) -> Bools:
    return _towards(relay, "reverse")


def _towards(relay: RelayState, direction: str) -> Bools:
    """For each loop, whether its directional element says so."""
    by_32p = relay.directions["32P"]
    ground = relay.directions["32G"].otherwise(by_32p).towards(direction)
    # With a pole open, V2 and V0 are mostly that pole's.
    ground = np.where(relay.shared(_one_pole_open), by_32p.towards(direction), ground)
    unbalanced = relay.directions["32Q"].otherwise(by_32p).towards(direction)
    # What I2 there is in a three-phase fault is the line's ringing.
    three_phase = relay.measured.selected[PHASE_ROWS].all(axis=0)
    phase = np.where(three_phase, by_32p.towards(direction), unbalanced)
    return np.where(IS_GROUND, ground, phase)


def _selected(relay: RelayState) -> Bools:
    """With one pole open, a fault on another phase looks like one on both. Its ground loop measures it."""
    selected, open_poles = relay.measured.selected, relay.shared(_open_poles)
    one_pair = selected[PHASE_ROWS] & ~selected[PHASE_ROWS].all(axis=0)
    # Phase A leads the pair AB, whose other pole is B. It follows in the pair CA, whose other pole is C.
    leads_beside_open_pole = one_pair & next_phases(open_poles)
    follows_beside_open_pole = previous_phases(one_pair & open_poles)
    return np.concatenate(
        [selected[GROUND_ROWS] | leads_beside_open_pole | follows_beside_open_pole, selected[PHASE_ROWS]]
    )


def _detected(relay: RelayState) -> Bools:
    measured, settings = relay.measured, relay.settings
    detected = np.abs(measured.loop_amps) > settings.fault_detector_a
    residual_flows = 3 * np.abs(measured.amps.zero) >= (settings.ground_detector_a or 0)
    closed = ~relay.shared(_open_poles)
    detected[GROUND_ROWS] &= residual_flows & closed
    detected[PHASE_ROWS] &= closed & next_phases(closed)
    return np.asarray(detected)


def _open_poles(relay: RelayState) -> Bools:
    amps = np.abs(relay.measured.phase_amps)
    lesser_of_others = np.minimum(previous_phases(amps), next_phases(amps))
    return np.asarray(relay.shared(_no_current) | (amps < _OPEN_FAR_POLE * lesser_of_others))


def _one_pole_open(relay: RelayState) -> Bools:
    return np.asarray(relay.shared(_no_current).sum(axis=0) == 1)


def _no_current(relay: RelayState) -> Bools:
    return np.asarray(np.abs(relay.measured.phase_amps) < _OPEN_POLE * relay.settings.fault_detector_a)
