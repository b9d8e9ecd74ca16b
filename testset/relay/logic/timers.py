"""Timers and latches, along the last axis. Times are counted in passes. Each goes on from one block to the next."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testset.signals.arrays import Bools, Ints, compiled
from testset.signals.blocks import carry

# Keeps a time that is a whole number of passes from slipping to the next by rounding.
_SLACK = 1e-9
# More passes than any relay runs for.
_FOR_EVER = 2**60


def on_delay(mask: Bools, passes: float) -> Bools:
    """On once the input has been on for that long without a break."""
    if passes == 0:
        return mask
    return _timed(mask, True, math.ceil(min(passes - _SLACK, _FOR_EVER)), 0)


def off_delay(mask: Bools, passes: float) -> Bools:
    """On with the input, and for that long after it."""
    return _timed(mask, False, math.floor(min(passes + _SLACK, _FOR_EVER)), _FOR_EVER)


def latch(setting: Bools, resetting: Bools) -> Bools:
    """On from each set until the next reset. Where both come together, the reset wins."""
    kept = carry("latch")
    moves = np.where(resetting, -1, setting)
    rows = _in_rows(moves)
    kept.after = np.zeros(len(rows), bool) if kept.before is None else kept.before.copy()
    return _latched(rows, kept.after).reshape(moves.shape)


def _timed(mask: Bools, level: bool, passes: int, lasted_at_first: int) -> Bools:
    kept, rows = carry("timer"), _in_rows(mask)
    kept.after = np.full(len(rows), lasted_at_first) if kept.before is None else kept.before.copy()
    return _following_late(rows, level, passes, kept.after).reshape(mask.shape)


def _in_rows(values: NDArray[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(values.reshape(-1, values.shape[-1]))


@compiled
def _following_late(rows: Bools, level: bool, passes: int, lasted: Ints) -> Bools:
    """Each row takes `level` only once it has had it for more than `passes`. `lasted` counts that, in place."""
    out = np.empty(rows.shape, np.bool_)
    for row in range(rows.shape[0]):
        count = lasted[row]
        for k in range(rows.shape[1]):
            count = count + 1 if rows[row, k] == level else 0
            out[row, k] = (count > passes) == level
        lasted[row] = count
    return out


@compiled
def _latched(moves: Ints, is_on: Bools) -> Bools:
    """A move above zero sets, and one below it resets. `is_on` follows each row, in place."""
    out = np.empty(moves.shape, np.bool_)
    for row in range(moves.shape[0]):
        for k in range(moves.shape[1]):
            if moves[row, k]:
                is_on[row] = moves[row, k] > 0
            out[row, k] = is_on[row]
    return out
