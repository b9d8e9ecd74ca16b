"""Keeps an underreaching zone's ground loops short of the far bus where a series capacitor lies behind the VTs.

A capacitor that outweighs the source makes the network behind the relay capacitive. The zero-sequence current then
divides by resonance, and a parallel circuit may carry as much again the other way, whose coupling takes the line's
zero-sequence drop away. k0 makes up for a drop that is not there, and a fault at the far end measures far too short.
"""

from __future__ import annotations

import cmath
import math
from typing import TYPE_CHECKING

import numpy as np

from testset.relay.logic.timers import latch
from testset.relay.measurement.loops import IS_GROUND
from testset.relay.measurement.quantities import Measurements
from testset.signals.arrays import Bools

if TYPE_CHECKING:
    from testset.relay.elements.distance.zone import Zone

# A source is capacitive if its impedance lags by more than this. A test set's most resistive shots show less.
_CAPACITIVE_DEG = 60
# With the whole zero-sequence drop gone, a loop measures 1 / (1 + k0) of the distance. That is half for a k0 of 1.
_SURE_SHARE = 0.5


def clear_of_coupling(measured: Measurements, zone: Zone, inside: Bools, one_pole_open: Bools) -> Bools:
    """For each loop, false if the source is capacitive and a fault to ground lies in the outer part of the reach.

    The source's angle swings with the subsynchronous current, so the finding stands while the loop stays `inside`.
    With a pole open, V0 is that pole's and tells nothing of the source.
    """
    source = -measured.volts.zero * measured.amps.zero.conj()
    capacitive = (source.imag < 0) & (np.imag(source * cmath.rect(1, math.radians(_CAPACITIVE_DEG))) < 0)
    capacitive &= ~one_pole_open
    in_doubt = capacitive | latch(capacitive & ~measured.phasors.straddling, ~inside)
    along_axis_ohm = np.real(measured.loop_ohms / zone.axis(measured.line))
    return np.asarray(~(IS_GROUND & in_doubt) | (along_axis_ohm < _SURE_SHARE * zone.reach(ground=True)))
