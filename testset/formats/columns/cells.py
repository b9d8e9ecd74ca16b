"""What one cell of a table says."""

import csv
import math
import re

from testset.arguments import argument
from testset.errors import InputError

# A time of day, with or without a date before it and a time zone after it.
CLOCK = re.compile(r"(?:[\d./-]{6,10}[ T])?(\d{1,2}):(\d\d):(\d\d(?:[.,]\d{1,12})?)(?:Z|[-+]\d\d:\d\d)?")
_MISSING = re.compile(r"|[-+]?(?:nan|inf|infinity|1\.#\w+)|#?n/?a|null|none|-+|\*+", re.IGNORECASE)
_THOUSANDS_SEPARATORS = " '’\u00a0\u202f"
_SAMPLE_BYTES = 2**20


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    """A number with this decimal `mark`, in which the `other` may separate thousands."""
    whole = rf"[1-9]\d{{0,2}}(?:[{other}{_THOUSANDS_SEPARATORS}]\d{{3}})+|\d+"
    # Fortran writes a D for the E, and drops the letter from an exponent of three digits.
    return re.compile(
        rf"(?P<digits>[-+−]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+))"
        rf"(?:[eEdD](?P<power>[-+]?\d{{1,4}})|(?<=[{mark}\d]{{5}})(?P<bare>[-+]\d{{3}}))?",
        re.ASCII,
    )


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("−", "-", "," + _THOUSANDS_SEPARATORS),
    ",": str.maketrans("−,", "-.", "." + _THOUSANDS_SEPARATORS),
}


def split(line: str, separator: str | None) -> list[str]:
    """The cells of a line. A separator of None is any run of blanks."""
    if separator is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        return [
            cell.strip() for cell in next(csv.reader([line.strip("\r")], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark, or a time of day."""
    return any(pattern.fullmatch(cell) for pattern in (*_NUMBERS.values(), CLOCK))


def is_text(cell: str) -> bool:
    """Whether the cell is neither a number nor a mark for a missing one."""
    return not is_number(cell) and not _MISSING.fullmatch(cell)


def value_of(cell: str, decimal: str) -> float | None:
    """The cell's number: NaN if it is missing, seconds since midnight for a time of day, and None for text."""
    if match := _NUMBERS[decimal].fullmatch(cell):
        return float(f"{match['digits'].translate(_PLAIN[decimal])}e{match['power'] or match['bare'] or 0}")
    if match := CLOCK.fullmatch(cell):
        return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3].replace(",", "."))
    return math.nan if _MISSING.fullmatch(cell) else None


def decimal_mark(text: bytes, first: int, separator: str | None) -> str:
    """Find the decimal mark from a number after byte `first` that proves it, as 0,5 does and 1,234 does not."""
    marks = [at for mark in (b".", b",") if (at := text.find(mark, first)) >= 0]
    if not marks:
        return "."
    start = max(text.rfind(b"\n", first, min(marks)), first)
    sample = text[start : start + _SAMPLE_BYTES].decode("latin-1")
    if separator == ",":
        # Between commas, a decimal comma can stand only inside quotes. The other commas are put out of the way.
        if not re.search(r'"[-+]?[\d.]*,\d[^"]{0,30}"', sample):
            return "."
        sample = re.sub(r'("[^"\n]*")|,', lambda match: match[1] or ";", sample)
    doubtful = None
    for match in re.finditer(r"(?<![\d.,:/])[\d.,]++(?:[eEdD][-+]?\d+)?(?![:/])", sample):
        fitting = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(match[0])]
        if scientific := re.fullmatch(r"\d+([.,])\d+[eEdD].*", match[0]):
            return scientific[1]
        if len(fitting) == 1:
            return fitting[0]
        if fitting and not match[0].isdigit() and re.search("[.,]", match[0]):
            doubtful = doubtful or match[0]
    if doubtful:
        raise InputError(
            f"no number shows whether {doubtful} has a decimal mark or a thousands separator. "
            f"Give {argument('map', 'DECIMAL=point')} or {argument('map', 'DECIMAL=comma')}."
        )
    return "."
