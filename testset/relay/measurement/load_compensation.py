"""Takes the load out of a loop's impedance, as a reactance line polarised by I2 does (Pinheiro 2021, eq. 2.46 to 2.52).

A loop's voltage is the line's drop up to the fault, which the loop's current makes, and the drop in the fault's
resistance, which the fault's own current makes. Load turns the one current against the other, so that a resistance
reads as some reactance too. I2 carries no load, and so it tells the fault's own current.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from testset.relay.measurement.loops import GROUND_ROWS, PHASE_ROWS
from testset.signals.arrays import Complexes
from testset.signals.phasors import BALANCED, phase_pairs

if TYPE_CHECKING:
    from testset.relay.measurement.quantities import Measurements

# The thresholds in this module are chosen margins.

# A fault is between two phases alone if I0 is under this share of I2.
_UNGROUNDED = 0.1
# The two drops can be told apart only while the fault's has at least this share of its unloaded part across the line.
_LEAST_ACROSS = 0.4


def without_load(measured: Measurements) -> Complexes:
    """What each loop would measure of the same fault with no load.

    Where I2 does not tell the fault's current, it is the loop's plain impedance. That is so in a fault of three phases
    or of two to ground, and where the load swamps the fault.
    """
    i0, _, i2 = measured.amps
    phase_i2 = np.outer(BALANCED.conj(), i2)
    fault_amps = np.zeros_like(measured.loop_amps)
    # From one phase to ground, I0 and I2 are each a third of the fault's current. Between two, I2 is half of it.
    fault_amps[GROUND_ROWS] = 1.5 * np.abs(phase_i2 + i0) * np.exp(1j * np.angle(phase_i2))
    fault_amps[PHASE_ROWS] = np.where(np.abs(i0) < _UNGROUNDED * np.abs(i2), 2 * phase_pairs(phase_i2), 0)
    fault_amps[:, measured.selected[PHASE_ROWS].all(axis=0)] = 0

    # What one ohm of the fault adds to the impedance, with the load and without, and their parts across the line.
    loaded, unloaded = measured.per_loop_amp(fault_amps), measured.one_ohm_of_fault
    direction = measured.line.direction
    loaded_across, unloaded_across = np.imag(loaded / direction), np.imag(unloaded / direction)
    usable = loaded_across * unloaded_across > _LEAST_ACROSS * unloaded_across**2
    across_ohm = np.imag(measured.loop_ohms / direction)
    fault_ohm = np.divide(across_ohm, loaded_across, out=np.zeros_like(across_ohm), where=usable)
    return np.asarray(measured.loop_ohms + fault_ohm * (unloaded - loaded))
