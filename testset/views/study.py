"""A sweep's report as one self-contained HTML file."""

import base64
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from testset.arguments import argument
from testset.errors import BenchError
from testset.files.atomic import write_atomic
from testset.report.render.html import escaping_templates
from testset.studies.store import REPORT
from testset.studies.sweep import Sweep
from testset.studies.table import Cell
from testset.views.study_plot import box_plots
from testset.views.study_tables import AXES, TextTable, tables, worded

_MOST_VALUES = 12
_MOST_REASONS = 8


def write_study(sweep: Sweep) -> Path:
    """Write the report into the sweep's folder, and return its path."""
    templates = escaping_templates("testset.views")
    templates.filters.update(thousands="{:,}".format)
    page = templates.get_template("study.html").render(
        sweep=sweep,
        matrix=sweep.matrix,
        tables=list(tables(sweep.tallies)),
        axes=AXES,
        listed=_listed,
        pictures=_pictures,
        reasons=_reasons,
    )
    path = sweep.folder / REPORT
    try:
        write_atomic(path, page)
    except OSError as error:
        raise BenchError(
            f"{path}: cannot be written ({error.strerror}). Check the disk, and add {argument('resume', True)}."
        ) from None
    return path


def _listed(axis: str, values: Sequence[Cell]) -> str:
    """An axis's values in words. Of a long list, only the first three and the last."""
    if len(values) <= _MOST_VALUES:
        return ", ".join(worded(axis, value) for value in values)
    return f"{_listed(axis, values[:3])} … {worded(axis, values[-1])} ({len(values):,} values)"


def _pictures(table: TextTable) -> list[str]:
    return [f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}" for svg in box_plots(table)]


def _reasons(table: TextTable) -> list[tuple[tuple[Cell, str], int]]:
    """The commonest reasons for giving no answer, each with its method."""
    counts: Counter[tuple[Cell, str]] = Counter()
    for each in table.tallies:
        counts.update({(each.group.labels["method"], reason): count for reason, count in each.reasons.items()})
    return counts.most_common(_MOST_REASONS)
