"""The voltages that polarise a mho circle (Pinheiro 2021, Tables 2.3 to 2.6).

Each is made of the present phase voltages and the remembered ones, and has a row for each loop.
"""

import math
from collections.abc import Callable

import numpy as np

from testset.relay.measurement.loops import for_loops
from testset.relay.profile import PolarisationName
from testset.signals.arrays import Complexes, compiled
from testset.signals.phasors import BALANCED, phase_pairs, sequences

LEAST_POLARISING_V = 0.05
"""Below this, a remembered or borrowed voltage is noise, and has no angle."""


def self_polarised(volts: Complexes, memory: Complexes) -> Complexes:
    """The loop's own voltage."""
    return for_loops(volts)


def cross_polarised(volts: Complexes, memory: Complexes) -> Complexes:
    """j·VBC for AG, and −j·VC for AB, scaled to the healthy loop's voltage."""
    other_pair = np.roll(phase_pairs(volts), -1, axis=0)
    other_phase = np.roll(volts, 1, axis=0)
    return np.vstack([1j * other_pair / math.sqrt(3), -1j * math.sqrt(3) * other_phase])


def cross_memory_polarised(volts: Complexes, memory: Complexes) -> Complexes:
    """As `cross_polarised`, from the remembered voltages."""
    return cross_polarised(memory, memory)


def positive_memory_polarised(volts: Complexes, memory: Complexes) -> Complexes:
    """Each loop's share of the remembered positive-sequence voltage."""
    _, positive, _ = sequences(memory)
    return for_loops(np.outer(BALANCED, positive))


POLARISATIONS: dict[PolarisationName, Callable[[Complexes, Complexes], Complexes]] = {
    "self": self_polarised,
    "cross": cross_polarised,
    "cross-memory": cross_memory_polarised,
    "positive-memory": positive_memory_polarised,
}


def remembered(rows: Complexes, passes: float) -> Complexes:
    """Phasors through a first-order lag with a time constant of that many passes."""
    return _lag_in_place(np.array(rows, order="C"), math.exp(-1 / passes))


@compiled
def _lag_in_place(rows: Complexes, decay: float) -> Complexes:
    for row in range(rows.shape[0]):
        for k in range(1, rows.shape[1]):
            rows[row, k] += decay * (rows[row, k - 1] - rows[row, k])
    return rows
