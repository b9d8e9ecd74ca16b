"""COMTRADE (IEEE C37.111, IEC 60255-24), as the standard has it and as devices write it."""

from pathlib import Path
from typing import TYPE_CHECKING

from testset.formats.channels.hints import Hints
from testset.formats.reader import Reader

if TYPE_CHECKING:
    from testset.formats.record import Record


def _read(path: Path, hints: Hints) -> "Record":
    from testset.formats.comtrade.read import read_combined, read_pair

    if path.suffix.lower() == ".cff":
        return read_combined(path, hints)
    return read_pair(path, hints)


READER = Reader(name="COMTRADE", suffixes=(".cfg", ".dat", ".cff"), read=_read)
