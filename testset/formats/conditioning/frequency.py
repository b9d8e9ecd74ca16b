"""Finds the power frequency of a record whose file does not state it."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from testset.signals.arrays import Floats

TOLERANCE = 0.05
"""How far a record's frequency may lie from the nominal one. Some relays write the one that they measured."""

# These two bound the work.
_MOST_SAMPLES = 2**19
_MOST_CHANNELS = 12
# What was chosen to count as a wave: its length, its sampling, and its share of the channel's power.
_FEWEST_SAMPLES = 8
_FEWEST_CYCLES = 1.8
_FEWEST_SAMPLES_PER_CYCLE = 3
_LEAST_POWER_SHARE = 0.6
# A Hann window spreads a tone over this many bins of the unpadded spectrum, on each side.
_MAIN_LOBE_BINS = 2


def wave_frequency(times: Floats, rows: Iterable[Floats]) -> float | None:
    """Measure the purest wave among `rows`, in cycles for each unit of `times`. None if none is a wave.

    The frequency is the peak of the spectrum under a Hann window, padded with zeros to 16 times its length or more.
    """
    count = min(len(times), _MOST_SAMPLES)
    if count < _FEWEST_SAMPLES or not times[count - 1] > times[0]:
        return None
    grid = np.linspace(times[0], times[count - 1], count)
    padded_size = min(16 * 2 ** count.bit_length(), 2 * _MOST_SAMPLES)
    bins_per_cycle = padded_size / count
    lobe = _MAIN_LOBE_BINS * bins_per_cycle
    window = np.hanning(count)
    best_share, frequency = _LEAST_POWER_SHARE, None
    for row in islice(rows, _MOST_CHANNELS):
        even = np.interp(grid, times[:count], np.nan_to_num(row[:count]))
        power = np.abs(np.fft.rfft((even - np.average(even, weights=window)) * window, padded_size)) ** 2
        peak = int(power.argmax())
        if _FEWEST_CYCLES * bins_per_cycle <= peak < padded_size / _FEWEST_SAMPLES_PER_CYCLE:
            share = power[max(round(peak - lobe), 0) : round(peak + lobe) + 1].sum() / power.sum()
            if share > best_share:
                best_share, frequency = share, float(peak / padded_size / (grid[1] - grid[0]))
    return frequency


def nominal_hz(measured_hz: float | None) -> float:
    """50 or 60 Hz, if what was measured is within `TOLERANCE` of it, and otherwise zero."""
    for standard_hz in 50.0, 60.0:
        if measured_hz and abs(measured_hz / standard_hz - 1) <= TOLERANCE:
            return standard_hz
    return 0.0
