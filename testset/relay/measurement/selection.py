"""Phase selection: which loops may pick up at each pass.

A healthy loop can measure an impedance inside a zone during a close fault, so only the faulted one is selected.
"""

import math

import numpy as np

from testset.relay.logic.timers import off_delay
from testset.relay.measurement.frontend import Phasors
from testset.relay.measurement.loops import LOOPS, loops_of
from testset.signals.arrays import Bools, Complexes, Ints
from testset.signals.blocks import earlier, held, highest_so_far, numbered
from testset.signals.channels import AMPS, THREE_PHASE, VOLTS
from testset.signals.faults import FAULT_TYPES, classify
from testset.signals.phasors import BALANCED, phase_pairs, sequences

# The thresholds in this module are chosen margins.

# A state is balanced while its zero and negative sequences are under this share of its positive one, or mere noise.
_UNBALANCE = 0.1
_NOISE_V = 1e-3
_NOISE_A = 0.05
# The memory is stale if the load moved by this share of the voltage in a cycle, or if its voltage was under this share
# of the highest so far.
_DRIFT = 0.01
_HEALTHY = 0.85
# A phase carries nothing if it has under this share of the largest current.
_NOTHING = 0.03
# A voltage or a current that is within this share of the memory's has not changed.
_UNCHANGED = 0.02
# In a fault to ground, the faulted phase's I2 lies within the first angle of I0, and its V2 beyond the second of V1.
_ALONG_DEG = 45
_OPPOSED_DEG = 110

_LOOPS_OF_FAULT = np.array([[loop in loops_of(fault) for fault in FAULT_TYPES] for loop in LOOPS])


def selected_loops(phasors: Phasors, line_ohm: float) -> Bools:
    """One row for each loop. An unbalanced state is judged by how it differs from the last balanced one."""
    values = phasors.phases(THREE_PHASE)
    cycle = math.ceil(phasors.passes_per_cycle)
    balanced_for_a_cycle = ~off_delay(~_balanced(values, line_ohm), cycle)

    # The memory lags a cycle behind, so that the first samples of a fault never enter it.
    now, cycle_ago = numbered(phasors.count), earlier(values, cycle)
    memory_pass = np.maximum(held(now, balanced_for_a_cycle) - cycle, 0)
    memory, before_memory = held(np.array([cycle_ago, earlier(cycle_ago, cycle)]), balanced_for_a_cycle)
    # Off nominal frequency the phasors turn, and the memory must turn with them.
    turn_per_cycle = np.angle((memory[VOLTS] * before_memory[VOLTS].conj()).sum(axis=0))
    changes = values - memory * np.exp(1j * turn_per_cycle * (now - memory_pass) / cycle)
    fault_types = classify(changes)

    # The memory is no guide in a power swing, where the load moves on, nor after a dead line or a three-phase fault.
    memory_v = np.abs(memory[VOLTS]).max(axis=0)
    drift_v = line_ohm * np.abs(memory[AMPS] - before_memory[AMPS] * np.exp(1j * turn_per_cycle)).max(axis=0)
    highest_v = highest_so_far(np.abs(phase_pairs(values[VOLTS])).min(axis=0)) / math.sqrt(3)
    stale = ~balanced_for_a_cycle & ((drift_v > _DRIFT * memory_v) | (memory_v <= _HEALTHY * highest_v))
    if stale.any():
        fault_types[stale] = _without_memory(values[:, stale])

    unloaded = _unloaded(values, changes)
    if unloaded.any():
        fault_types[unloaded] = classify(values[:, unloaded])
    fault_types[balanced_for_a_cycle] = FAULT_TYPES.index("ABC")
    return np.asarray(_LOOPS_OF_FAULT[:, fault_types])


def _balanced(values: Complexes, line_ohm: float) -> Bools:
    """The line's impedance weighs currents against voltages. A far fault that is weakly fed shows in the currents."""
    v0, v1, v2 = np.abs(sequences(values[VOLTS]))
    i0, i1, i2 = np.abs(sequences(values[AMPS]))
    together = v0 + v2 + line_ohm * (i0 + i2) <= _UNBALANCE * (v1 + line_ohm * i1) + _NOISE_V
    return np.asarray(together & (np.maximum(i0, i2) <= _UNBALANCE * i1 + _NOISE_A))


def _unloaded(values: Complexes, changes: Complexes) -> Bools:
    """Whether current flows in one loop alone. Then no load is left, whatever the memory holds.

    A phase that only goes on as before, with the other two poles open, has no fault.
    """
    amps = np.abs(values[AMPS])
    least, middle, most = np.sort(amps, axis=0)
    changed = np.abs(changes) > _UNCHANGED * np.abs(values)
    largest_changed = ((changed[VOLTS] | changed[AMPS]) & (amps == most)).any(axis=0)
    one_phase = (middle < _NOTHING * most) & largest_changed
    one_pair = np.maximum(least, np.abs(values[AMPS].sum(axis=0))) < _NOTHING * most
    return np.asarray((one_phase | one_pair) & (most > _NOISE_A))


def _without_memory(values: Complexes) -> Ints:
    """A phase is faulted to ground if its I2 lies along I0 and its V2 opposes its V1. Else, the pair of least ohms."""
    _, v1, v2 = sequences(values[VOLTS])
    i0, i1, i2 = sequences(values[AMPS])
    along = np.abs(np.angle(np.outer(BALANCED.conj(), i2 * i0.conj()), deg=True)) < _ALONG_DEG
    opposed = np.abs(np.angle(np.outer(BALANCED, v2 * v1.conj()), deg=True)) > _OPPOSED_DEG
    to_ground = along & opposed & (np.abs(i0) > _UNBALANCE * np.abs(i2))
    ground_fault = FAULT_TYPES.index("AG") + to_ground.argmax(axis=0)
    pair_ohms = np.abs(phase_pairs(values[VOLTS])) / (np.abs(phase_pairs(values[AMPS])) + _NOISE_A)
    phase_fault = FAULT_TYPES.index("AB") + pair_ohms.argmin(axis=0)
    three_phase = np.maximum(np.abs(i0), np.abs(i2)) < _UNBALANCE * np.abs(i1)
    return np.where(three_phase, FAULT_TYPES.index("ABC"), np.where(to_ground.any(axis=0), ground_fault, phase_fault))
