"""Opens a record, whatever its format."""

from collections.abc import Callable, Mapping
from pathlib import Path

from testset.errors import InputError
from testset.files.paths import as_on_windows
from testset.formats.atp.read import read_pl4
from testset.formats.channels.hints import Hints, hints_from
from testset.formats.columns.read import read_columns
from testset.formats.comtrade.read import read_combined, read_pair
from testset.formats.pscad.read import read_inf, read_out
from testset.formats.record import Record
from testset.formats.sel.read import read_cev

_READERS: dict[str, Callable[[Path, Hints], Record]] = {
    ".cfg": read_pair,
    ".dat": read_pair,
    ".cff": read_combined,
    ".cev": read_cev,
    ".pl4": read_pl4,
    ".inf": read_inf,
    ".out": read_out,
    **dict.fromkeys((".csv", ".tsv", ".txt", ".prn", ".asc", ".adf"), read_columns),
}


def read_record(path: Path, encoding: str | None = None, mapping: Mapping[str, str] | None = None) -> Record:
    """Read the record of which `path` is a file.

    `encoding` overrules the detected one. `mapping` is the user's `--map`, for what it says of the file itself.
    """
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(
            f"{path}: not a kind of record that can be read. Give its {', '.join(_READERS)} file; "
            "save a spreadsheet as CSV."
        )
    return reader(as_on_windows(path), hints_from(encoding, mapping or {}))
