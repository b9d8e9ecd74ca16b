"""Finds where a table's numbers begin and end, and what separates them."""

import re
from collections import Counter
from dataclasses import dataclass

from testset.errors import InputError
from testset.formats.columns.cells import CLOCK, is_number, is_text, split
from testset.formats.limits import MAX_FILE_CHANNELS, MAX_HEADER_BYTES

_HEAD_LINES = 1000
_FOOT_LINES = 50
_SAMPLE_CELLS = 20_000
_PADDING = b" \t\r\n\x00\x1a"


@dataclass(frozen=True)
class Layout:
    """The rows lie from byte `first` to `stop`, after `skipped` lines, and have `width` cells.

    Only the first `filled` cells are ever filled. Those in `columns` hold numbers, and those in `clocks` times of day.
    """

    separator: str | None
    width: int
    filled: int
    columns: list[int]
    clocks: list[int]
    skipped: int
    first: int
    stop: int


def find_layout(text: bytes, warnings: list[str]) -> Layout:
    head = text[:MAX_HEADER_BYTES].split(b"\n", _HEAD_LINES)[:_HEAD_LINES]
    lines = [as_text(line) for line in head]
    sample = [line for line in lines if re.match(r"""[\s"',;|]*+[-+−]?[.,]?\d""", line)]
    sample = (sample or [line for line in lines if re.search(r"\d", line)])[-200:]
    separator = _separator([line[:1000] for line in sample])
    rows = [split(line, separator) for line in sample]
    # A tie goes to the wider rows, since a title or a cut row is short.
    width = max(Counter(map(len, rows)).items(), key=lambda item: item[::-1], default=(0, 0))[0]
    if width > MAX_FILE_CHANNELS:
        raise InputError(
            f"its {width:,} columns are beyond the limit of {MAX_FILE_CHANNELS:,}. Put each sample on a row."
        )
    rows = [row for row in rows if len(row) == width][-max(_SAMPLE_CELLS // max(width, 1), 3) :]
    cells = list(zip(*rows, strict=True))
    columns = [k for k, column in enumerate(cells) if 9 * sum(map(is_number, column)) > sum(map(is_text, column))]
    skipped = _first_row(lines, separator, width, columns)
    first = sum(len(line) + 1 for line in head[:skipped])
    return Layout(
        separator=separator,
        width=width,
        filled=max(k for k, column in enumerate(cells) if any(column)) + 1,
        columns=columns,
        clocks=[k for k in columns if any(map(CLOCK.fullmatch, cells[k]))],
        skipped=skipped,
        first=first,
        stop=_stop(text, first, separator, columns, warnings),
    )


def as_text(line: bytes) -> str:
    """A row holds little but ASCII: at most a minus sign or a no-break space."""
    try:
        return line.strip(b"\r\x00\x1a").decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")


def _separator(lines: list[str]) -> str | None:
    lines = [re.sub(r"\s*+,\s++|\s++,", ",", CLOCK.sub("0", line.strip(" "))) for line in lines]

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines)

    for separator in ";\t|":
        if mostly(re.escape(separator)):
            return separator
    # Commas between numbers that are also parted by blanks are decimal commas.
    return "," if mostly(",") and (mostly('","') or not mostly(r"\d +[-+]?\d")) else None


def _first_row(lines: list[str], separator: str | None, width: int, columns: list[int]) -> int:
    """A damaged row still counts as a row, so that it is refused and never passed over as a title."""
    first = None
    for index, line in enumerate(lines if columns else ()):
        row = split(line, separator)
        cells = [row[k] for k in columns if k < len(row)]
        if 2 * sum(map(is_number, cells)) > len(columns) and not is_text(cells[0]):
            return index if first is None else first
        sparse = bool(cells) and is_number(cells[0]) and not any(map(is_text, cells))
        # Whole numbers after a word may be headings, as in "time,1,2". Fractions are samples.
        damaged = all(map(is_number, cells[1:])) and not all(map(str.isdigit, cells[1:]))
        if len(row) == width and (sparse or damaged):
            first = index if first is None else first
        elif any(row):
            first = None
    if first is None:
        raise InputError(
            f"there are no columns of numbers in its first {_HEAD_LINES:,} lines. Save it as text with a row for "
            "each sample, and commas, semicolons, tabs or spaces between the columns."
        )
    return first


def _stop(text: bytes, first: int, separator: str | None, columns: list[int], warnings: list[str]) -> int:
    """Before any notes or totals below the rows, and a last row that was cut short."""
    stop, dropped = len(text), list[str]()
    while len(dropped) < _FOOT_LINES:
        tail = text[max(stop - 2**16, first) : stop]
        # The last row's own tabs may stand for blank cells.
        last = stop - len(tail) + len(tail.rstrip(_PADDING + (separator or "").encode()))
        start = text.rfind(b"\n", first, last) + 1
        end = text.find(b"\n", last, stop) + 1 or stop
        row = split(as_text(text[max(start, first) : end][:MAX_HEADER_BYTES].rstrip(b"\n")), separator)
        is_note = len(row) <= columns[0] or is_text(row[columns[0]])
        if start <= first or not (is_note or (len(row) <= columns[-1] and not dropped)):
            stop = end
            break
        stop = start
        dropped.append(" ".join(row)[:40])
    if dropped:
        warnings.append(f"The lines from {dropped[-1]!r} to the end are not whole rows, and were ignored.")
    return stop
