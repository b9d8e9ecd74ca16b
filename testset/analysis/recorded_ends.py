"""Makes a locator's case from the records of a line's ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import combinations

import numpy as np

from testset.analysis.end_ratios import GivenRatio, choose_ratios
from testset.analysis.opened_record import OpenedRecord
from testset.arguments import argument
from testset.errors import InputError
from testset.formats.channels.mapping import explained_mapping, suggest_mapping
from testset.formats.channels.prepare import prepare
from testset.formats.conditioning.frequency import TOLERANCE
from testset.formats.conditioning.levels import OTHER_RATIO
from testset.formats.conditioning.secondary import Converted, ReadOptions, to_waveform
from testset.formats.record import Record
from testset.location.case import Case, End
from testset.location.line import LineConstants
from testset.signals.channels import THREE_PHASE

# A record with no date is put a multiple of this before the others, so that its clock agrees with none of theirs.
_UNDATED_OFFSET_S = 1e6


@dataclass(frozen=True)
class RecordedEnd:
    """One end's record, and the ratios that the user gave for it."""

    opened: OpenedRecord
    ct_ratio: GivenRatio
    vt_ratio: GivenRatio


@dataclass(frozen=True)
class RecordedCase:
    """A case, with the channels that were used at each end. `local_start_s` is where it begins in the local record."""

    case: Case
    mappings: tuple[dict[str, str], ...]
    local_start_s: float
    warnings: tuple[str, ...]


def recorded_case(line: LineConstants, recorded: Sequence[RecordedEnd]) -> RecordedCase:
    """Turn each end's record into a waveform with its ratios and its clock. The local end comes first."""
    records = [end.opened for end in recorded]
    _check_one_record_an_end(line, records)
    clocks_s = _clocks_s([opened.record.start for opened in records])
    ends: list[End] = []
    conversions: list[Converted] = []
    warnings: list[str] = []
    for end, clock_s in zip(recorded, clocks_s, strict=True):
        record = end.opened.record
        _check_frequency(record, line)
        notes: list[str] = []
        local_map = {} if end is recorded[0] else records[0].options.map
        options = _with_settled_map(end.opened, local_map, notes)
        ct, vt = choose_ratios(record, options, end.ct_ratio, end.vt_ratio, notes)
        converted = to_waveform(record, options, frequency_hz=line.frequency_hz, ct_ratio=ct, vt_ratio=vt)
        if any(np.array_equal(other.waveform.samples, converted.waveform.samples) for other in ends):
            raise InputError(f"{record.origin}: its waves are a copy of another end's. Give each end's own record.")
        if record.start is None and len(recorded) > 1:
            notes.append("It has no start time, so its clock cannot agree with the others'.")
        notes += _relevant_warnings(converted, end)

        clipped_s = tuple(time_s - converted.start_s for time_s in converted.clipped_s)
        ends.append(End(converted.waveform, ct, vt, clock_s + converted.start_s, clipped_s))
        conversions.append(converted)
        warnings += [f"{end.opened.short_name}: {text}" for text in dict.fromkeys(notes)]
    mappings = tuple(converted.mapping for converted in conversions)
    return RecordedCase(Case(line, tuple(ends)), mappings, conversions[0].start_s, tuple(warnings))


def _check_one_record_an_end(line: LineConstants, records: Sequence[OpenedRecord]) -> None:
    if len(records) > len(line.terminals):
        raise InputError("three records need a line with three terminals. Add [tee.remote] and [tee.third] to it.")
    repeated = any(one.is_same_record(other) for one, other in combinations(records, 2))
    if repeated and not any(other.options.map for other in records[1:]):
        raise InputError(
            f"one record is given for two ends. If it holds both, name the other's with {argument('remote_map')}."
        )


def _check_frequency(record: Record, line: LineConstants) -> None:
    if record.frequency_hz and abs(record.frequency_hz / line.frequency_hz - 1) > TOLERANCE:
        raise InputError(
            f"{record.origin}: the record is of a {record.frequency_hz:g} Hz system, but the line's frequency_hz "
            f"is {line.frequency_hz:g}. Give the line's data at the record's frequency."
        )


def _clocks_s(starts: Sequence[datetime | None]) -> list[float]:
    """The time of each record's first sample, counted from that of the first record which has a date."""
    dated = [start for start in starts if start]
    return [
        (start - dated[0]).total_seconds() if start else -_UNDATED_OFFSET_S * number
        for number, start in enumerate(starts, 1)
    ]


def _with_settled_map(opened: OpenedRecord, local_map: dict[str, str], warnings: list[str]) -> ReadOptions:
    """The record's options, with a map that says which channels to use wherever the record leaves that in doubt.

    The local record's map is tried first, and then the feeder with the largest current.
    """
    options = opened.options
    record, overrides = prepare(opened.record, options.map).settled()
    doubt = _doubt_about_channels(record, overrides)
    if doubt is None:
        return options

    names = {channel.name for channel in record.analog}
    may_borrow = bool(local_map) and not options.map and names >= set(local_map.values())
    if may_borrow and _doubt_about_channels(record, local_map) is None:
        warnings.append(f"The local record's {argument('map')} was used here too.")
        return options.model_copy(update={"map": local_map})

    suggested, _ = suggest_mapping(record, overrides)
    if len(suggested) < len(THREE_PHASE):
        raise doubt
    guessed = {output: name for output, name in suggested.items() if output not in overrides}
    warnings.append(
        f"It holds several feeders, and the one with the largest current was taken: {', '.join(guessed.values())}. "
        f"{argument('map')}, {argument('remote_map')} and {argument('third_map')} overrule this."
    )
    return options.model_copy(update={"map": options.map | guessed})


def _doubt_about_channels(record: Record, overrides: dict[str, str]) -> InputError | None:
    try:
        explained_mapping(record, overrides)
    except InputError as error:
        return error
    return None


def _relevant_warnings(converted: Converted, end: RecordedEnd) -> list[str]:
    """A ratio that the user did not give was chosen here, so it is no news that the file has another."""
    if end.ct_ratio.value or end.vt_ratio.value:
        return list(converted.warnings)
    return [text for text in converted.warnings if not text.startswith(OTHER_RATIO)]
