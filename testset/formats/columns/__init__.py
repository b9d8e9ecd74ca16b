"""Columns of numbers in text, as spreadsheets, oscilloscopes and simulators save them."""

from pathlib import Path
from typing import TYPE_CHECKING

from testset.formats.channels.hints import Hints
from testset.formats.reader import Reader

if TYPE_CHECKING:
    from testset.formats.record import Record


def _read(path: Path, hints: Hints) -> "Record":
    from testset.formats.columns.read import read_columns

    return read_columns(path, hints)


READER = Reader(name="columns of text", suffixes=(".csv", ".tsv", ".txt", ".prn", ".asc", ".adf"), read=_read)
