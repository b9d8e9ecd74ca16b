"""Writes a record again, with the user's corrections made in the file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from testset.arguments import argument
from testset.errors import InputError
from testset.formats.channels.hints import READER_KEYS
from testset.formats.channels.keys import further_channel_warnings
from testset.formats.channels.mapping import map_channels
from testset.formats.channels.prepare import prepare
from testset.formats.channels.references import resolve
from testset.formats.comtrade.header import DataFormat
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import ReadOptions
from testset.formats.conditioning.window import cropped
from testset.formats.disk import with_suffix_in_same_case
from testset.formats.limits import MAX_FACTOR
from testset.formats.messages import located
from testset.formats.read import read_record
from testset.formats.record import AnalogChannel, Record, Side, phase_field
from testset.formats.units import parse_unit
from testset.signals.channels import unit_of


def convert_record(
    source: Path, target: Path, options: ReadOptions, data_format: DataFormat | None, overwrite: bool
) -> tuple[list[Path], list[str]]:
    """Write the record at `source` as COMTRADE at `target`. Returns the files written, and the warnings."""
    record = read_record(source, options.encoding, options.map)
    _check_target(target, record, overwrite)
    # Without a word on the channels, the copy has those of the source and no others.
    mapping: dict[str, str] = {}
    if any(key.strip().upper() not in READER_KEYS for key in options.map):
        record, overrides = prepare(record, options.map).settled()
        mapping = map_channels(record, overrides)
    warnings = [*record.warnings, *further_channel_warnings(mapping)]
    with located(record.origin):
        record, _ = cropped(record, options.from_s, options.to_s, warnings)
    record = _with_outputs_first(corrected(record, options.scale, options.values), mapping)
    written = write_comtrade(record, target, data_format=data_format)
    return list(dict.fromkeys(written)), warnings


def corrected(record: Record, scale: float, side: Side | None) -> Record:
    """Scale every channel that may be a voltage or a current, and flag it as on `side` if that is given."""
    if not 1 / MAX_FACTOR <= scale <= MAX_FACTOR:
        raise InputError(f"{argument('scale')} must lie between {1 / MAX_FACTOR:g} and {MAX_FACTOR:g}.")
    analog = []
    for channel in record.analog:
        if parse_unit(channel.unit) or not channel.unit:
            channel = replace(channel.scaled(scale), side=side or channel.side)
        analog.append(channel)
    return replace(record, analog=tuple(analog))


def _check_target(target: Path, record: Record, overwrite: bool) -> None:
    paths = [target] if target.suffix.lower() == ".cff" else [target, with_suffix_in_same_case(target, ".dat")]
    for path in paths:
        if not path.exists():
            continue
        if any(path.samefile(file) for file in record.files):
            raise InputError(f"{path} is the record being read. Give the copy another name.")
        if not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or add {argument('overwrite', True)}.")


def _with_outputs_first(record: Record, mapping: Mapping[str, str]) -> Record:
    """The mapped channels under their outputs' names, and then the others."""
    analog, used = [], set()
    for output, reference in mapping.items():
        if found := resolve(record, reference):
            channel = record.analog[found.position].scaled(found.sign)
            analog.append(replace(channel, name=output, phase=phase_field(output), circuit=""))
            used.add(found.position)
        else:
            zeros = np.zeros(len(record.times_s))
            analog.append(AnalogChannel(name=output, unit=unit_of(output), values=zeros, side="secondary"))
    for index, channel in enumerate(record.analog):
        if index in used:
            continue
        # A channel that was passed over must not keep a name that belongs to an output.
        if channel.name.upper() in mapping:
            channel = replace(channel, name=f"{channel.name} (unmapped)")
        analog.append(channel)
    return replace(record, analog=tuple(analog))
