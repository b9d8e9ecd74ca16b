"""Finds a table's time column and its unit."""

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
_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6}
# In seconds, any longer step would be too slow to play.
_LONGEST_STEP = 0.005


def period_s(hint: str | None) -> float | None:
    """The sample period, if `hint` is one such as 1us or a rate such as 1MHz."""
    factor, unit = split_factor(hint or "")
    if unit == hint or not (unit in _HERTZ or seconds_in(unit)):
        return None
    period = 1 / (factor * _HERTZ[unit]) if factor and unit in _HERTZ else factor * (seconds_in(unit) or 0)
    if not SHORTEST_STEP_S <= period <= 1e3:
        raise InputError(f"{argument('map')} T={hint} is not a possible sample rate or period.")
    return period


def time_columns(headings: list[Heading], table: Floats, hint: str | None) -> tuple[list[int], str]:
    """The index of the time column and of any copies of it, and its unit."""
    if hint:
        return _named(headings, hint)
    named = [k for k, heading in enumerate(headings) if TIME_NAME.fullmatch(heading.name) or _unit_s(heading.unit)]
    found = [k for k in named if _rises(table[k])] or named[:1]
    if not found:
        # A column that only counts the rows may stand before the time.
        found = [k for k in range(min(len(table), 2)) if _rises(table[k]) and not _counts(table[k])][:1]
        if not found or (found == [1] and not _counts(table[0])):
            raise InputError(f"no column is clearly the time. {_cure()}")
    if not all(np.array_equal(table[k], table[found[0]], equal_nan=True) for k in found):
        raise InputError(f"{listing([headings[k].label for k in found])} could each be the time. {_cure()}")
    return found, headings[found[0]].unit


def in_seconds(times: Floats, heading: Heading, unit: str, others: list[Floats], warnings: list[str]) -> Floats:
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
    cycles = wave_frequency(times, others)
    for name, unit_s in _UNITS.items():
        if cycles and (frequency_hz := nominal_hz(cycles / unit_s)):
            warnings.append(
                f"The time has no unit. It was taken as {name}, in which the waves are {frequency_hz:g} Hz."
            )
            return times * unit_s
    if np.median(np.diff(times)) > _LONGEST_STEP:
        raise InputError(f"the time in {heading.label} has no unit, and no 50 or 60 Hz wave shows it. {cure}")
    warnings.append(f"The time has no unit and was taken as seconds. If it is not: {cure[0].lower()}{cure[1:]}")
    return times


def printed_rounding(times: Floats) -> Floats:
    """The last digit's worth in each time, whether they were printed to so many decimals or so many figures."""
    decades = 10.0 ** np.floor(np.log10(np.maximum(np.abs(times), 1e-15)) + 1e-12)
    some = slice(None, None, len(times) // 3000 * 2 + 1)

    def last_digit(values: Floats) -> float:
        values = np.concatenate((values[some], values[-100:]))
        digits = (10.0**-k for k in range(16))
        return next((d for d in digits if np.abs(values / d - np.rint(values / d)).max() < 1e-3), 1e-16)

    return np.maximum(np.maximum(last_digit(times), last_digit(times / decades) * decades), np.spacing(np.abs(times)))


def _cure() -> str:
    return (
        f"Name it with its unit, as in {argument('map', 'T=#1[ms]')}, "
        f"or give the sample rate, as in {argument('map', 'T=1MHz')}."
    )


def _unit_s(unit: str) -> float | None:
    factor, name = split_factor(unit)
    return factor * (seconds_in(name) or 0) or None


def _named(headings: list[Heading], hint: str) -> tuple[list[int], str]:
    for name, unit in (hint, ""), split_unit(hint):
        number = int(match[1]) if (match := re.fullmatch(r"#?(\d{1,9})", name)) else 0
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
    return rises > min(len(steps) / 2, 20) and falls <= min(rises // 50, 2)


def _counts(values: Floats) -> bool:
    return bool(np.mean(np.diff(values) == 1) > 0.9) if len(values) > 1 else False
