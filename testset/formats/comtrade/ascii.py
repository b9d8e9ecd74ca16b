"""ASCII .dat files."""

import io

import numpy as np

from testset.errors import InputError
from testset.formats.comtrade.header import Header
from testset.formats.comtrade.rows import Rows
from testset.formats.disk import line_blocks
from testset.formats.encoding import as_lines
from testset.formats.limits import check_size
from testset.signals.arrays import Floats

_PADDING = b" \t\r\n\x00\x1a"


def parse_ascii(data: bytes, header: Header, warnings: list[str], first_line: int = 1) -> Rows:
    """Parse rows of a sample number, a timestamp, the counts and the states. Messages count from `first_line`."""
    data, _ = as_lines(data, None)
    analog, digital = len(header.analog), len(header.digital)
    width = 2 + analog + digital
    body = data.rstrip(_PADDING)
    most = min(body.count(b"\n") + 1, len(body) // (width - 1) + 1)
    check_size(most, analog, digital)
    last_row = body[body.rfind(b"\n") + 1 :]
    lacks_fields = last_row.count(b",") < width - 1
    # A file that was cut off can end inside a number, which would still parse.
    cut_off = b"\n" not in data[len(body) :] and most < header.declared_samples
    if most > 1 and (lacks_fields or cut_off):
        body = body[: -len(last_row)]
        if last_row.strip(b", "):
            warnings.append("The last row of the data is incomplete and was ignored.")

    numeric, states = np.empty((2 + analog, most)), np.empty((digital, most), np.bool_)
    count = 0
    for block in line_blocks(body, 0, len(body)):
        table = _parse_block(block, width, digital, first_line)
        numeric[:, count : count + len(table)] = table[:, : 2 + analog].T
        states[:, count : count + len(table)] = table[:, 2 + analog :].T
        count += len(table)
        first_line += block.count(b"\n")
    return Rows(numeric[0, :count], numeric[1, :count], numeric[2:, :count], states[:, :count])


def _parse_block(block: bytes, width: int, digital: int, first_line: int) -> Floats:
    """Each way is slower and more forgiving than the one before."""
    if not block.strip():
        return np.empty((0, width))
    table = _load(block, np.int64)
    if table is None:
        table = _load(block.replace(b",,", b",nan,"), np.float64)
    if table is not None and table.shape[1] == width:
        states = table[:, width - digital :]
        if ((states == 0) | (states == 1)).all():
            return table
    lines = enumerate(block.split(b"\n"), first_line)
    rows = [_parse_row(line, width, digital, number) for number, line in lines if line.strip(_PADDING + b",")]
    return np.array(rows, np.float64).reshape(-1, width)


def _load(block: bytes, kind: type[np.int64 | np.float64]) -> Floats | None:
    # Before release 2.3 NumPy truncates a real number that it is asked to read as an integer.
    if kind is np.int64 and block.translate(None, b"0123456789,- \r\n"):
        return None
    try:
        table = np.loadtxt(io.BytesIO(block), kind, delimiter=",", comments=None, ndmin=2, encoding="ascii")
    except ValueError:
        return None
    return table.astype(np.float64, copy=False)


def _parse_row(line: bytes, width: int, digital: int, number: int) -> list[float]:
    fields = line.strip(_PADDING).split(b",")
    if len(fields) < width or any(field.strip() for field in fields[width:]):
        raise InputError(
            f"line {number} has {len(fields)} comma-separated fields and the header implies {width}. "
            "Correct the line, or check that the two files belong together."
        )
    row = []
    for index, field in enumerate(fields[:width]):
        is_state = index >= width - digital
        value = _number(field)
        if value is None or (is_state and value not in (0, 1)):
            raise InputError(
                f"line {number}, field {index + 1} should hold {'0 or 1' if is_state else 'a number'}, but "
                f"reads {field[:30].decode(errors='replace')!r}. Correct it, or export the record again."
            )
        row.append(value)
    return row


def _number(field: bytes) -> float | None:
    """NaN for a blank field, and None for one that is no number. Fortran programs write the exponent with a D."""
    if b"_" in field:  # which Python would take for a thousands separator
        return None
    try:
        return float(field.upper().replace(b"D", b"E").strip() or b"nan")
    except ValueError:
        return None
