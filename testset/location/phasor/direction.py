"""Which way a fault lies from a terminal, by the impedance that the fault's own voltages and currents show."""

import numpy as np

from testset.location.phasor.measure import Phasors
from testset.location.phasor.model import Mode
from testset.signals.channels import AMPS, VOLTS


def looks_behind(phasors: Phasors, end: int, mode: Mode, length_km: float) -> bool:
    """A fault ahead shows minus the source's impedance, and one behind shows the line's and more.

    The threshold is half the line, not zero, so that a series capacitor behind the VTs cannot invert the answer.
    """
    change = phasors.during[end] - phasors.before[end]
    volts, amps = (change[rows] - change[rows].mean() for rows in (VOLTS, AMPS))
    drop_per_km = amps * mode.ohm_per_km
    return bool(np.vdot(drop_per_km, volts - drop_per_km * length_km / 2).real > 0)
