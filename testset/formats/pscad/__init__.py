"""PSCAD's output files."""

from pathlib import Path
from typing import TYPE_CHECKING

from testset.formats.channels.hints import Hints
from testset.formats.reader import Reader

if TYPE_CHECKING:
    from testset.formats.record import Record


def _read(path: Path, hints: Hints) -> "Record":
    from testset.formats.pscad.read import read_inf, read_out

    if path.suffix.lower() == ".inf":
        return read_inf(path, hints)
    return read_out(path, hints)


READER = Reader(name="PSCAD", suffixes=(".inf", ".out"), read=_read)
