"""ATP's output files."""

from pathlib import Path
from typing import TYPE_CHECKING

from testset.formats.channels.hints import Hints
from testset.formats.reader import Reader

if TYPE_CHECKING:
    from testset.formats.record import Record


def _read(path: Path, hints: Hints) -> "Record":
    from testset.formats.atp.read import read_pl4

    return read_pl4(path)


READER = Reader(name="ATP .pl4", suffixes=(".pl4",), read=_read)
