"""The fault in a record and the levels around it, found without any settings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from testset.errors import InputError
from testset.formats.channels.mapping import ZERO, resolve
from testset.formats.conditioning.levels import level, secondary_factors
from testset.formats.conditioning.secondary import ReadOptions, to_waveform
from testset.formats.conditioning.window import asked_window
from testset.formats.record import AnalogChannel, Record
from testset.formats.units import parse_unit
from testset.signals.channels import THREE_PHASE
from testset.signals.faults import FaultType, fault_type, find_inception
from testset.signals.waveform import Waveform

MAX_SAMPLES = 2_000_000
# Faults are sought in secondary values. Without a ratio, larger ones are brought to these levels.
_USUAL = {"V": 66.0, "I": 20.0}
_HIGHEST = {"V": 150.0, "I": 100.0}


@dataclass(frozen=True)
class Events:
    """`inception_s` is from the record's first sample. `levels` holds each output's RMS before and in the fault."""

    inception_s: float | None = None
    fault_type: FaultType | None = None
    levels: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)


def find_events(record: Record, mapping: Mapping[str, str], options: ReadOptions, warnings: list[str]) -> Events:
    """Levels are in each channel's own unit. What would stop playback is added to `warnings`."""
    sources = {output: found for output, name in mapping.items() if (found := resolve(record, name))}
    if not sources or not record.frequency_hz:
        return Events()
    window = asked_window(record.times_s, options.from_s, options.to_s, [])
    if window.stop - window.start > MAX_SAMPLES:
        warnings.append(f"A fault is sought in {MAX_SAMPLES:,} samples at most. Choose fewer with --from and --to.")
        return Events()
    channels = {output: record.analog[index].times(sign) for output, (index, sign) in sources.items()}
    cut = {output: replace(c, values=np.nan_to_num(c.values[window])) for output, c in channels.items()}
    ratios = {q: _ratio(q, [c for output, c in cut.items() if output[0] == q]) for q in _USUAL}
    try:
        lacking = {output[0] for output, channel in cut.items() if (channel.ratio or 1) == 1}
        assumed = {quantity: ratio if quantity in lacking else None for quantity, ratio in ratios.items()}
        secondary_factors(cut, options.values, options.scale, assumed, warnings)
    except InputError as error:
        warnings.append(f"It cannot be played yet: {error}")
    factors = {output: _to_si(channel) / ratios[output[0]] for output, channel in channels.items()}
    analog = tuple(
        replace(c.times(factors[output]), name=output, unit="V" if output[0] == "V" else "A", side="secondary")
        for output, c in channels.items()
    )
    roles = {output: output if output in channels else ZERO for output in THREE_PHASE}
    try:
        converted = to_waveform(
            replace(record, analog=analog, warnings=()),
            ReadOptions(map=roles, values="secondary", from_s=options.from_s, to_s=options.to_s),
            frequency_hz=record.frequency_hz,
            ct_ratio=None,
            vt_ratio=None,
        )
    except InputError as error:
        warnings.append(f"It cannot be played yet: {str(error).removeprefix(f'{record.origin}: ')}")
        return Events()
    warnings += converted.warnings
    waveform = replace(converted.waveform, inception_s=find_inception(converted.waveform))
    if waveform.inception_s is None:
        cycles, inception_s = (0.0, math.inf), None
    else:
        at = waveform.inception_s * waveform.frequency_hz
        cycles, inception_s = (max(at - 1.25, 0), at + 1), converted.start_s + waveform.inception_s
    levels = {}
    for output, factor in factors.items():
        before, during = (_rms(waveform, output, cycle, options.scale / factor) for cycle in cycles)
        levels[output] = before, during
    return Events(inception_s, fault_type(waveform), levels)


def _to_si(channel: AnalogChannel) -> float:
    return (parse_unit(channel.unit) or ("", 1.0))[1]


def _ratio(quantity: str, channels: list[AnalogChannel]) -> float:
    """One that gives secondary levels, whether or not the record's flag and units are right."""
    highest = max((level(channel) * _to_si(channel) for channel in channels), default=0.0)
    if highest < 1e-30:
        return 1.0
    own = channels[0].ratio if channels[0].side == "primary" and channels[0].ratio else 1.0
    return own if highest / own <= _HIGHEST[quantity] and parse_unit(channels[0].unit) else highest / _USUAL[quantity]


def _rms(waveform: Waveform, output: str, cycle: float, factor: float) -> float | None:
    """Over the one cycle that begins `cycle` cycles in. None if the waveform ends first."""
    count = waveform.samples_per_cycle
    if (cycle + 1) * count > len(waveform):
        return None
    first = math.floor(cycle * count)
    samples = waveform.samples[THREE_PHASE.index(output), first : first + math.ceil(count)]
    weights = np.minimum(count - np.arange(len(samples)), 1)
    return math.sqrt(np.average(samples**2, weights=weights)) * factor
