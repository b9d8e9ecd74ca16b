"""The six measuring loops of a distance relay. A quantity for each loop has its rows in the order of `LOOPS`."""

import numpy as np

from testset.signals.arrays import Complexes
from testset.signals.faults import FaultType
from testset.signals.phasors import phase_pairs

GROUND_LOOPS = ("AG", "BG", "CG")
PHASE_LOOPS = ("AB", "BC", "CA")
LOOPS = GROUND_LOOPS + PHASE_LOOPS
GROUND_ROWS, PHASE_ROWS = slice(0, 3), slice(3, 6)
IS_GROUND = np.array([[loop in GROUND_LOOPS] for loop in LOOPS])
"""A column that is true in the ground loops' rows."""


def loops_of(fault: FaultType) -> tuple[str, ...]:
    """The loops that measure a fault. One between two phases and ground is measured between the phases."""
    return PHASE_LOOPS if fault.startswith("ABC") else (fault[:2],)


def for_loops(phases: Complexes) -> Complexes:
    """From three phase quantities: each of them for the ground loops, and their differences for the phase loops."""
    return np.concatenate([phases, phase_pairs(phases)])
