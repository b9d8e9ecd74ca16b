"""PSCAD's output: an .inf file that names the channels, and numbered .out files of ten channels each."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from testset.errors import InputError
from testset.files.paths import as_on_windows
from testset.formats.channels.hints import Hints
from testset.formats.columns.layout import find_layout
from testset.formats.columns.numbers import parse_numbers
from testset.formats.columns.read import read_columns
from testset.formats.columns.timing import printed_rounding
from testset.formats.comtrade.read import read_pair
from testset.formats.disk import read_bytes
from testset.formats.encoding import as_lines, decode
from testset.formats.limits import MAX_FILE_BYTES, MAX_FILE_CHANNELS, MAX_HEADER_BYTES, check_size
from testset.formats.messages import located
from testset.formats.record import AnalogChannel, Record
from testset.formats.sampled import evened, sampled_record
from testset.signals.arrays import Floats

_CHANNELS_PER_FILE = 10


def read_out(path: Path, hints: Hints) -> Record:
    """Read the whole run that an .out file is part of or, without its .inf file, just its own columns."""
    for stem in re.sub(r"_\d{2,4}$", "", path.stem), path.stem:
        inf = as_on_windows(path.with_name(f"{stem}.inf"))
        if path.exists() and inf.exists():
            return read_inf(inf, hints)
    return read_columns(path, hints)


def read_inf(path: Path, hints: Hints) -> Record:
    """Read the run that an .inf file describes, from the .out files beside it."""
    warnings: list[str] = []
    with located(path):
        channels = _channels(decode(read_bytes(path, MAX_HEADER_BYTES), hints.encoding, warnings))
    if not channels:
        # COMTRADE has an .inf file too.
        return read_pair(path, hints)
    files: list[Path] = []
    tables: list[Floats] = []
    for first in range(0, len(channels), _CHANNELS_PER_FILE):
        with located(path):
            files.append(_out_file(path, first // _CHANNELS_PER_FILE + 1, len(channels)))
        with located(files[-1]):
            tables.append(_table(files[-1], min(len(channels) - first, _CHANNELS_PER_FILE), hints, warnings))
            check_size(tables[-1].shape[1], len(channels), 0)
    count = min(table.shape[1] for table in tables)
    if any(table.shape[1] > count for table in tables):
        warnings.append(f"The .out files differ in length. Only the {count:,} samples that all have were read.")
    times_s = tables[0][0, :count]
    for file, table in zip(files, tables, strict=True):
        if not np.array_equal(table[0, :count], times_s):
            raise InputError(f"{file}: its times are damaged, or not those of {files[0].name}. Run the case again.")
    rows = [row[:count] for table in tables for row in table[1:]]
    analog = [replace(channel, values=row) for channel, row in zip(channels, rows, strict=True)]
    with located(path):
        times_s = evened(times_s, printed_rounding(times_s), warnings)
        return sampled_record(times_s, analog, [], "PSCAD", [path, *files], warnings)


def _channels(text: str) -> list[AnalogChannel]:
    channels: list[AnalogChannel] = []
    for number, line in enumerate(text.splitlines(), 1):
        if match := re.match(r"\s*PGB\(\s*(\d{1,9})\)", line):
            if int(match[1]) != len(channels) + 1 or len(channels) == MAX_FILE_CHANNELS:
                raise InputError(
                    f"line {number} should be PGB({len(channels) + 1}), of {MAX_FILE_CHANNELS:,} at most. Run it again."
                )
            fields = dict(re.findall(r'\b(Desc|Units)="([^"\x00-\x1f]{0,200})"', line))
            name, unit = (fields.get(key, "").strip() for key in ("Desc", "Units"))
            channels.append(AnalogChannel(name=name, unit=unit.strip("[]"), values=np.empty(0)))
    names = {channel.name for channel in channels}
    return [_with_phase(channel, names) for channel in channels]


def _with_phase(channel: AnalogChannel, names: set[str]) -> AnalogChannel:
    """A three-phase meter's signals are Vs:1 to Vs:3, and single meters' are commonly Ea to Ec."""
    stem, last = channel.name[:-1], channel.name[-1:]
    labels = "1234" if stem.endswith(":") else "abcd"
    phase_labels, fourth = labels[:3], labels[3]
    exactly_three = all(stem + label in names for label in phase_labels) and stem + fourth not in names
    line_to_line = re.search("ll|ab|line", stem, re.IGNORECASE) and not stem.startswith(("I", "i"))
    if not exactly_three or last not in phase_labels or line_to_line:
        return channel
    return replace(channel, phase="ABC"[labels.index(last)], circuit=f"{stem}*")


def _out_file(inf: Path, number: int, channels: int) -> Path:
    names = [f"{inf.stem}_{number:02}.out"]
    if channels <= _CHANNELS_PER_FILE:
        names.append(f"{inf.stem}.out")
    for name in names:
        if (path := as_on_windows(inf.with_name(name))).exists():
            return path
    raise InputError(f"{names[0]} is missing. Put all of the run's .out files in the same folder.")


def _table(path: Path, channels: int, hints: Hints, warnings: list[str]) -> Floats:
    text, _ = as_lines(read_bytes(path, MAX_FILE_BYTES), None)
    layout = find_layout(text, warnings)
    if layout.columns != list(range(channels + 1)):
        raise InputError(
            f"it has {len(layout.columns)} columns of numbers, and the .inf file implies {channels + 1}. "
            "Check that the files are of the same run."
        )
    return parse_numbers(text, layout, hints.decimal)
