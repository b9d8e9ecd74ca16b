"""Timers and latches, along the last axis. Times are counted in passes."""

import numpy as np

from testset.signals.arrays import Bools, Ints


def last_true(mask: Bools) -> Ints:
    """The latest pass, up to each one, at which `mask` was on, or -1."""
    return np.maximum.accumulate(np.where(mask, np.arange(mask.shape[-1]), -1), axis=-1)


def on_delay(mask: Bools, passes: float) -> Bools:
    """On once the input has been on for that long without a break."""
    return np.asarray(mask & (np.arange(mask.shape[-1]) - last_true(~mask) - 1 >= passes - 1e-9)) if passes else mask


def off_delay(mask: Bools, passes: float) -> Bools:
    """On with the input, and for that long after it."""
    last = last_true(mask)
    return np.asarray((last >= 0) & (np.arange(mask.shape[-1]) - last <= passes + 1e-9))


def latch(setting: Bools, resetting: Bools) -> Bools:
    """The reset wins."""
    return np.asarray(last_true(setting) > last_true(resetting))
