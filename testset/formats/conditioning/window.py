"""Chooses the part of a record to play. It never spans a gap, a missing value or a slow trend."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from testset.errors import InputError
from testset.formats.messages import listing
from testset.formats.record import Record
from testset.signals.arrays import Bools, Floats, Ints

# Relays' filtered event reports have four samples a cycle, of a frequency that may be below nominal.
_FEWEST_SAMPLES_PER_CYCLE = 3.6
# One lost sample doubles a step; rounded timestamps and frequency tracking change it far less.
_GAP_STEPS = 1.6
_SLACK_S = 1e-9


def choose_window(
    record: Record,
    present: Bools,
    current: Floats,
    frequency_hz: float,
    from_s: float | None,
    to_s: float | None,
    warnings: list[str],
) -> slice:
    """The samples to play. `present` marks those with every value; `current` is the largest phase's."""
    times_s = record.times_s
    stretches = _stretches(record, present, frequency_hz)
    if not len(stretches):
        raise InputError(
            "no two samples in a row can be played: values are missing, or there are fewer than four samples "
            "a cycle. Choose other channels with --map, or export the waveforms rather than a trend."
        )
    whole = listing([_span(times_s, *stretch) for stretch in stretches[:100]], 10)
    asked = asked_window(times_s, from_s, to_s, warnings)
    if from_s is None and to_s is None:
        first, end = _around_fault(record, stretches, current, frequency_hz, whole)
    else:
        holds_start = (stretches[:, 0] <= asked.start) & (asked.start < stretches[:, 1] - 1)
        holds_end = (stretches[:, 0] + 1 < asked.stop) & (asked.stop <= stretches[:, 1])
        fitting = stretches[(holds_start | (from_s is None)) & (holds_end | (to_s is None))]
        if not len(fitting):
            raise InputError(
                f"the window {_span(times_s, asked.start, asked.stop)} takes in a gap, a missing value or a "
                f"slow trend. Keep --from and --to within one of: {whole}."
            )
        first, end = max(int(fitting[0, 0]), asked.start), min(int(fitting[0, 1]), asked.stop)
    if (first, end) != (asked.start, asked.stop):
        parts = (asked.start, first + 1), (end - 1, asked.stop)
        left_out = " and ".join(_span(times_s, a, b) for a, b in parts if b - a > 1)
        warnings.append(
            f"Only {_span(times_s, first, end)} is used; {left_out} is left out, beyond a gap, a missing "
            f"value or a slow trend. --from and --to can choose within: {whole}."
        )
    return slice(first, end)


def cropped(record: Record, from_s: float | None, to_s: float | None, warnings: list[str]) -> tuple[Record, float]:
    """Every sample from `from_s` to `to_s`, gaps and all, and the time of the first."""
    if from_s is None and to_s is None:
        return record, 0.0
    part = asked_window(record.times_s, from_s, to_s, warnings)
    start_s = float(record.times_s[part.start])
    later = timedelta(seconds=start_s)
    return replace(
        record,
        start=record.start + later if record.start and record.start <= datetime.max - later else None,
        times_s=record.times_s[part] - start_s,
        analog=tuple(replace(channel, values=channel.values[part]) for channel in record.analog),
        digital=tuple(replace(channel, values=channel.values[part]) for channel in record.digital),
        breaks=tuple(index - part.start for index in record.breaks if part.start < index < part.stop),
    ), start_s


def _span(times_s: Floats, first: int, end: int) -> str:
    return f"{times_s[first]:.9g} to {times_s[end - 1]:.9g} s"


def asked_window(times_s: Floats, from_s: float | None, to_s: float | None, warnings: list[str]) -> slice:
    if from_s is None and to_s is None:
        return slice(0, len(times_s))
    first = 0 if from_s is None else int(np.searchsorted(times_s, from_s - _slack_s(from_s)))
    end = len(times_s) if to_s is None else int(np.searchsorted(times_s, to_s + _slack_s(to_s), side="right"))
    whole = _span(times_s, 0, len(times_s))
    if end - first < 2:
        raise InputError(f"--from and --to leave fewer than two samples. The record runs from {whole}.")
    if (from_s or 0) < 0 or (to_s or 0) > 2 * times_s[-1] - times_s[-2] + _SLACK_S:
        warnings.append(f"--from or --to lies outside the record, which runs from {whole}.")
    return slice(first, end)


def _slack_s(time_s: float) -> float:
    """Enough that a time copied from one of our messages finds its sample."""
    return max(_SLACK_S, 1e-8 * abs(time_s))


def _stretches(record: Record, present: Bools, frequency_hz: float) -> Ints:
    """The first index and the end of each run of two or more samples that may be played together."""
    steps_s = np.diff(record.times_s)
    if not len(steps_s):
        return np.empty((0, 2), np.int64)
    slow = steps_s * frequency_hz > 1 / _FEWEST_SAMPLES_PER_CYCLE
    # A gap is a step longer than those on both sides. At a change of rate, one side matches it.
    padded = np.pad(steps_s, 3, constant_values=steps_s.min())
    shortest_of_three = np.minimum(np.minimum(padded[:-2], padded[1:-1]), padded[2:])
    gap = steps_s > _GAP_STEPS * np.maximum(shortest_of_three[:-4], shortest_of_three[4:])
    # Makers differ on which rate spans a change of rate, so the sample beside a trend may belong to it.
    trend = slow & (np.append(slow[1:], False) | np.append(False, slow[:-1]))
    present = present & ~np.append(trend, False) & ~np.append(False, trend)
    joined = present[:-1] & present[1:] & ~slow & ~gap
    joined[np.array(record.breaks, np.int64) - 1] = False
    edges = np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2)
    return np.column_stack((edges[:, 0], edges[:, 1] + 1))


def _around_fault(record: Record, stretches: Ints, current: Floats, frequency_hz: float, whole: str) -> tuple[int, int]:
    times_s = record.times_s
    if stretches[0, 1] - stretches[0, 0] == len(times_s):
        return 0, len(times_s)
    lengths_s = times_s[stretches[:, 1] - 1] - times_s[stretches[:, 0]]
    stretches = stretches[lengths_s * frequency_hz >= 1]
    if not len(stretches):
        raise InputError(
            f"gaps or missing values leave no whole cycle. Choose other channels with --map, or give --from "
            f"and --to within one of: {whole}."
        )
    peaks = np.array([current[first:end].max() for first, end in stretches])
    # A reclose onto the fault can draw more than the fault did, so the trigger decides among the large ones.
    large = stretches[peaks >= 0.5 * peaks.max()]
    trigger_s = record.trigger_s or -1.0
    triggered = large[(times_s[large[:, 0]] <= trigger_s) & (trigger_s <= times_s[large[:, 1] - 1])]
    largest = stretches[peaks >= 0.9 * peaks.max()]
    first, end = triggered[0] if len(triggered) else largest[np.argmax(largest[:, 1] - largest[:, 0])]
    return int(first), int(end)
