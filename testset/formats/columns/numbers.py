"""Parses a table's rows."""

import io

import numpy as np

from testset.errors import InputError
from testset.formats.columns.cells import decimal_mark, split, value_of
from testset.formats.columns.layout import Layout, as_text
from testset.formats.disk import line_blocks
from testset.formats.limits import check_size
from testset.signals.arrays import Floats

# What an instrument writes for a value that is out of range.
_OVERLOAD = 9.9e37
_DAY_S = 86_400
# A time of day that goes back by a whole day, less this at most, has passed midnight.
_LONGEST_STEP_AT_MIDNIGHT_S = 60
_MARKS = {"point": ".", "comma": ","}


def parse_numbers(text: bytes, layout: Layout, decimal: str | None) -> Floats:
    """Parse the table into one array row for each of the layout's columns, with NaN where a value is missing."""
    most = text.count(b"\n", layout.first, layout.stop) + 1
    check_size(most - 1, len(layout.columns) - 1, 0)
    mark = _MARKS[decimal] if decimal else decimal_mark(text, layout.first, layout.separator)
    table = np.empty((len(layout.columns), most))
    count, line_number = 0, layout.skipped + 1
    for block in line_blocks(text, layout.first, layout.stop):
        rows = _plain_rows(block, layout, mark)
        if rows is None:
            lines = [(k, as_text(line)) for k, line in enumerate(block.split(b"\n"), line_number)]
            rows = np.array([_row(line, k, layout, mark) for k, line in lines if line.strip(" ")])
        rows = rows.reshape(-1, len(table))
        table[:, count : count + len(rows)] = np.where(np.abs(rows) < _OVERLOAD, rows, np.nan).T
        count += len(rows)
        line_number += block.count(b"\n")
    for column in layout.clocks:
        clock = table[layout.columns.index(column), :count]
        midnights_passed = np.cumsum(np.diff(clock) < _LONGEST_STEP_AT_MIDNIGHT_S - _DAY_S)
        clock[1:] += _DAY_S * midnights_passed
    return table[:, :count]


def _plain_rows(block: bytes, layout: Layout, mark: str) -> Floats | None:
    """The quick way, for rows that hold nothing but plain numbers. None if they need the slow way."""
    separator = layout.separator
    if not block.strip() or b'"' in block or (mark == "," and (separator == "," or b"." in block)):
        return None
    try:
        rows = np.loadtxt(
            io.BytesIO(block.replace(b",", b".") if mark == "," else block),
            delimiter=separator,
            usecols=layout.columns if separator else None,
            comments=None,
            ndmin=2,
            encoding="ascii",
        )
    except ValueError:
        return None
    if separator:
        return rows if block.count(separator.encode()) == len(rows) * (layout.width - 1) else None
    return rows if rows.shape[1] == len(layout.columns) == layout.width else None


def _row(line: str, number: int, layout: Layout, mark: str) -> list[float]:
    cells = split(line, layout.separator)
    if not any(cells):
        return [np.nan] * len(layout.columns)
    if len(cells) <= layout.columns[-1] or any(cells[layout.filled :]):
        raise InputError(
            f"line {number} has {len(cells)} cells where the other rows have {layout.filled}. "
            "Correct the line, or export the file again."
        )
    row = []
    for column in layout.columns:
        value = value_of(cells[column], mark)
        if value is None:
            raise InputError(
                f"line {number}, column {column + 1} should hold a number with a decimal "
                f"{'comma' if mark == ',' else 'point'}, but reads {cells[column][:30]!r}. "
                "Correct it, or leave it blank."
            )
        row.append(value)
    return row
