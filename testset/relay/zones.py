"""A zone's pickup: its characteristic, and every condition that supervises it."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from testset.relay.directional import Direction
from testset.relay.distance import SHAPES
from testset.relay.guard import settled, short_of_reach, underreaches
from testset.relay.logic.timers import latch, off_delay, on_delay
from testset.relay.measurement.quantities import GROUND, Measurements
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings, Zone
from testset.signals.arrays import Bools

OUTSIDE = "the impedance stayed outside it"


@dataclass(frozen=True, eq=False)
class ZoneState:
    """`gates` has each condition in turn, under what it means if that is the one which stops the zone."""

    gates: Mapping[str, Bools]
    loops: Bools
    picked_up: Bools


def zone_state(
    seen: Measurements,
    zone: Zone,
    settings: Settings,
    profile: RelayProfile,
    directions: Mapping[str, Direction],
    blocks: Mapping[str, Bools],
) -> ZoneState:
    margin_v, sides = SHAPES[zone.shape](seen, zone, settings)
    cycle = seen.phasors.passes_per_cycle
    gates = {
        OUTSIDE: (margin_v > 0) & sides & _selected(seen, settings),
        "it does not measure the faulted loop": np.where(
            GROUND, zone.measures(ground=True), zone.measures(ground=False)
        ),
        "the current was below the fault detector": _detected(seen, settings),
    }
    if (profile.directional_mho or zone.shape == "quadrilateral") and not zone.offset_ohm:
        ground, phase = (
            directions[name].otherwise(directions["32P"]).towards(zone.direction) for name in ("32G", "32Q")
        )
        # What I2 there is in a three-phase fault is the line's ringing.
        phase = np.where(seen.released[3:].all(axis=0), directions["32P"].towards(zone.direction), phase)
        gates[f"the directional element did not say {zone.direction}"] = np.where(GROUND, ground, phase)
    gates |= {reason: ~blocked for reason, blocked in blocks.items()}

    guard = profile.transient_guard if underreaches(zone, settings) else None
    if guard and zone.shape == "mho":
        gates["its reactance was beyond the reach"] = short_of_reach(seen, zone, settings, guard)
    loops = functools.reduce(np.logical_and, gates.values())
    inside = sure = np.asarray(loops.any(axis=0))
    if guard and inside.any():
        still = gates["the impedance was inside it only while still moving"] = settled(
            seen, zone, settings, margin_v, guard
        )
        sure = np.asarray((loops & still).any(axis=0))
    # Once picked up, a zone holds on its plain characteristic, so that ripple cannot restart its timer.
    held = off_delay(inside, profile.dropout_cycles * cycle)
    return ZoneState(gates, loops, latch(on_delay(sure, profile.pickup_cycles * cycle), ~held))


def _selected(seen: Measurements, settings: Settings) -> Bools:
    """With one pole open, a fault on another phase looks like one on both. Its ground loop measures it."""
    idle = _idle(seen, settings)
    pairs = seen.released[3:] & ~seen.released[3:].all(axis=0)
    beside_open = pairs & np.roll(idle, -1, axis=0) | np.roll(pairs & idle, 1, axis=0)
    return np.vstack([seen.released[:3] | beside_open, seen.released[3:]])


def _detected(seen: Measurements, settings: Settings) -> Bools:
    detected = np.abs(seen.amps) > settings.fault_detector_a
    detected[:3] &= (3 * np.abs(seen.i[0]) >= (settings.ground_detector_a or 0)) & ~_idle(seen, settings)
    return np.asarray(detected)


def _idle(seen: Measurements, settings: Settings) -> Bools:
    return np.asarray(np.abs(seen.phase_amps) < settings.fault_detector_a / 4)
