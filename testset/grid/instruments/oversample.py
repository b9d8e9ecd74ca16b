"""Fills in between samples, so that the models may join them with straight lines."""

import math

import numpy as np

from testset.grid.instruments.steady import SteadyState, fit_first_cycle
from testset.signals.arrays import Floats
from testset.signals.resample import KERNEL_HALF_WIDTH, interpolate

# Straight lines between this many samples stay within 0.002 % of the fundamental.
_LEAST_SAMPLES_PER_CYCLE = 512
# To follow higher frequencies too, the rate is raised by up to this factor, as far as this rate.
_USUAL_FACTOR = 8
_SUFFICIENT_RATE_HZ = 200_000


def oversampling_factor(rate_hz: float, frequency_hz: float) -> int:
    """How many times faster than a waveform the instruments' models must be run.

    Above 100 kS/s it is 1. Such a waveform carries travelling waves, and interpolation would ring ahead of them.
    """
    for_fundamental = math.ceil(_LEAST_SAMPLES_PER_CYCLE * frequency_hz / rate_hz)
    for_transients = min(_USUAL_FACTOR, math.floor(_SUFFICIENT_RATE_HZ / rate_hz))
    return max(for_fundamental, for_transients)


def oversampled(rows: Floats, rate_hz: float, factor: int, before: SteadyState) -> Floats:
    """Interpolate `rows` to `factor` times the rate, from the first sample to the last."""
    if factor == 1:
        return rows
    # The kernel reads beyond both ends, where zeros would look like a fault. So both end cycles are continued.
    beyond_s = np.arange(-KERNEL_HALF_WIDTH, 0) / rate_hz
    last_cycle_reversed = fit_first_cycle(rows[:, ::-1], rate_hz, before.frequency_hz)
    extended = np.hstack([before.at(beyond_s), rows, last_cycle_reversed.at(beyond_s)[:, ::-1]])
    return interpolate(extended, KERNEL_HALF_WIDTH + np.arange((rows.shape[1] - 1) * factor + 1) / factor)
