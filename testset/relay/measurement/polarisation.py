"""The voltages that polarise a mho circle (Pinheiro 2021, Tables 2.3 to 2.6).

Each is made of the present phase voltages and the remembered ones, and has a row for each loop.
"""

import math
from collections.abc import Callable

import numpy as np

from testset.relay.measurement.loops import for_loops
from testset.relay.profile import PolarisationName
from testset.signals.arrays import Bools, Complexes, compiled
from testset.signals.blocks import recursive, with_past
from testset.signals.phasors import BALANCED, next_phases, phase_pairs, previous_phases, sequences

LEAST_POLARISING_V = 0.05
"""Below this, a remembered or borrowed voltage is noise, and has no angle."""
# A voltage that is this many times the remembered one has risen, by more than noise.
_RISEN = 1.01
# The same for the passing phasors of a disturbance, which can overshoot. It is a chosen margin.
_RISEN_IN_PASSING = 1.25


def self_polarised(volts: Complexes, memory: Complexes) -> Complexes:
    """The loop's own voltage."""
    return for_loops(volts)


def cross_polarised(volts: Complexes, memory: Complexes) -> Complexes:
    """j·VBC for AG, and −j·VC for AB, scaled to the healthy loop's voltage."""
    other_pair = next_phases(phase_pairs(volts))
    other_phase = previous_phases(volts)
    return np.concatenate([1j * other_pair / math.sqrt(3), -1j * math.sqrt(3) * other_phase])


def cross_memory_polarised(volts: Complexes, memory: Complexes) -> Complexes:
    """As `cross_polarised`, from the remembered voltages."""
    return cross_polarised(memory, memory)


def positive_memory_polarised(volts: Complexes, memory: Complexes) -> Complexes:
    """Each loop's share of the remembered positive-sequence voltage."""
    return for_loops(BALANCED[:, None] * sequences(memory)[1])


POLARISATIONS: dict[PolarisationName, Callable[[Complexes, Complexes], Complexes]] = {
    "self": self_polarised,
    "cross": cross_polarised,
    "cross-memory": cross_memory_polarised,
    "positive-memory": positive_memory_polarised,
}


def remembered(rows: Complexes, passes: float) -> Complexes:
    """Phasors through a first-order lag with a time constant of that many passes."""
    return recursive(lambda joined: _lag_in_place(np.array(joined, order="C"), math.exp(-1 / passes)), rows)


def voltage_memory(volts: Complexes, straddling: Bools, passes: float) -> Complexes:
    """The phase voltages through a first-order lag with a time constant of that many passes.

    The memory holds its positive sequence while the window straddles a disturbance. So neither the passing phasors nor
    the last fault's unbalance turn a circle. It stands in only for a voltage that has fallen, and takes one that
    rises at once, as when a fault is cleared or a line is switched on. If that happens within a disturbance, it holds
    nothing until the window is full: what it had was the ringing of a dead line, whose angle means nothing.
    """
    straddling, decay = with_past(straddling, 1)[0], math.exp(-1 / passes)
    return recursive(lambda joined: _remember_in_place(np.array(joined, order="C"), straddling, decay), volts)


@compiled
def _remember_in_place(rows: Complexes, straddling: Bools, decay: float) -> Complexes:
    for k in range(1, rows.shape[1]):
        now_v, remembered_v = abs(_positive_sequence(rows, k)), abs(_positive_sequence(rows, k - 1))
        if straddling[k]:
            held = _positive_sequence(rows, k - 1) if now_v < _RISEN_IN_PASSING * remembered_v else 0j
            rows[:, k] = held * BALANCED
        elif now_v < _RISEN * remembered_v:
            for phase in range(3):
                rows[phase, k] += decay * (rows[phase, k - 1] - rows[phase, k])
    return rows


@compiled
def _positive_sequence(rows: Complexes, k: int) -> complex:
    return complex(rows[0, k] + rows[1, k] * BALANCED[2] + rows[2, k] * BALANCED[1]) / 3


@compiled
def _lag_in_place(rows: Complexes, decay: float) -> Complexes:
    for row in range(rows.shape[0]):
        for k in range(1, rows.shape[1]):
            rows[row, k] += decay * (rows[row, k - 1] - rows[row, k])
    return rows
