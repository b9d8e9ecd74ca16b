"""Phase selection: which loops may pick up at each pass.

A healthy loop can measure an impedance inside a zone during a close fault, so only the faulted one is selected.
"""

import math

import numpy as np
from scipy.ndimage import minimum_filter1d

from testset.relay.measurement.frontend import Phasors
from testset.relay.measurement.loops import LOOPS, loops_of
from testset.signals.arrays import Bools, Complexes, Ints
from testset.signals.channels import AMPS, THREE_PHASE, VOLTS
from testset.signals.faults import FAULT_TYPES, classify
from testset.signals.phasors import BALANCED, phase_pairs, sequences

# A state is balanced while its zero and negative sequences are under this share of its positive one, or mere noise.
_UNBALANCE = 0.1
_NOISE_V = 1e-3
# The memory is stale if the load moved by this share of the voltage in a cycle, or the line had under this share of
# its present voltage.
_DRIFT = 0.01
_DEAD = 0.1
# In a fault to ground, the faulted phase's I2 lies within the first angle of I0, and its V2 beyond the second of V1.
_ALONG_DEG = 45
_OPPOSED_DEG = 110

_LOOPS_OF_FAULT = np.array([[loop in loops_of(fault) for fault in FAULT_TYPES] for loop in LOOPS])


def selected_loops(phasors: Phasors, line_ohm: float) -> Bools:
    """One row for each loop. An unbalanced state is judged by how it differs from the last balanced one."""
    values = phasors.rows(THREE_PHASE)
    cycle = math.ceil(phasors.passes_per_cycle)
    # The line's impedance weighs currents against voltages.
    zero, positive, negative = np.abs(sequences(values[VOLTS])) + line_ohm * np.abs(sequences(values[AMPS]))
    balanced = zero + negative <= _UNBALANCE * positive + _NOISE_V
    balanced_for_a_cycle = minimum_filter1d(balanced, cycle + 1, origin=cycle // 2, mode="nearest")

    # The memory lags a cycle behind, so that the first samples of a fault never enter it.
    now = np.arange(len(balanced))
    memory_pass = np.maximum(np.maximum.accumulate(np.where(balanced_for_a_cycle, now, 0)) - cycle, 0)
    memory = values[:, memory_pass]
    before_memory = values[:, np.maximum(memory_pass - cycle, 0)]
    # Off nominal frequency the phasors turn, and the memory must turn with them.
    turn_per_cycle = np.angle((memory[VOLTS] * before_memory[VOLTS].conj()).sum(axis=0))
    fault_types = classify(values - memory * np.exp(1j * turn_per_cycle * (now - memory_pass) / cycle))

    # The memory is no guide in a power swing, where the load moves on, nor on a line that was dead.
    memory_v = np.abs(memory[VOLTS]).max(axis=0)
    drift_v = line_ohm * np.abs(memory[AMPS] - before_memory[AMPS] * np.exp(1j * turn_per_cycle)).max(axis=0)
    was_dead = memory_v < _DEAD * np.abs(values[VOLTS]).max(axis=0)
    stale = ~balanced_for_a_cycle & ((drift_v > _DRIFT * memory_v) | was_dead)
    fault_types[stale] = _without_memory(values[:, stale])

    fault_types[balanced_for_a_cycle] = FAULT_TYPES.index("ABC")
    return np.asarray(_LOOPS_OF_FAULT[:, fault_types])


def _without_memory(values: Complexes) -> Ints:
    """A phase is faulted to ground if its I2 lies along I0 and its V2 opposes its V1. Else, the pair that sags most."""
    _, v1, v2 = sequences(values[VOLTS])
    i0, _, i2 = sequences(values[AMPS])
    along = np.abs(np.angle(np.outer(BALANCED.conj(), i2 * i0.conj()), deg=True)) < _ALONG_DEG
    opposed = np.abs(np.angle(np.outer(BALANCED, v2 * v1.conj()), deg=True)) > _OPPOSED_DEG
    to_ground = along & opposed & (np.abs(i0) > _UNBALANCE * np.abs(i2))
    ground_fault = FAULT_TYPES.index("AG") + to_ground.argmax(axis=0)
    phase_fault = FAULT_TYPES.index("AB") + np.abs(phase_pairs(values[VOLTS])).argmin(axis=0)
    return np.asarray(np.where(to_ground.any(axis=0), ground_fault, phase_fault))
