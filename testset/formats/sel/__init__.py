"""The compressed event reports of SEL relays."""

from pathlib import Path
from typing import TYPE_CHECKING

from testset.formats.channels.hints import Hints
from testset.formats.reader import Reader

if TYPE_CHECKING:
    from testset.formats.record import Record


def _read(path: Path, hints: Hints) -> "Record":
    from testset.formats.sel.read import read_cev

    return read_cev(path, hints)


READER = Reader(name="SEL .cev", suffixes=(".cev",), read=_read)
