"""What a record format gives the rest of testset. `registry.py` lists one `Reader` for each."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from testset.formats.channels.hints import Hints

if TYPE_CHECKING:
    from testset.formats.record import Record


@dataclass(frozen=True)
class Reader:
    """One record format.

    The command line imports every reader to list the formats, and must not wait for numpy. So a reader's module
    imports its parser inside `read`.
    """

    name: str
    """What users call the format."""
    suffixes: tuple[str, ...]
    """Those of the files that a user may name, in lower case and with the dot. No two readers share one."""
    read: Callable[[Path, Hints], "Record"]
    """Reads the record of which the path is a file, or raises an `InputError` with the file, place and cure."""
