"""Timers and latches, along the last axis. Times are counted in passes."""

import numpy as np

from testset.signals.arrays import Bools, Ints

# Keeps a time that is a whole number of passes from slipping to the next by rounding.
_SLACK = 1e-9


def last_true(mask: Bools) -> Ints:
    """The latest pass, up to each one, at which `mask` was on, or -1."""
    return np.maximum.accumulate(np.where(mask, np.arange(mask.shape[-1]), -1), axis=-1)


def on_delay(mask: Bools, passes: float) -> Bools:
    """On once the input has been on for that long without a break."""
    if passes == 0:
        return mask
    on_for = np.arange(mask.shape[-1]) - last_true(~mask) - 1
    return np.asarray(mask & (on_for >= passes - _SLACK))


def off_delay(mask: Bools, passes: float) -> Bools:
    """On with the input, and for that long after it."""
    last = last_true(mask)
    off_for = np.arange(mask.shape[-1]) - last
    return np.asarray((last >= 0) & (off_for <= passes + _SLACK))


def latch(setting: Bools, resetting: Bools) -> Bools:
    """On from each set until the next reset. Where both come together, the reset wins."""
    return np.asarray(last_true(setting) > last_true(resetting))
