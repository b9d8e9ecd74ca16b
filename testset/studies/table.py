"""The table of cases as CSV: a row for each fault, recording and method, always on one line."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import get_args

from testset.studies.study import FaultAxis

RECORDING_AXES = ("transformers", "filter", "rate_hz", "sampling", "clock", "noise_pct")
COLUMNS = (
    *("case", "group", "faults", *get_args(FaultAxis), *RECORDING_AXES, "method", "outcome"),
    *("distance_km", "uncertainty_km", "error_km", "error_pct", "element", "zone", "trip_time_s", "note"),
)
# Without the byte-order mark, Excel reads the file in a legacy code page.
HEADER = f"\ufeff{','.join(COLUMNS)}\r\n".encode()

Cell = str | float | None
Row = Mapping[str, Cell]


def encode(rows: Iterable[Row]) -> bytes:
    """The rows as lines of the table, in UTF-8. A cell that a row lacks is empty."""
    text = io.StringIO()
    csv.writer(text).writerows([_cell(row.get(column)) for column in COLUMNS] for row in rows)
    return text.getvalue().encode()


def read_rows(path: Path) -> Iterator[dict[str, str]]:
    """Each row of a table, as text by its column."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        yield from csv.DictReader(file)


def whole_cases(path: Path, rows_per_case: int) -> tuple[int, int]:
    """How many cases a table that was cut short holds in full, and how many bytes they take with the header."""
    with path.open("rb") as file:
        if file.read(len(HEADER)) != HEADER:
            return 0, 0
        cases, size = 0, file.tell()
        for index, line in enumerate(file):
            case, row = divmod(index, rows_per_case)
            is_expected_case = line.startswith(b"%d," % (case + 1))
            # A power cut can leave zeros in the middle of a file.
            is_whole = line.endswith(b"\r\n") and b"\0" not in line
            if not (is_expected_case and is_whole):
                break
            if row == rows_per_case - 1:
                cases, size = case + 1, file.tell()
    return cases, size


def _cell(value: Cell) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        # Adding zero turns -0.0 into 0.0.
        return f"{value + 0:.10g}"
    text = re.sub(r"[\x00-\x1f]", " ", value)
    # A spreadsheet would run such text as a formula.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
