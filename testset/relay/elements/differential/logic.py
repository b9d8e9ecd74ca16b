"""The software relay's differential: matrices on the samples, and one-cycle Fourier filters on what they give.

It does not use the profile's estimator, since one of half a cycle cannot tell a second harmonic from the fundamental.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from testset.relay.logic.state import RelayState
from testset.relay.logic.timers import on_delay
from testset.relay.measurement.frontend import anti_alias_gain
from testset.relay.outputs import RESTRAINED, UNRESTRAINED
from testset.signals.arrays import Bools, Complexes, Floats
from testset.signals.blocks import numbered
from testset.signals.channels import PHASE_CURRENTS
from testset.signals.phasors import cycle_mean
from testset.signals.relay_inputs import SECOND_CURRENTS

if TYPE_CHECKING:
    from testset.relay.elements.differential.element import Differential

# While a filter fills, its harmonics mean nothing. So a trip waits this long from the first sign of a differential
# current, which is this share of the pickup.
_FILLING_CYCLES = 1.25
_FIRST_SIGN = 0.25
_CONFIRM_CYCLES = 0.25
# Harmonics can make a filling filter overshoot, but only in its last half cycle.
_UNRESTRAINED_CYCLES = 0.6

# Gives each phase the next one's current.
_NEXT = np.roll(np.eye(3), 1, axis=1)


def operate(element: Differential, relay: RelayState) -> None:
    cycles = relay.measured.cycles
    first, second = (_compensated(element, winding, relay) for winding in (1, 2))
    from_first, from_second = _fourier(first, 1, relay), _fourier(second, 1, relay)
    differential = np.abs(from_first + from_second)
    sizes = np.abs([from_first, from_second])
    restraint = {"average": sizes.mean(axis=0), "sum": sizes.sum(axis=0), "max": sizes.max(axis=0)}[element.restraint]
    started = differential > _threshold(element, restraint)

    blocked = np.zeros_like(started)
    for order, pct in element.blocking_pct.items():
        by_this = started & (np.abs(_fourier(first + second, order, relay)) > pct / 100 * differential)
        relay.flags[f"{RESTRAINED} harmonic {order}"] = _in_any_phase(by_this)
        blocked |= _in_any_phase(by_this) if element.cross_blocking else by_this

    filled = on_delay(differential > _FIRST_SIGN * element.pickup_pu, cycles(_FILLING_CYCLES))
    relay.trip(RESTRAINED, _in_any_phase(filled & on_delay(started & ~blocked, cycles(_CONFIRM_CYCLES))))
    if element.unrestrained_pu:
        high = on_delay(differential > element.unrestrained_pu, cycles(_UNRESTRAINED_CYCLES))
        relay.trip(UNRESTRAINED, _in_any_phase(high))


def _in_any_phase(rows: Bools) -> Bools:
    return np.asarray(rows.any(axis=0))


def _compensated(element: Differential, winding: int, relay: RelayState) -> Floats:
    """A winding's samples in per unit, shifted to the reference. The wiring sets the shift, whatever the rotation."""
    pairs_of_hours, odd_hour = divmod(element.shift_hours(winding), 2)
    # The next phase, reversed, leads by 60°, and the difference from it by 30°.
    matrix = np.linalg.matrix_power(-_NEXT, pairs_of_hours)
    if odd_hour:
        matrix = matrix @ (np.eye(3) - _NEXT) / np.sqrt(3)
    if element.removes_zero(winding):
        matrix = matrix @ (np.eye(3) - 1 / 3)
    samples = relay.measured.phasors.current_rows(PHASE_CURRENTS if winding == 1 else SECOND_CURRENTS)
    return np.asarray(matrix @ samples / element.base_a(winding, relay.settings))


def _fourier(samples: Floats, order: int, relay: RelayState) -> Complexes:
    """RMS phasors of one harmonic at each pass, corrected for what the anti-alias filter takes from it."""
    phasors = relay.measured.phasors
    cycle = phasors.passes_per_cycle * phasors.samples_per_pass
    turned = samples * np.exp(-2j * np.pi * order * numbered(samples.shape[1]) / cycle)
    mean = cycle_mean(turned, cycle)
    gain = anti_alias_gain(relay.profile.anti_alias, np.array([order * relay.settings.frequency_hz]))
    return np.asarray(np.sqrt(2) * phasors.at_passes(mean) / gain)


def _threshold(element: Differential, restraint: Floats) -> Floats:
    slope1, start = element.slope1_pct / 100, element.slope1_start_pu
    line = slope1 * restraint if start is None else element.pickup_pu + slope1 * (restraint - start)
    if element.slope2_pct and element.breakpoint_pu:
        slope2, beyond = element.slope2_pct / 100, restraint - element.breakpoint_pu
        steeper = slope2 * restraint if element.slope2_from == "origin" else line + (slope2 - slope1) * beyond
        line = np.where(beyond > 0, steeper, line)
    return np.maximum(line, element.pickup_pu)
