"""Opens a record, whatever its format."""

from collections.abc import Mapping
from pathlib import Path

from testset.errors import InputError
from testset.files.paths import as_on_windows
from testset.formats.channels.hints import hints_from
from testset.formats.record import Record
from testset.formats.registry import READERS


def read_record(path: Path, encoding: str | None = None, mapping: Mapping[str, str] | None = None) -> Record:
    """Read the record of which `path` is a file. Its suffix chooses the reader.

    `encoding` overrules the detected one. `mapping` is the user's channel map, of which only the keys about the file
    itself are used here, such as `T` and `DECIMAL`.
    """
    for reader in READERS:
        if path.suffix.lower() in reader.suffixes:
            return reader.read(as_on_windows(path), hints_from(encoding, mapping or {}))
    suffixes = ", ".join(suffix for reader in READERS for suffix in reader.suffixes)
    raise InputError(
        f"{path}: not a kind of record that can be read. Give its {suffixes} file; save a spreadsheet as CSV."
    )
