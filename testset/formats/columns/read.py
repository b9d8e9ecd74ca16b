"""Reads a table as a record."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from testset.arguments import argument
from testset.errors import InputError
from testset.formats.atp.read import with_atp_meaning
from testset.formats.channels.hints import Hints
from testset.formats.columns.headings import Heading, read_headings
from testset.formats.columns.layout import find_layout
from testset.formats.columns.numbers import parse_numbers
from testset.formats.columns.timing import in_seconds, period_s, time_columns
from testset.formats.disk import read_bytes
from testset.formats.encoding import as_lines, decode
from testset.formats.limits import MAX_FILE_BYTES
from testset.formats.messages import located
from testset.formats.record import AnalogChannel, DigitalChannel, Record
from testset.formats.sampled import sampled_record
from testset.signals.arrays import Floats


def read_columns(path: Path, hints: Hints) -> Record:
    """Read a table of text with a row for each sample. Its times come from a column, or from a rate in `hints`."""
    warnings: list[str] = []
    with located(path):
        preamble, headings, table = _table(path, hints, warnings)
        time_indices: list[int] = []
        if period := period_s(hints.time):
            times_s = np.arange(table.shape[1]) * period
        else:
            # With a time column, a blank row hides nothing: a lost sample still shows as a gap.
            blank = np.isnan(table).all(axis=0)
            if blank.any() and not blank.all():
                table = table[:, ~blank]
            time_indices, unit = time_columns(headings, table, hints.time)
            signals = [row for index, row in enumerate(table) if index not in time_indices]
            times_s = in_seconds(table[time_indices[0]], headings[time_indices[0]], unit, signals, warnings)

        from_plotxy = path.suffix.lower() == ".adf" or "ADF file" in preamble
        analog, digital = [], []
        for index, (heading, values) in enumerate(zip(headings, table, strict=True)):
            if index in time_indices:
                continue
            if _is_contact(heading, values):
                digital.append(DigitalChannel(name=heading.name, values=values == 1))
            else:
                channel = AnalogChannel(name=heading.label, unit=heading.unit, values=values, side=heading.side)
                analog.append(replace(with_atp_meaning(channel, from_plotxy), column=heading.column))
        if not analog and not digital:
            raise InputError(
                f"there is no column besides the time. If that one is a signal, give {argument('map', 'T=10kHz')}."
            )
        return sampled_record(times_s, analog, digital, "columns of text", [path], warnings)


def _table(path: Path, hints: Hints, warnings: list[str]) -> tuple[str, list[Heading], Floats]:
    """The text above the rows, the headings, and the values of each column."""
    text, encoding = as_lines(read_bytes(path, MAX_FILE_BYTES), hints.encoding)
    layout = find_layout(text, warnings)
    preamble = decode(text[: layout.first], encoding, warnings)
    return preamble, read_headings(preamble, layout, warnings), parse_numbers(text, layout, hints.decimal)


def _is_contact(heading: Heading, values: Floats) -> bool:
    """A column of ones and zeros, unless its heading could be that of a voltage or a current."""
    if heading.unit or heading.name[:1].upper() in ("", "V", "U", "I"):
        return False
    return bool(((values == 0) | (values == 1)).all() and values.any())
