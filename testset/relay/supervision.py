"""What can hold a zone back besides its direction: load, a lost voltage, and a power swing."""

import math

import numpy as np

from testset.relay.logic.timers import last_true, latch, on_delay
from testset.relay.measurement.quantities import Measurements
from testset.relay.settings import LoadEncroachment, LossOfPotential, OutOfStep, PowerSwing, Settings, SwingBand
from testset.signals.arrays import Bools, Complexes


def positive_impedance(seen: Measurements) -> Complexes:
    return np.asarray(seen.v[1] * seen.i[1].conj() / (np.abs(seen.i[1]) ** 2 + 1e-30))


def in_load(seen: Measurements, load: LoadEncroachment) -> Bools:
    ohms = positive_impedance(seen)
    return np.asarray(
        (np.abs(ohms) > load.ohm) & (np.abs(ohms.imag) < np.abs(ohms) * math.sin(math.radians(load.angle_deg)))
    )


def potential_lost(
    seen: Measurements, table: LossOfPotential, settings: Settings, breaker_closed: Bools
) -> tuple[Bools, Bools]:
    """When it blocks, and when it alarms.

    It blocks as soon as a healthy voltage has fallen by a tenth while no current changed. The first instants of a
    weakly fed fault look the same, so it latches and alarms only after two cycles of that.
    """
    phasors, least_a = seen.phasors, settings.fault_detector_a / 2
    v0, v1, v2 = np.abs(seen.v)
    moved_a = np.abs(seen.phase_amps - phasors.earlier(seen.phase_amps, 4)).max(axis=0)
    # With neither voltage nor current left, the line is merely dead.
    alive = breaker_closed & ((v1 > 0.1 * table.healthy_v) | (np.abs(seen.i[1]) > least_a))
    before_v = phasors.earlier(v1, 4)
    fallen = (before_v > table.healthy_v) & (v1 < 0.9 * before_v)
    suspect = alive & fallen & (moved_a < np.maximum(least_a, 0.05 * np.abs(seen.i[1])))
    healthy = (v1 > table.healthy_v) & (v0 + v2 < 0.1 * v1)
    lost = latch(on_delay(suspect, 2 * phasors.passes_per_cycle), healthy)
    return suspect | lost, lost


def swinging(seen: Measurements, band: SwingBand, settings: Settings) -> tuple[Bools, Bools]:
    """Whether a swing is under way, and whether the impedance is inside the inner rectangle."""
    ohms = positive_impedance(seen) / settings.line.direction
    flowing = np.abs(seen.i[1]) > settings.fault_detector_a
    inner, outer = (
        flowing & (np.abs(ohms.imag) < r) & (np.abs(ohms.real) < x) for r, x in (band.inner_ohm, band.outer_ohm)
    )
    # A fault that is cleared leaves through the band, and an unbalanced one may sit in it.
    arriving = outer & ~latch(inner, ~outer) & (np.abs(seen.i[2]) < 0.25 * np.abs(seen.i[1]))
    return latch(on_delay(arriving, seen.passes(band.transit_s)), ~outer), inner


def swing_block(seen: Measurements, table: PowerSwing, settings: Settings) -> Bools:
    """An unbalanced fault during the swing lifts the block."""
    unbalanced = on_delay(3 * np.abs(seen.i[2]) > table.unblock_a, seen.phasors.passes_per_cycle)
    return swinging(seen, table, settings)[0] & ~unbalanced


def out_of_step(seen: Measurements, table: OutOfStep, settings: Settings) -> Bools:
    """A swing enters the inner rectangle or, for the way out, leaves it on the far side."""
    swing, inner = swinging(seen, table, settings)
    if table.trip == "way-in":
        return swing & inner
    right = np.imag(positive_impedance(seen) / settings.line.direction) < 0
    came_from_right = right[last_true(~swing) + 1 - ~swing]
    return np.asarray(latch(swing & inner, ~swing) & ~inner & (right != came_from_right))
