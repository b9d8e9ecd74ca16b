"""Finds a table's time column and its unit."""

import math
import re

import numpy as np

from testset.arguments import argument
from testset.errors import InputError
from testset.formats.channels.hints import split_factor, split_unit
from testset.formats.columns.headings import TIME_NAME, Heading
from testset.formats.conditioning.frequency import nominal_hz, wave_frequency
from testset.formats.limits import SHORTEST_STEP_S
from testset.formats.messages import listing
from testset.formats.sampled import evened
from testset.formats.units import seconds_in
from testset.signals.arrays import Floats

_HERTZ = {"Hz": 1.0, "hz": 1.0, "kHz": 1e3, "khz": 1e3, "MHz": 1e6}
_UNITS_TO_TRY = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6}
# In seconds, any longer step would be too slow to play.
_LONGEST_PLAYABLE_STEP = 0.005
_LONGEST_PERIOD_S = 1e3
# A double holds no more decimal digits.
_MOST_DIGITS = 16


def period_s(hint: str | None) -> float | None:
    """The sample period, if `hint` is one such as 1us or a rate such as 1MHz. None if it is a column or absent."""
    number, unit = split_factor(hint or "")
    if unit == hint:  # which has no number, and so names a column
        return None
    if unit in _HERTZ:
        period = 1 / (number * _HERTZ[unit]) if number else math.inf
    elif unit_s := seconds_in(unit):
        period = number * unit_s
    else:
        return None
    if not SHORTEST_STEP_S <= period <= _LONGEST_PERIOD_S:
        raise InputError(f"{argument('map')} T={hint} is not a possible sample rate or period.")
    return period


def time_columns(headings: list[Heading], table: Floats, hint: str | None) -> tuple[list[int], str]:
    """Find the time column. Gives its index and those of any copies of it, and its unit."""
    if hint:
        return _named(headings, hint)
    named = [k for k, heading in enumerate(headings) if TIME_NAME.fullmatch(heading.name) or _unit_s(heading.unit)]
    # If none rises, the first is taken all the same, so that the refusal can say where its time goes wrong.
    found = [k for k in named if _rises(table[k])] or named[:1]
    if not found:
        # A column that only counts the rows may stand before the time.
        index = 1 if _counts_rows(table[0]) else 0
        if index >= len(table) or not _rises(table[index]) or _counts_rows(table[index]):
            raise InputError(f"no column is clearly the time. {_cure()}")
        found = [index]
    if not all(np.array_equal(table[k], table[found[0]], equal_nan=True) for k in found):
        raise InputError(f"{listing([headings[k].label for k in found])} could each be the time. {_cure()}")
    return found, headings[found[0]].unit


def in_seconds(times: Floats, heading: Heading, unit: str, signals: list[Floats], warnings: list[str]) -> Floats:
    """Convert a time column to seconds. Without a unit, the one that makes `signals` 50 or 60 Hz is taken."""
    if np.isnan(times).any():
        raise InputError(f"sample {np.isnan(times).argmax() + 1} has no time in {heading.label}. Correct that row.")
    times = evened(times, printed_rounding(times), warnings)
    if unit_s := _unit_s(unit):
        return times * unit_s
    cure = f"Give it as s, ms or us, as in {argument('map', f'T=#{heading.column}[ms]')}."
    if unit:
        raise InputError(f"the unit of time {unit!r} is not known. {cure}")
    if (np.diff(times) <= 0).any() or len(times) < 2:
        return times
    cycles = wave_frequency(times, signals)
    for name, unit_s in _UNITS_TO_TRY.items():
        if cycles and (frequency_hz := nominal_hz(cycles / unit_s)):
            warnings.append(
                f"The time has no unit. It was taken as {name}, in which the waves are {frequency_hz:g} Hz."
            )
            return times * unit_s
    if np.median(np.diff(times)) > _LONGEST_PLAYABLE_STEP:
        raise InputError(f"the time in {heading.label} has no unit, and no 50 or 60 Hz wave shows it. {cure}")
    warnings.append(f"The time has no unit and was taken as seconds. If it is not: {cure[0].lower()}{cure[1:]}")
    return times


def printed_rounding(times: Floats) -> Floats:
    """Find what the last printed digit of each time is worth, whether they have so many decimals or figures."""
    decades = 10.0 ** np.floor(np.log10(np.maximum(np.abs(times), 1e-15)) + 1e-12)
    by_decimals = _last_digit(times)
    by_figures = _last_digit(times / decades) * decades
    return np.maximum(np.maximum(by_decimals, by_figures), np.spacing(np.abs(times)))


def _last_digit(values: Floats) -> float:
    """The largest power of ten, up to 1, of which all values are multiples. A sample of them is enough."""
    odd_stride = len(values) // 3000 * 2 + 1
    sample = np.concatenate((values[::odd_stride], values[-100:]))
    for decimals in range(_MOST_DIGITS):
        digit = 10.0**-decimals
        if np.abs(sample / digit - np.rint(sample / digit)).max() < 1e-3:
            return digit
    return 1e-16


def _cure() -> str:
    return (
        f"Name it with its unit, as in {argument('map', 'T=#1[ms]')}, "
        f"or give the sample rate, as in {argument('map', 'T=1MHz')}."
    )


def _unit_s(unit: str) -> float | None:
    """The seconds in a unit such as ms or 0.5 ms. None for any other unit."""
    factor, name = split_factor(unit)
    unit_s = seconds_in(name)
    return factor * unit_s if factor and unit_s else None


def _named(headings: list[Heading], hint: str) -> tuple[list[int], str]:
    for name, unit in (hint, ""), split_unit(hint):
        numbered = re.fullmatch(r"#?(\d{1,9})", name)
        number = int(numbered[1]) if numbered else None
        for k, heading in enumerate(headings):
            if heading.column == number or heading.label.casefold() == name.casefold():
                return [k], unit or heading.unit
    labels = listing([heading.label for heading in headings], 40)
    raise InputError(f"{argument('map')} T={hint} is not a rate, nor one of the columns: {labels}. {_cure()}")


def _rises(values: Floats) -> bool:
    """Allowing for a repeated time, and for a fault or two that are better reported than hidden."""
    known = values[~np.isnan(values)]
    steps = np.diff(known)
    falls, rises = int((steps < 0).sum()), int((steps > 0).sum())
    # The limits are chosen margins.
    enough_rises = rises > min(len(steps) / 2, 20)
    few_falls = falls <= min(rises // 50, 2)
    return enough_rises and few_falls


def _counts_rows(values: Floats) -> bool:
    """Whether more than nine steps in ten are exactly 1."""
    return len(values) > 1 and bool(np.mean(np.diff(values) == 1) > 0.9)
