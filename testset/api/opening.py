"""Opens what the library takes for a record: a path, or a `RecordData` that the library made earlier."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testset.api import checks
from testset.api.results import RecordData
from testset.arguments import argument
from testset.errors import InputError
from testset.files.toml import validate_arguments
from testset.formats.channels.hints import READER_KEYS
from testset.formats.read import read_record

if TYPE_CHECKING:
    from testset.analysis.opened_record import OpenedRecord

# Where a `RecordData` keeps the record that it shows. It is no field, so `dataclasses.asdict` leaves it out. So does
# `dataclasses.replace`, and a copy with other samples is then refused, where the old ones would be used unnoticed.
_HIDDEN_ATTRIBUTE = "_opened"

_CHECKS = {
    "map": checks.channel_map,
    "scale": checks.number,
    "values": checks.text,
    "encoding": checks.text,
    "from_s": checks.number,
    "to_s": checks.number,
}


def reading_keywords(**keywords: object) -> dict[str, Any]:
    """Those of the keywords for reading a record that were given, with their types checked."""
    return {name: _CHECKS[name](name, value) for name, value in keywords.items() if value is not None}


def open_record(record: object, reading: Mapping[str, Any], keyword: str = "record") -> "OpenedRecord":
    """Read a path, or take the record behind a `RecordData`. `keyword` is what a refusal calls the argument.

    `reading` holds the keys of `ReadOptions` that were given. Each replaces the one that a `RecordData` has.
    """
    if isinstance(record, RecordData):
        return _reopened(record, reading, keyword)
    if not isinstance(record, str | os.PathLike):
        raise checks.wrong_type(keyword, record, "a path, or a record from read_record or simulate")
    path = Path(checks.file(keyword, record))
    content = read_record(path, reading.get("encoding"), reading.get("map"))

    # These load scipy, which the refusal of a file should not wait for.
    from testset.analysis.opened_record import OpenedRecord
    from testset.formats.conditioning.secondary import ReadOptions

    return OpenedRecord(content, validate_arguments(ReadOptions, reading), path)


def open_like(record: object, local: "OpenedRecord", keyword: str) -> "OpenedRecord":
    """Open a second record. A path is read as the local record is, but whole. A `RecordData` keeps its own options."""
    if isinstance(record, RecordData):
        return open_record(record, {}, keyword)
    return open_record(record, local.options.model_dump(exclude={"from_s", "to_s"}), keyword)


def keep_opened(data: RecordData, opened: "OpenedRecord") -> None:
    """Let `open_record` find the record that `data` was made from."""
    vars(data)[_HIDDEN_ATTRIBUTE] = opened


def _reopened(data: RecordData, reading: Mapping[str, Any], keyword: str) -> "OpenedRecord":
    opened: OpenedRecord | None = vars(data).get(_HIDDEN_ATTRIBUTE)
    if opened is None:
        raise InputError(f"{argument(keyword)} is an altered copy. Give a record as read_record or simulate made it.")
    for_the_reader = [f"{key} in {argument('map')}" for key in reading.get("map", {}) if key in READER_KEYS]
    if "encoding" in reading:
        for_the_reader.append(argument("encoding"))
    if for_the_reader:
        raise InputError(f"{opened.name} has been read already. Give {for_the_reader[0]} to read_record instead.")
    return replace(opened, options=validate_arguments(type(opened.options), {**dict(opened.options), **reading}))
