"""An overcurrent stage in the software relay. Its arrays have a row for each phase, or one for a sequence current."""

from __future__ import annotations

import cmath
import math
from typing import TYPE_CHECKING

import numpy as np

from testset.relay.elements.loss_of_potential import LOP_BLOCK
from testset.relay.elements.reclose import Reclose
from testset.relay.logic.state import RelayState, Timing
from testset.relay.logic.timers import latch, off_delay, on_delay
from testset.relay.logic.tripping import Trip
from testset.relay.measurement.polarisation import cross_polarised
from testset.relay.measurement.quantities import Measurements
from testset.signals.arrays import Bools, Complexes, Floats, compiled
from testset.signals.blocks import recursive
from testset.signals.phasors import BALANCED, cycle_mean

if TYPE_CHECKING:
    from testset.relay.elements.overcurrent import Overcurrent

# While a filter's window fills or empties, the direction can flicker, and a balanced fault shows negative sequence.
# A pickup must outlast that. Its timers run meanwhile. An angle is true only once the window is full.
_CONFIRM_CYCLES = {"phase": 0.25, "ground": 0.5, "negative": 1.25}
_CONFIRM_SECTOR_CYCLES = 1.25
# Below the first, the other two phases give way to the memory. Below the second, a voltage has no angle.
_MEMORY_BELOW_V = 3.0
_LEAST_POLARISING_V = 0.5
_WIDEST_SECTOR_DEG = 180.0


def operate(stage: Overcurrent, relay: RelayState) -> None:
    measured = relay.measured
    current = _current(stage, measured)
    allowed = _in_its_direction(stage, relay, current)
    above = allowed & (np.abs(current) > stage.pickup_a)
    holding = allowed & (np.abs(current) > (stage.dropout_ratio or 1) * stage.pickup_a)
    picked_up = latch(_confirmed(stage, measured, current, above), ~holding)
    relay.contacts[stage.name] = np.asarray(picked_up.any(axis=0))
    if stage.trips:
        relay.timings.append(Timing(np.asarray((above | picked_up).any(axis=0)), stage.full_reset_s))
        timed_out = _timed_out(stage, measured, np.abs(current) / stage.pickup_a, above | picked_up)
        _call_for_trips(stage, relay, np.asarray((picked_up & timed_out).any(axis=0)))


def _current(stage: Overcurrent, measured: Measurements) -> Complexes:
    if stage.quantity == "phase":
        return measured.phase_amps
    return np.array([3 * (measured.amps.zero if stage.quantity == "ground" else measured.amps.negative)])


def _in_its_direction(stage: Overcurrent, relay: RelayState, current: Complexes) -> Bools:
    if stage.direction == "both":
        return ~relay.never
    if stage.has_sector:
        towards = _in_its_sector(stage, relay, current)
    else:
        towards = relay.directions["32G" if stage.quantity == "ground" else "32Q"].towards(stage.direction)
    return towards & ~relay.flags.get(LOP_BLOCK, relay.never)


def _in_its_sector(stage: Overcurrent, relay: RelayState, current: Complexes) -> Bools:
    polarising = _polarising(stage, relay.measured)
    middle = cmath.rect(1, math.radians(stage.middle_deg(relay.settings)))
    from_middle_deg = np.abs(np.angle(current * middle * polarising.conj(), deg=True))
    has_angle = np.abs(polarising) > _LEAST_POLARISING_V
    inside = has_angle & (from_middle_deg < (stage.sector_deg or _WIDEST_SECTOR_DEG) / 2)
    if stage.quantity != "phase":
        return np.asarray(inside)
    # Once the memory has faded, the last direction stands for as long as the fault does.
    fault_over = np.abs(current) < (stage.dropout_ratio or 1) * stage.pickup_a
    return latch(inside, ~inside & (has_angle | fault_over))


def _polarising(stage: Overcurrent, measured: Measurements) -> Complexes:
    if stage.quantity != "phase":
        return np.array([-(measured.volts.zero if stage.quantity == "ground" else measured.volts.negative)])
    of_phases = slice(len(BALANCED))
    crossed = cross_polarised(measured.phase_volts, measured.phase_volts)[of_phases]
    return np.where(np.abs(crossed) > _MEMORY_BELOW_V, crossed, np.outer(BALANCED, measured.remembered_v1))


def _confirmed(stage: Overcurrent, measured: Measurements, current: Complexes, above: Bools) -> Bools:
    # A ringing line leaks into the phasor too, but turns there, so a cycle's mean is free of it.
    mean_a = np.abs(cycle_mean(current, measured.cycles(1)))
    cycles = _CONFIRM_SECTOR_CYCLES if stage.has_sector else _CONFIRM_CYCLES[stage.quantity]
    return np.asarray(on_delay(above, measured.cycles(cycles)) & (mean_a > stage.pickup_a))


def _timed_out(stage: Overcurrent, measured: Measurements, multiples: Floats, started: Bools) -> Bools:
    """A curve, and a timer that resets late, are a disc that must travel all the way. Any added delay follows."""
    delay = measured.passes(stage.delay_s)
    if stage.curve:
        return on_delay(_run_out(stage, measured, multiples, started, stage.curve_s(multiples)), delay)
    if stage.reset == "definite" and stage.delay_s:
        return _run_out(stage, measured, multiples, started, np.full_like(multiples, stage.delay_s))
    return on_delay(started, delay)


def _run_out(stage: Overcurrent, measured: Measurements, multiples: Floats, started: Bools, time_s: Floats) -> Bools:
    """The travel of each pass is a share of the whole way, forwards or back."""
    if stage.reset == "disc":
        # A current that is above the pickup, but flows the other way, does not hold the disc.
        held = np.where(multiples > 1, 0, multiples**stage.disc_exponent)
        back = (1 - held) / measured.passes(stage.full_reset_s)
    else:
        back = np.where(off_delay(started, measured.passes(stage.full_reset_s)), 0.0, 1.0)
    moves = np.where(started, 1 / measured.phasors.rate_hz / time_s, -back)
    return np.asarray(started & (recursive(_between_stops, np.ascontiguousarray(moves)) >= 1))


@compiled
def _between_stops(moves: Floats) -> Floats:
    """Where a disc stands after each move, from 0 at its backstop to 1 at its contact."""
    travel = np.empty_like(moves)
    for row in range(moves.shape[0]):
        at = 0.0
        for k in range(moves.shape[1]):
            at = min(max(at + moves[row, k], 0.0), 1.0)
            travel[row, k] = at
    return travel


def _call_for_trips(stage: Overcurrent, relay: RelayState, operated: Bools) -> None:
    """An instantaneous element races zone 1, so it must trip the same poles and start the same reclose."""
    measured, reclose = relay.measured, relay.settings.one(Reclose)
    on_unbalance = stage.quantity != "phase"
    selected = measured.selected if stage.recloses and reclose and reclose.single_pole else None

    def call(on_s: float, off_s: float, column: int) -> Trip:
        loop = None if selected is None else measured.loops[selected[:, column].argmax()]
        return Trip(on_s, off_s, stage.name, loop=loop, recloses=stage.recloses, on_unbalance=on_unbalance)

    relay.add_calls(stage.name, operated, relay.calls_while(operated, call))
