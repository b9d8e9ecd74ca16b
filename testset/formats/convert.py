"""Writes a record again, with the user's corrections made in the file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from testset.errors import InputError
from testset.formats.channels.hints import READER_KEYS
from testset.formats.channels.mapping import map_channels, resolve
from testset.formats.channels.prepare import prepare
from testset.formats.comtrade.header import DataFormat
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import ReadOptions
from testset.formats.conditioning.window import cropped
from testset.formats.disk import with_suffix_in_same_case
from testset.formats.messages import located
from testset.formats.read import read_record
from testset.formats.record import AnalogChannel, Record
from testset.formats.units import parse_unit

_MOST_SCALE = 1e12


def convert_record(
    source: Path, target: Path, options: ReadOptions, data_format: DataFormat | None, overwrite: bool
) -> tuple[list[Path], list[str]]:
    """Returns the files written, and the warnings about the source."""
    record = read_record(source, options.encoding, options.map)
    outputs = [target] if target.suffix.lower() == ".cff" else [target, with_suffix_in_same_case(target, ".dat")]
    for path in filter(Path.exists, outputs):
        if any(path.samefile(file) for file in record.files):
            raise InputError(f"{path} is the record being read. Give the copy another name.")
        if not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or add --overwrite.")
    # Without a word on the channels, the copy has those of the source and no others.
    if any(key.strip().upper() not in READER_KEYS for key in options.map):
        record, overrides = prepare(record, options.map).settled()
        overrides = map_channels(record, overrides)
    else:
        overrides = {}
    warnings = list(record.warnings)
    with located(record.origin):
        record, _ = cropped(record, options.from_s, options.to_s, warnings)
    record = corrected(record, options.model_copy(update={"map": overrides}))
    return list(dict.fromkeys(write_comtrade(record, target, data_format=data_format))), warnings


def corrected(record: Record, options: ReadOptions) -> Record:
    """With what may be a voltage or current scaled and flagged as told, and those mapped first, named VA to IC."""
    if not 1 / _MOST_SCALE <= options.scale <= _MOST_SCALE:
        raise InputError(f"--scale must lie between {1 / _MOST_SCALE:g} and {_MOST_SCALE:g}.")
    analog = [
        replace(channel.times(options.scale), side=options.values or channel.side)
        if parse_unit(channel.unit) or not channel.unit
        else channel
        for channel in record.analog
    ]
    mapped, used = [], set()
    for role, reference in map_channels(record, options.map).items() if options.map else ():
        if found := resolve(record, reference):
            mapped.append(replace(analog[found[0]].times(found[1]), name=role, phase=role[1], circuit=""))
            used.add(found[0])
        else:
            unit = "V" if role[0] == "V" else "A"
            mapped.append(AnalogChannel(name=role, unit=unit, values=np.zeros(len(record.times_s)), side="secondary"))
    # A channel that was passed over must not keep a name that now belongs to another.
    roles = {channel.name for channel in mapped}
    others = [
        replace(channel, name=f"{channel.name} (unmapped)") if channel.name.upper() in roles else channel
        for index, channel in enumerate(analog)
        if index not in used
    ]
    return replace(record, analog=(*mapped, *others))
