"""The disturbance detector: when a fault began, was cleared or reversed, to the sample.

Until an estimator's window has passed such an instant, it holds parts of two states. Its phasors then belong to
neither, and their impedance can cross any zone on its way from one to the other.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d

from testset.relay.logic.timers import off_delay
from testset.signals.arrays import Bools, Floats, delayed
from testset.signals.blocks import with_past
from testset.signals.channels import AMPS, VOLTS

# The thresholds in this module are chosen margins.

# A change counts if it passes this share of the largest voltage or current of the last cycle, and the noise.
_LEAST_SHARE = 0.04
_NOISE_V = 0.2
_NOISE_A = 0.02
# It must also be this many times the change that went before, so that harmonics, a decaying offset or a frequency off
# the nominal one raise the threshold. That is the largest of half a cycle, which ended a quarter of a cycle ago.
_RISE = 2.0


def disturbances(samples: Floats, cycle: float) -> Bools:
    """Whether a disturbance begins at each sample of the rows VA to IC. `cycle` is the number of samples in a cycle.

    Each channel is compared with itself a cycle before, and on its own, because a breaker's poles open in turn.
    """
    whole, fraction = divmod(cycle, 1.0)
    cycle_ago = delayed(samples, int(whole))
    if fraction:
        cycle_ago = (1 - fraction) * cycle_ago + fraction * delayed(cycle_ago, 1)
    change = np.abs(samples - cycle_ago)
    half_cycle = math.ceil(cycle / 2)
    threshold = _RISE * delayed(_recent_peak(change, half_cycle), math.ceil(cycle / 4))
    for rows, noise in ((VOLTS, _NOISE_V), (AMPS, _NOISE_A)):
        threshold[rows] += noise + _LEAST_SHARE * _recent_peak(np.abs(samples[rows]).max(axis=0), int(whole))

    disturbed = change > threshold
    was_disturbed = delayed(off_delay(disturbed, half_cycle), 1)
    return np.asarray((disturbed & ~was_disturbed).any(axis=0))


def _recent_peak(rows: Floats, count: int) -> Floats:
    """The largest of each sample and the `count` before it."""
    joined, past = with_past(rows, count)
    return np.asarray(
        maximum_filter1d(joined, count + 1, output=np.empty(joined.shape), origin=count // 2, mode="nearest")[
            ..., past:
        ]
    )
