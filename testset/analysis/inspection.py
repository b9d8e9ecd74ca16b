"""What a record holds, as `testset inspect` shows it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from testset.analysis.events import Events, find_events
from testset.formats.channels.mapping import resolve, suggest_mapping
from testset.formats.channels.prepare import prepare
from testset.formats.comtrade.encode import extremes
from testset.formats.conditioning.secondary import ReadOptions
from testset.formats.conditioning.window import cropped
from testset.formats.convert import corrected
from testset.formats.messages import located
from testset.formats.record import AnalogChannel, DigitalChannel, Record
from testset.signals.arrays import Ints

MAX_CHANGES = 1000


@dataclass(frozen=True)
class Inspection:
    """`record` is the part that was asked for, which begins `from_s` after the file's first sample.

    Its values are scaled as told. Its first `stored` analog channels are the file's, and any others are derived.
    """

    record: Record
    from_s: float
    stored: int
    mapping: dict[str, str]
    events: Events
    warnings: list[str]

    @property
    def played(self) -> dict[str, int]:
        """The index of each output's channel."""
        return {role: found[0] for role, name in self.mapping.items() if (found := resolve(self.record, name))}


def inspect_record(record: Record, options: ReadOptions) -> Inspection:
    prepared = prepare(record, options.map)
    mapping, notes = suggest_mapping(prepared.record, prepared.overrides)
    doubts = [f"It cannot be played yet: {prepared.doubt}"] if prepared.doubt else []
    warnings = [*prepared.record.warnings, *doubts, *notes]
    with located(record.origin):
        part, from_s = cropped(prepared.record, options.from_s, options.to_s, warnings)
        part = corrected(part, options.model_copy(update={"map": {}}))
        events = find_events(prepared.record, mapping, options, warnings)
    return Inspection(part, from_s, len(record.analog), mapping, events, list(dict.fromkeys(warnings)))


def summarise(found: Inspection) -> dict[str, Any]:
    """Ranges and levels are in each channel's own unit. Times count from the file's first sample."""
    record, played = found.record, found.played
    changes = sorted(
        (found.from_s + float(record.times_s[k]), channel.name, bool(channel.values[k]))
        for channel in record.digital
        for k in _changes(channel)[:MAX_CHANGES]
    )
    return {
        "station": record.station,
        "device": record.device,
        "frequency_hz": record.frequency_hz,
        "samples": len(record.times_s),
        "duration_s": record.duration_s,
        "from_s": found.from_s,
        "start": record.start.isoformat() if record.start else None,
        "analog": [_analog(record.number(k), channel) for k, channel in enumerate(record.analog[: found.stored])],
        "digital": [{"name": channel.name, "changes": len(_changes(channel))} for channel in record.digital],
        "mapping": found.mapping,
        "levels": {
            role: {"unit": record.analog[played[role]].unit, "prefault_rms": before, "fault_rms": during}
            for role, (before, during) in found.events.levels.items()
        },
        "inception_s": found.events.inception_s,
        "fault_type": found.events.fault_type,
        "events": [{"time_s": time_s, "name": name, "on": on} for time_s, name, on in changes[:MAX_CHANGES]],
        "warnings": found.warnings,
    }


def _changes(channel: DigitalChannel) -> Ints:
    return np.flatnonzero(np.diff(channel.values)) + 1


def _analog(number: int, channel: AnalogChannel) -> dict[str, Any]:
    low, high = (None, None) if np.isnan(channel.values).all() else extremes(channel.values)
    facts = {"name": channel.name, "unit": channel.unit, "min": low, "max": high}
    return facts | {"number": number, "values": channel.side}
