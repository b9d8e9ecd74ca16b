"""Chooses the counts and the time base that store a record with least loss."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from testset.formats.comtrade.header import DataFormat
from testset.formats.limits import MAX_NUMBER
from testset.formats.record import AnalogChannel, Record
from testset.signals.arrays import Floats

_LARGEST_COUNT = {"ASCII": 99998, "BINARY": 2**15 - 1, "BINARY32": 2**31 - 1}
_LARGEST_STAMP = 2**32 - 2
_MAX_RATES = 999
# Below this peak, dividing it into counts would underflow.
_SMALLEST_PEAK = 1e-290
# Steps that differ by no more than so many last bits of the longest time are of one rate.
_SAME_STEP_BITS = 16
# Where the header has the rates, whole microseconds are fine enough for steps of at least this.
_SHORTEST_STAMPED_STEP_S = 1e-5


@dataclass(frozen=True)
class Stored:
    """A channel's values as `counts * step + offset`, with NaN for missing."""

    counts: Floats
    step: float
    offset: float


@dataclass(frozen=True)
class TimeBase:
    """`rates` is empty where the timestamps, which count `multiplier` microseconds, give the time."""

    rates: list[tuple[float, int]]
    stamps: Floats
    multiplier: float


def store_exactly(channel: AnalogChannel, data_format: DataFormat) -> Stored | None:
    """The channel on the grid of the file that it came from, if `data_format` can hold that."""
    if channel.step is None:
        return None
    step, offset = channel.step or 1.0, channel.offset
    with np.errstate(all="ignore"):
        exact = (channel.values - offset) / step
        counts = exact.astype(np.float32).astype(np.float64) if data_format == "FLOAT32" else np.rint(exact)
        if ((counts * step + offset != channel.values) & ~np.isnan(channel.values)).any():
            return None
    if data_format == "FLOAT32":
        return Stored(counts, step, offset)
    low, high = extremes(counts)
    largest = _LARGEST_COUNT[data_format]
    if max(-low, high) <= largest:
        return Stored(counts, step, offset)
    # ASCII counts may run on downwards, but must stay below the mark for a missing value.
    if high - low > (2**31 if data_format == "ASCII" else 2 * largest):
        return None
    shift = high - largest
    return Stored(counts - shift, step, offset + shift * step)


def store(channel: AnalogChannel, data_format: DataFormat) -> Stored:
    """The channel exactly if that can be, and otherwise rounded over the format's whole range."""
    if stored := store_exactly(channel, data_format):
        return stored
    peak = max(map(abs, extremes(channel.values)))
    if data_format == "FLOAT32":
        step = 1.0 if peak < MAX_NUMBER / 2 else peak / 1e38
        return Stored(channel.values / step, step, 0.0)
    # No offset, so that zero stays exactly zero.
    step = peak / _LARGEST_COUNT[data_format] if peak > _SMALLEST_PEAK else 1.0
    return Stored(np.rint(channel.values / step), step, 0.0)


def extremes(values: Floats) -> tuple[float, float]:
    """The least and the greatest of the values that are there, or zeros if every value is missing."""
    low, high = np.nan_to_num([np.fmin.reduce(values), np.fmax.reduce(values)])
    return float(low), float(high)


def time_base(record: Record) -> TimeBase:
    """Choose the sample rates and the timestamps that store a record's times."""
    times_s = record.times_s
    rates = _rates(record)
    micros = times_s * 1e6
    whole_micros = np.abs(micros - np.rint(micros)).max() < 1e-3
    fine_enough = whole_micros or (bool(rates) and np.diff(times_s).min() >= _SHORTEST_STAMPED_STEP_S)
    multiplier = 1.0
    if micros[-1] > _LARGEST_STAMP or not fine_enough:
        multiplier = float(10.0 ** np.ceil(np.log10(micros[-1] / _LARGEST_STAMP)))
    stamps = np.rint(micros / multiplier)
    # The format has no mark for a break, so the timestamps show it as they did in the source: by going back.
    for first, end in pairwise([*record.breaks, len(stamps)]):
        stamps[first:end] -= stamps[first]
    return TimeBase(rates, stamps, multiplier)


def _rates(record: Record) -> list[tuple[float, int]]:
    """Each rate with the number of its last sample, or none if it takes many. A gap is one sample at a low rate."""
    times_s = record.times_s
    steps_s = np.diff(times_s)
    if not len(steps_s):
        return [(1.0, 1)]
    changes = np.flatnonzero(np.abs(np.diff(steps_s)) > _SAME_STEP_BITS * np.spacing(times_s[-1])) + 1
    # A chosen limit, which grows with the record. A break can be read back only beside rates.
    too_many = len(changes) >= min(_MAX_RATES, 8 + len(times_s) // 20)
    if too_many and not record.breaks:
        return []
    return [
        (float(f"{(last - first) / (times_s[last] - times_s[first]):.12g}"), last + 1)
        for first, last in pairwise([0, *changes.tolist(), len(steps_s)])
    ]
