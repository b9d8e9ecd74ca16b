"""Which way a fault lies from a terminal, by the impedance that the changes in its voltages and currents show."""

import numpy as np

from testset.location.phasor.measure import Phasors
from testset.location.phasor.model import Mode
from testset.signals.channels import AMPS, VOLTS


def looks_behind(phasors: Phasors, end: int, mode: Mode, length_km: float) -> bool:
    """Whether the fault is behind this end: an incremental directional element, without the zero sequence.

    For a fault ahead, ΔV / ΔI is minus the source's impedance. For one behind, it is the line's and more. The threshold
    is the impedance of half of `length_km`. One above zero keeps a series capacitor behind the VTs from inverting the
    answer.
    """
    change = phasors.during[end] - phasors.before[end]
    volts = change[VOLTS] - change[VOLTS].mean()
    amps = change[AMPS] - change[AMPS].mean()
    drop_per_km = amps * mode.ohm_per_km
    return bool(np.vdot(drop_per_km, volts - drop_per_km * length_km / 2).real > 0)
