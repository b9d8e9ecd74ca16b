"""A sweep's statistics as tables of text, for the terminal and for the report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from testset.studies.statistics import Tally
from testset.studies.table import Cell


@dataclass(frozen=True)
class AxisWords:
    """An axis's heading, and the pattern by which one of its values reads by itself."""

    heading: str
    pattern: str


AXES = {
    "type": AxisWords("Type", "{}"),
    "at_km": AxisWords("Place", "{} km"),
    "rf_ohm": AxisWords("Resistance", "{} Ω"),
    "angle_deg": AxisWords("Inception", "{}°"),
    "source_scale": AxisWords("Source impedance", "Zs × {}"),
    "source_z_deg": AxisWords("Source's angle", "Zs at {}°"),
    "remote_lag_deg": AxisWords("Remote lag", "{}°"),
    "third_lag_deg": AxisWords("Third lag", "{}°"),
    "transformers": AxisWords("Transformers", "{}"),
    "filter": AxisWords("Filter", "{}"),
    "rate_hz": AxisWords("Rate", "{} Hz"),
    "sampling": AxisWords("Sampling", "{}"),
    "clock": AxisWords("Clock", "{}"),
    "noise_pct": AxisWords("Noise", "{} %"),
    "method": AxisWords("Method", "{}"),
}
_ERROR_HEADERS = ("Mean km", "Median km", "Worst km", "Mean %", "Median %", "Worst %")
_LOCATOR_HEADERS = ("Within %", "Misses", "Declined", *_ERROR_HEADERS)
_RELAY_HEADERS = ("Trip %", "By element", "Mean ms", "Median ms", "Worst ms")


@dataclass(frozen=True)
class TextTable:
    """The locators or the relays on one set of faults, with a row for each of `tallies`.

    A row's first `label_columns` cells say which group it is, and the last of those is the method.
    """

    title: str
    tallies: Sequence[Tally]
    label_columns: int
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


def tables(tallies: Sequence[Tally]) -> Iterator[TextTable]:
    """For each set of faults, a table of its locators and one of its relays, where it has any."""
    for name, of_set in groupby(tallies, lambda each: each.group.labels["faults"]):
        every = list(of_set)
        locators = [each for each in every if not each.group.is_relay]
        relays = [each for each in every if each.group.is_relay]
        if locators:
            group = locators[0].group
            title = f"{name}: errors on {group.length_km:g} km of line, against a limit of {group.limit_km:.4g} km"
            yield _table(title, locators, _LOCATOR_HEADERS)
        if relays:
            yield _table(f"{name}: trips", relays, _RELAY_HEADERS)


def worded(axis: str, value: Cell) -> str:
    """One value of an axis as it reads by itself, such as "35 km"."""
    text = value if isinstance(value, str | None) else f"{value:.10g}"
    return AXES[axis].pattern.format(text)


def _table(title: str, tallies: Sequence[Tally], figure_headers: Sequence[str]) -> TextTable:
    def varies(axis: str) -> bool:
        return len({each.group.labels.get(axis) for each in tallies}) > 1

    axes = [axis for axis in AXES if axis == "method" or varies(axis)]
    rows = []
    for each in tallies:
        labels = [worded(axis, each.group.labels[axis]) for axis in axes]
        figures = _relay_figures(each) if each.group.is_relay else _locator_figures(each)
        rows.append([*labels, f"{each.count:,}", *figures])
    headers = [*(AXES[axis].heading for axis in axes), "Cases", *figure_headers]
    return TextTable(title, tallies, len(axes), headers, rows)


def _locator_figures(tally: Tally) -> list[str]:
    misses = tally.count - tally.outcomes["within"]
    errors_km = _cells(tally.spread(), decimals=3)
    errors_pct = _cells(tally.spread(100 / tally.group.length_km), decimals=3)
    return [_share(tally), f"{misses:,}", f"{tally.outcomes['declined']:,}", *errors_km, *errors_pct]


def _relay_figures(tally: Tally) -> list[str]:
    elements = ", ".join(f"{name}: {count:,}" for name, count in sorted(tally.elements.items()))
    times_ms = _cells(tally.spread(1e3), decimals=1)
    return [_share(tally), elements or "–", *times_ms]


def _share(tally: Tally) -> str:
    """Rounded down, so that a miss never reads as 100 %. The millionth keeps an exact share from dropping a digit."""
    return f"{int(tally.share_pct * 100 + 1e-6) / 100:.2f}"


def _cells(spread: Mapping[str, float | None], decimals: int) -> list[str]:
    return ["–" if value is None else f"{value:.{decimals}f}" for value in spread.values()]
