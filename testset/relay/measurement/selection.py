"""Phase selection: which loops may pick up at each sample.

A healthy loop can measure an impedance inside a zone during a close fault, so only the faulted one is released.
"""

import math

import numpy as np
from scipy.ndimage import minimum_filter1d

from testset.relay.measurement.frontend import Phasors
from testset.signals.arrays import Bools, Complexes, Ints
from testset.signals.channels import AMPS, VOLTS
from testset.signals.faults import FAULT_TYPES, FaultType, classify
from testset.signals.phasors import BALANCED, phase_pairs, sequences

LOOPS = ("AG", "BG", "CG", "AB", "BC", "CA")
_UNBALANCE = 0.1
_DRIFT = 0.01


def loops_of(fault: FaultType) -> tuple[str, ...]:
    """The loops that measure a fault. One between two phases and ground is measured between the phases."""
    return LOOPS[3:] if fault.startswith("ABC") else (fault[:2],)


_RELEASED = np.array([[loop in loops_of(fault) for fault in FAULT_TYPES] for loop in LOOPS])


def released_loops(phasors: Phasors, line_ohm: float) -> Bools:
    """One row for each loop. An unbalanced state is judged by how it differs from the last balanced one."""
    values, cycle = phasors.values, math.ceil(phasors.passes_per_cycle)
    zero, positive, negative = np.abs(sequences(values[VOLTS])) + line_ohm * np.abs(sequences(values[AMPS]))
    balanced = zero + negative <= _UNBALANCE * positive + 1e-3

    # The memory lags a cycle behind, so that the first samples of a fault never enter it.
    now = np.arange(len(balanced))
    settled = minimum_filter1d(balanced, cycle + 1, origin=cycle // 2, mode="nearest")
    last = np.maximum(np.maximum.accumulate(np.where(settled, now, 0)) - cycle, 0)
    # Off nominal frequency the phasors turn, and the memory must turn with them.
    then, before = values[:, last], values[:, np.maximum(last - cycle, 0)]
    turn = np.angle((then[VOLTS] * before[VOLTS].conj()).sum(axis=0))
    kinds = classify(values - then * np.exp(1j * turn * (now - last) / cycle))
    # The memory is no guide in a power swing, where the load moves on, nor on a line that was dead.
    level_v = np.abs(then[VOLTS]).max(axis=0)
    drift_v = line_ohm * np.abs(then[AMPS] - before[AMPS] * np.exp(1j * turn)).max(axis=0)
    stale = ~settled & ((drift_v > _DRIFT * level_v) | (level_v < 0.1 * np.abs(values[VOLTS]).max(axis=0)))
    kinds[stale] = _without_memory(values[:, stale])
    return np.asarray(_RELEASED[:, np.where(settled, FAULT_TYPES.index("ABC"), kinds)])


def _without_memory(values: Complexes) -> Ints:
    """A phase is faulted to ground if its I2 lies along I0 and its V2 opposes its V1. Else, the pair that sags most."""
    (_, v1, v2), (i0, _, i2) = sequences(values[VOLTS]), sequences(values[AMPS])
    along = np.abs(np.angle(np.outer(BALANCED.conj(), i2 * i0.conj()), deg=True)) < 45
    opposed = np.abs(np.angle(np.outer(BALANCED, v2 * v1.conj()), deg=True)) > 110
    single = along & opposed & (np.abs(i0) > _UNBALANCE * np.abs(i2))
    pair = 3 + np.abs(phase_pairs(values[VOLTS])).argmin(axis=0)
    return np.asarray(np.where(single.any(axis=0), single.argmax(axis=0), pair))
