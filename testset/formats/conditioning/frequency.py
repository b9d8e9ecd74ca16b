"""Finds the power frequency of a record whose file does not state it."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from testset.signals.arrays import Floats

TOLERANCE = 0.05
"""How far a record's frequency may lie from the nominal one. Some relays write the one that they measured."""

_MOST_SAMPLES = 2**19
_MOST_CHANNELS = 12


def wave_frequency(times: Floats, rows: Iterable[Floats]) -> float | None:
    """The cycles in one unit of `times` of the purest wave among `rows`, or None if none is a wave."""
    count = min(len(times), _MOST_SAMPLES)
    if count < 8 or not times[count - 1] > times[0]:
        return None
    grid = np.linspace(times[0], times[count - 1], count)
    size = min(2 ** (count.bit_length() + 4), 2 * _MOST_SAMPLES)
    window, cycle = np.hanning(count), size / count
    best_share, best = 0.6, None
    for row in islice(rows, _MOST_CHANNELS):
        even = np.interp(grid, times[:count], np.nan_to_num(row[:count]))
        power = np.abs(np.fft.rfft((even - np.average(even, weights=window)) * window, size)) ** 2
        peak = int(power.argmax())
        if 1.8 * cycle <= peak < size / 3:
            share = power[max(round(peak - 2 * cycle), 0) : round(peak + 2 * cycle) + 1].sum() / power.sum()
            if share > best_share:
                best_share, best = share, float(peak / size / (grid[1] - grid[0]))
    return best


def nominal_hz(measured_hz: float | None) -> float:
    """The standard frequency that was measured, or zero."""
    return next((hz for hz in (50.0, 60.0) if measured_hz and abs(measured_hz / hz - 1) <= TOLERANCE), 0.0)
