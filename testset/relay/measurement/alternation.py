"""Tells a current that still flows from what is left in a filter, or in a CT, once the breaker has cleared it."""

import math

import numpy as np

from testset.relay.logic.timers import off_delay
from testset.relay.measurement.frontend import Phasors
from testset.signals.arrays import Bools, Floats, delayed

# The waveform's bend is taken over three samples this far apart.
_SPACING_CYCLES = 0.125
# A saturated CT gives only a pulse in each half cycle.
_BRIDGED_CYCLES = 0.5


def alternates(samples: Floats, least_a: float, phasors: Phasors) -> Bools:
    """At each pass, whether a row has lately bent as much as a sine wave of `least_a` RMS does at its peak.

    A subsidence tail is nearly straight, so it does not count however large it is against the phasor.
    """
    cycle = phasors.passes_per_cycle * phasors.samples_per_pass
    lag = max(round(_SPACING_CYCLES * cycle), 1)
    bend = samples - 2 * delayed(samples, lag) + delayed(samples, 2 * lag)
    gain = 2 - 2 * math.cos(2 * math.pi * lag / cycle)
    bends = off_delay(np.abs(bend) > gain * math.sqrt(2) * least_a, _BRIDGED_CYCLES * cycle)
    return phasors.at_passes(bends)
