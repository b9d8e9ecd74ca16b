"""Binary .dat files. They have no separators, so the sample numbers are the proof that rows line up."""

import math

import numpy as np
from numpy.typing import NDArray

from testset.errors import InputError
from testset.formats.comtrade.header import DataFormat, Header
from testset.formats.comtrade.rows import NO_STAMP, Rows
from testset.formats.limits import check_size

_COUNT_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
# What a row's number reads in padding of NULs, of DOS end marks or of 0xFF.
_PADDING_NUMBERS = (0, 0x1A1A1A1A, 0xFFFFFFFF)
# A number, a timestamp and one 16-bit word.
_SHORTEST_ROW_BYTES = 10
_LONGEST_ROW_BYTES = 2**16
_ROWS_TO_PROVE_A_WIDTH = 5
_BLOCK_ROWS = 8192


def row_type(data_format: DataFormat, analog: int, digital: int) -> np.dtype[np.void]:
    """The layout of one row with so many channels. The states are packed into 16-bit words."""
    return np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("counts", _COUNT_TYPES[data_format], (analog,)),
            ("states", "u1", (2 * math.ceil(digital / 16),)),
        ]
    )


def parse_binary(data: bytes, header: Header, warnings: list[str]) -> Rows:
    """Unpack the whole rows, without any padding after them. Rows that do not line up are refused."""
    analog, digital = len(header.analog), len(header.digital)
    layout = row_type(header.data_format, analog, digital)
    table = np.frombuffer(data, layout, len(data) // layout.itemsize)
    table = table[: _rows_before_padding(data, table, header.declared_samples)]
    check_size(len(table), analog, digital)
    _check_alignment(data, table, header.declared_samples)
    if spare := len(data) - table.nbytes:
        warnings.append(f"The last {spare:,} bytes of the data are not samples and were ignored.")
    counts = np.empty((analog, len(table)))
    # Transposing block by block stays in the cache. A signalling NaN is just another missing value.
    with np.errstate(invalid="ignore"):
        for first in range(0, len(table), _BLOCK_ROWS):
            counts[:, first : first + _BLOCK_ROWS] = table["counts"][first : first + _BLOCK_ROWS].T
    stamps = table["stamp"].astype(np.float64)
    stamps[stamps == NO_STAMP] = np.nan
    states = np.unpackbits(np.ascontiguousarray(table["states"].T), axis=0, bitorder="little")[:digital]
    return Rows(table["number"].astype(np.float64), stamps, counts, states.view(np.bool_))


def _rows_before_padding(data: bytes, table: NDArray[np.void], declared: int) -> int:
    if 0 < declared < len(table):
        # Rows beyond the declared count are samples for as long as their numbers run on.
        strays = np.flatnonzero(np.diff(table["number"][declared - 1 :]) != 1)
        return declared + int(strays[0]) if len(strays) else len(table)
    if len(table) > 1 and table["number"][-1] in _PADDING_NUMBERS and table["number"].any():
        filler = data[table.nbytes - table.itemsize :][:1]
        return min(len(table), math.ceil(len(data.rstrip(filler)) / table.itemsize))
    return len(table)


def _check_alignment(data: bytes, table: NDArray[np.void], declared: int) -> None:
    steps = np.diff(table["number"])
    odd = steps != 1
    size_as_declared = len(data) == table.nbytes and len(table) == declared
    counts_up = len(steps) > 0 and not odd.any()
    steps_alike = (steps == steps[:1]).all()
    if not data or counts_up or (size_as_declared and steps_alike):
        return
    # A lost row or a restarted count upsets one step. Lost bytes upset every step after them.
    lost = odd & np.append(odd[1:], not size_as_declared)
    if len(steps) and not lost.any():
        return
    if len(table) == 1 and len(data) == table.nbytes:
        return
    width = _width_by_numbering(data)
    if width and width != table.itemsize:
        raise InputError(
            f"the rows are {width} bytes and the header implies {table.itemsize}. Correct the header's "
            "channel counts or data format, or check that the two files belong together."
        )
    row = int(np.argmax(lost)) + 2 if len(steps) else 1
    raise InputError(
        f"the sample numbers stop making sense at row {row} (byte {(row - 1) * table.itemsize:,}), so the "
        "data are damaged or not in the header's format. Copy the file in binary mode, or export it again."
    )


def _width_by_numbering(data: bytes) -> int | None:
    """The length of row at which the first few sample numbers count up, if there is one."""

    def number(at: int) -> int:
        return int.from_bytes(data[at : at + 4], "little")

    for width in range(_SHORTEST_ROW_BYTES, min(len(data) - 3, _LONGEST_ROW_BYTES)):
        rows = min(_ROWS_TO_PROVE_A_WIDTH, (len(data) - 4) // width + 1)
        if all(number(row * width) == number(0) + row for row in range(1, rows)):
            return width
    return None
