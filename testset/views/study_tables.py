"""A sweep's statistics as tables of text, for the terminal and for the report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from testset.studies.statistics import Tally
from testset.studies.table import Cell

# For each axis: its heading, and how one of its values reads by itself.
AXES = {
    "type": ("Type", "{}"),
    "at_km": ("Place", "{} km"),
    "rf_ohm": ("Resistance", "{} Ω"),
    "angle_deg": ("Inception", "{}°"),
    "source_scale": ("Source impedance", "Zs × {}"),
    "source_z_deg": ("Source's angle", "Zs at {}°"),
    "remote_lag_deg": ("Remote lag", "{}°"),
    "third_lag_deg": ("Third lag", "{}°"),
    "transformers": ("Transformers", "{}"),
    "filter": ("Filter", "{}"),
    "rate_hz": ("Rate", "{} Hz"),
    "sampling": ("Sampling", "{}"),
    "clock": ("Clock", "{}"),
    "noise_pct": ("Noise", "{} %"),
    "method": ("Method", "{}"),
}
_ERRORS = tuple(f"{name} {unit}" for unit in ("km", "%") for name in ("Mean", "Median", "Worst"))


@dataclass(frozen=True)
class Table:
    """The locators or the relays on one set of faults. The first `named` cells of a row say which group it is."""

    title: str
    tallies: Sequence[Tally]
    named: int
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


def tables(tallies: Sequence[Tally]) -> Iterator[Table]:
    for name, same in groupby(tallies, lambda each: each.group.labels["faults"]):
        every = list(same)
        if locators := [each for each in every if each.group.limit_km is not None]:
            group = locators[0].group
            title = f"{name}: errors on {group.length_km:g} km of line, against a limit of {group.limit_km:.4g} km"
            yield _table(title, locators, ("Within %", "Misses", "Declined", *_ERRORS))
        if relays := [each for each in every if each.group.limit_km is None]:
            yield _table(f"{name}: trips", relays, ("Trip %", "By element", "Mean ms", "Median ms", "Worst ms"))


def worded(axis: str, value: Cell) -> str:
    return AXES[axis][1].format(value if isinstance(value, str | None) else f"{value:.10g}")


def _table(title: str, tallies: Sequence[Tally], headers: Sequence[str]) -> Table:
    labels = [each.group.labels for each in tallies]
    axes = [axis for axis in AXES if axis == "method" or len({each.get(axis) for each in labels}) > 1]
    rows = [
        [*(worded(axis, each.group.labels[axis]) for axis in axes), f"{each.count:,}", *_figures(each)]
        for each in tallies
    ]
    return Table(title, tallies, len(axes), [*(AXES[axis][0] for axis in axes), "Cases", *headers], rows)


def _figures(each: Tally) -> list[str]:
    # Rounded down, so that a miss never reads as 100 %.
    share = f"{int(each.share_pct * 100 + 1e-6) / 100:.2f}"
    if each.group.limit_km is None:
        elements = ", ".join(f"{name}: {count:,}" for name, count in sorted(each.elements.items()))
        return [share, elements or "–", *_cells(each.spread(1e3), 1)]
    counts = (f"{count:,}" for count in (each.count - each.outcomes["within"], each.outcomes["declined"]))
    return [share, *counts, *_cells(each.spread(), 3), *_cells(each.spread(100 / each.group.length_km), 3)]


def _cells(spread: Mapping[str, float | None], decimals: int) -> list[str]:
    return ["–" if value is None else f"{value:.{decimals}f}" for value in spread.values()]
