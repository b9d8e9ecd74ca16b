"""Finds where a table's numbers begin and end, and what separates them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import multimode

from testset.errors import InputError
from testset.formats.columns.cells import CLOCK, is_number, is_text, split
from testset.formats.disk import end_of_line
from testset.formats.limits import MAX_FILE_CHANNELS, MAX_HEADER_BYTES

# The rows must begin within the first of these, and notes below them may run to the second.
_HEAD_LINES = 1000
_FOOT_LINES = 50
# How much is looked at to find the separator and the columns.
_SAMPLE_LINES = 200
_SAMPLE_CELLS = 20_000
_SAMPLE_LINE_LENGTH = 1000
_TAIL_BYTES = 2**16
# A column counts as one of numbers unless it has this many words for each, so that a damaged one is refused.
_WORDS_PER_NUMBER = 9
_PADDING = b" \t\r\n\x00\x1a"
_BEGINS_WITH_NUMBER = re.compile(r"""[\s"',;|]*+[-+−]?[.,]?\d""")


@dataclass(frozen=True)
class Layout:
    """Where a table's rows lie in its text, and which of their cells hold numbers. Columns count from zero."""

    separator: str | None
    """None is any run of blanks."""
    width: int
    """The cells in a row."""
    filled: int
    """The cells up to the last that is ever filled."""
    columns: list[int]
    """Those that hold numbers."""
    clocks: list[int]
    """Those of `columns` that hold times of day."""
    skipped: int
    """The lines above the rows."""
    first: int
    """The byte at which the rows begin."""
    stop: int
    """The byte at which they end."""


def find_layout(text: bytes, warnings: list[str]) -> Layout:
    """Find the table in `text`, which `as_lines` has prepared, from a sample of its first lines."""
    head = text[:MAX_HEADER_BYTES].split(b"\n", _HEAD_LINES)[:_HEAD_LINES]
    lines = [as_text(line) for line in head]
    sample = [line for line in lines if _BEGINS_WITH_NUMBER.match(line)]
    if not sample:
        sample = [line for line in lines if re.search(r"\d", line)]
    sample = sample[-_SAMPLE_LINES:]
    separator = _separator([line[:_SAMPLE_LINE_LENGTH] for line in sample])
    rows = [split(line, separator) for line in sample]
    # A tie goes to the wider rows, since a title or a cut row is short.
    width = max(multimode(map(len, rows)), default=0)
    if width > MAX_FILE_CHANNELS:
        raise InputError(
            f"its {width:,} columns are beyond the limit of {MAX_FILE_CHANNELS:,}. Put each sample on a row."
        )
    most_rows = max(_SAMPLE_CELLS // max(width, 1), 3)
    rows = [row for row in rows if len(row) == width][-most_rows:]
    by_column = list(zip(*rows, strict=True))
    columns = [index for index, cells in enumerate(by_column) if _holds_numbers(cells)]
    skipped = _first_row(lines, separator, width, columns)
    if skipped is None:
        raise InputError(
            f"there are no columns of numbers in its first {_HEAD_LINES:,} lines. Save it as text with a row for "
            "each sample, and commas, semicolons, tabs or spaces between the columns."
        )
    first = sum(len(line) + 1 for line in head[:skipped])
    return Layout(
        separator=separator,
        width=width,
        filled=max(index for index, cells in enumerate(by_column) if any(cells)) + 1,
        columns=columns,
        clocks=[index for index in columns if any(map(CLOCK.fullmatch, by_column[index]))],
        skipped=skipped,
        first=first,
        stop=_end_of_rows(text, first, separator, columns, warnings),
    )


def as_text(line: bytes) -> str:
    """Decode one line. A row holds little but ASCII: at most a minus sign or a no-break space."""
    try:
        return line.strip(b"\r\x00\x1a").decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")


def _holds_numbers(cells: Sequence[str]) -> bool:
    return _WORDS_PER_NUMBER * _count(is_number, cells) > _count(is_text, cells)


def _count(test: Callable[[str], object], texts: Sequence[str]) -> int:
    return len([text for text in texts if test(text)])


def _separator(lines: list[str]) -> str | None:
    # Times of day, and blanks that only pad a comma, would mislead.
    lines = [re.sub(r"\s*+,\s++|\s++,", ",", CLOCK.sub("0", line.strip(" "))) for line in lines]

    def in_most_lines(pattern: str) -> bool:
        return _count(re.compile(pattern).search, lines) > len(lines) / 2

    for separator in ";\t|":
        if in_most_lines(re.escape(separator)):
            return separator
    # Commas between numbers that are also parted by blanks are decimal commas.
    if in_most_lines(",") and (in_most_lines('","') or not in_most_lines(r"\d +[-+]?\d")):
        return ","
    return None


def _first_row(lines: list[str], separator: str | None, width: int, columns: list[int]) -> int | None:
    """The index of the line with the first row, if any.

    A damaged row still counts as a row, so that it is refused and never passed over as a title.
    """
    if not columns:
        return None
    first_doubtful = None
    for index, line in enumerate(lines):
        row = split(line, separator)
        cells = [row[column] for column in columns if column < len(row)]
        if _count(is_number, cells) > len(columns) / 2 and not is_text(cells[0]):
            return index if first_doubtful is None else first_doubtful
        sparse = bool(cells) and is_number(cells[0]) and not any(map(is_text, cells))
        # Whole numbers after a word may be headings, as in "time,1,2". Fractions are samples.
        damaged = all(map(is_number, cells[1:])) and not all(map(str.isdigit, cells[1:]))
        if len(row) == width and (sparse or damaged):
            if first_doubtful is None:
                first_doubtful = index
        elif any(row):
            first_doubtful = None
    return first_doubtful


def _end_of_rows(text: bytes, first: int, separator: str | None, columns: list[int], warnings: list[str]) -> int:
    """The byte before any notes or totals below the rows, and before a last row that was cut short."""
    stop = len(text)
    dropped: list[str] = []
    while len(dropped) < _FOOT_LINES:
        tail = text[max(stop - _TAIL_BYTES, first) : stop]
        last_filled = stop - len(tail) + len(tail.rstrip(_PADDING + (separator or "").encode()))
        start = text.rfind(b"\n", first, last_filled) + 1
        # The last row's own tabs may stand for blank cells, so the whole line is taken.
        end = end_of_line(text, last_filled, stop)
        row = split(as_text(text[max(start, first) : end][:MAX_HEADER_BYTES].rstrip(b"\n")), separator)
        is_note = len(row) <= columns[0] or is_text(row[columns[0]])
        is_cut_last_row = len(row) <= columns[-1] and not dropped
        if start <= first or not (is_note or is_cut_last_row):
            stop = end
            break
        stop = start
        dropped.append(" ".join(row)[:40])
    if dropped:
        warnings.append(f"The lines from {dropped[-1]!r} to the end are not whole rows, and were ignored.")
    return stop
