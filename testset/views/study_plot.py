"""Box plots of a sweep's groups."""

import io
from collections.abc import Iterator
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, StrMethodFormatter

from testset.report.plots import drawing
from testset.signals.arrays import Floats
from testset.studies.statistics import Tally
from testset.views.study_tables import TextTable

_BOXES_PER_PICTURE = 32
_LONGEST_LABEL = 60
_COLOURS = (*drawing.PHASES, "#7b4fa3", "#b3261e", "#6b6b1f", "#566372")
# In inches: a box's row, the margins, the picture's width, and the room for the labels and for each of their letters.
_ROW_IN, _ABOVE_IN, _BELOW_IN, _WIDTH_IN = 0.22, 0.25, 0.5, 9.4
_LABEL_MARGIN_IN, _LETTER_IN = 0.3, 0.068
# Errors are drawn on a logarithmic scale, which begins here, or at a tenth of the limit if that is less.
_FINEST_KM = 0.001


def box_plots(table: TextTable) -> Iterator[str]:
    """SVG pictures on one scale, with a box for each of the table's rows: errors in km, or trip times in ms."""
    limit_km = table.tallies[0].group.limit_km
    quartiles = np.array([_quartiles(each) for each in table.tallies])
    worst = quartiles[:, -1]
    top = float(np.nanmax([*worst, limit_km or 1.0]))
    if limit_km:
        quartiles = np.maximum(quartiles, _finest_km(limit_km))
    labels = [drawing.short(", ".join(row[: table.label_columns]), _LONGEST_LABEL) for row in table.rows]
    methods = [each.group.labels["method"] for each in table.tallies]
    colour_of = dict(zip(dict.fromkeys(methods), cycle(_COLOURS)))
    colours = [colour_of[method] for method in methods]
    for first in range(0, len(labels), _BOXES_PER_PICTURE):
        part = slice(first, first + _BOXES_PER_PICTURE)
        yield _picture(quartiles[part], labels[part], colours[part], top, limit_km)


def _quartiles(tally: Tally) -> Floats:
    """The least value, the three quartiles and the worst. All are NaN, which draws nothing, if there are no values."""
    quartiles = np.percentile(tally.values or [np.nan], (0, 25, 50, 75, 100))
    return quartiles * 1e3 if tally.group.is_relay else quartiles


def _finest_km(limit_km: float) -> float:
    return min(_FINEST_KM, limit_km / 10)


def _picture(quartiles: Floats, labels: list[str], colours: list[str], top: float, limit_km: float | None) -> str:
    least, lower, median, upper, worst = quartiles.T
    rows = np.arange(len(labels))
    with drawing.style():
        height_in = _ROW_IN * (len(rows) + 0.4) + _ABOVE_IN + _BELOW_IN
        figure = Figure(figsize=(_WIDTH_IN, height_in))
        left = (_LABEL_MARGIN_IN + _LETTER_IN * max(map(len, labels))) / _WIDTH_IN
        axes = figure.add_axes((left, _BELOW_IN / height_in, 0.98 - left, 1 - (_ABOVE_IN + _BELOW_IN) / height_in))
        axes.hlines(rows, least, worst, colours, lw=0.9)
        axes.hlines(rows, lower, upper, colours, lw=9, alpha=0.45)
        for ends in (least, worst):
            axes.vlines(ends, rows - 0.18, rows + 0.18, colours, lw=0.9)
        axes.vlines(median, rows - 0.32, rows + 0.32, drawing.INK, lw=1.6)
        if limit_km:
            axes.set(xscale="log", xlim=(0.8 * _finest_km(limit_km), 1.5 * top), xlabel="Absolute error (km)")
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.xaxis.set_minor_locator(NullLocator())
            axes.axvline(limit_km, color=drawing.INK, ls="--", lw=0.8)
            axes.text(limit_km, -0.8, "limit", ha="center", va="bottom")
        else:
            axes.set(xlim=(0, 1.05 * top), xlabel="Trip time (ms)")
        axes.set_yticks(rows, labels)
        axes.set_ylim(len(rows) - 0.3, -0.7)
        axes.grid(visible=False, axis="y")
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()
