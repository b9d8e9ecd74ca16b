"""The edge between records and waveforms, in both directions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from testset.errors import InputError
from testset.files.schema import Positive, Table
from testset.formats.channels.mapping import explained_mapping, resolve
from testset.formats.channels.prepare import prepare
from testset.formats.conditioning.clipping import clipped_times
from testset.formats.conditioning.frequency import TOLERANCE, wave_frequency
from testset.formats.conditioning.levels import check_load, secondary_factors
from testset.formats.conditioning.regrid import regrid
from testset.formats.conditioning.window import choose_window
from testset.formats.limits import MAX_NUMBER
from testset.formats.messages import located
from testset.formats.record import AnalogChannel, DigitalChannel, Record, Side, phase_field
from testset.signals.arrays import Floats
from testset.signals.channels import THREE_PHASE, VOLTS, per_channel, unit_of
from testset.signals.spans import Spans, mask_of
from testset.signals.waveform import Waveform


class ReadOptions(Table):
    """What the user may say about a record. The times count from its first sample."""

    map: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    scale: Positive = 1.0
    values: Literal["primary", "secondary"] | None = None
    encoding: str | None = None
    from_s: float | None = None
    to_s: float | None = None


@dataclass(frozen=True)
class Converted:
    """`start_s` is the waveform's first sample, in seconds from the record's. So are the clipped peaks' times."""

    waveform: Waveform
    mapping: dict[str, str]
    start_s: float
    warnings: tuple[str, ...]
    clipped_s: tuple[float, ...] = ()


def to_waveform(
    record: Record,
    options: ReadOptions,
    *,
    frequency_hz: float,
    ct_ratio: float | None,
    vt_ratio: float | None,
) -> Converted:
    """The record as the relay is to see it. The frequency and the ratios are the relay settings'."""
    record, overrides = prepare(record, options.map).settled()
    mapping, notes = explained_mapping(record, overrides)
    warnings = [*record.warnings, *notes]
    with located(record.origin):
        _check_frequency(record, frequency_hz, warnings)
        sources = {output: found for output in THREE_PHASE if (found := resolve(record, mapping[output]))}
        channels = {output: record.analog[index] for output, (index, _) in sources.items()}
        window = _window(record, channels, options, frequency_hz, warnings)
        channels = {output: replace(c, values=c.values[window]) for output, c in channels.items()}
        ratios = {"V": vt_ratio, "I": ct_ratio}
        factors = secondary_factors(channels, options.values, options.scale, ratios, warnings)
        rows, skews_s = np.zeros((len(THREE_PHASE), window.stop - window.start)), [0.0] * len(THREE_PHASE)
        for output, channel in channels.items():
            if not float(np.abs(channel.values).max()) * factors[output] <= MAX_NUMBER:
                raise InputError(f"{channel.name} is too large to be a signal. Check --scale and the ratios.")
            rows[THREE_PHASE.index(output)] = channel.values * (factors[output] * sources[output][1])
            skews_s[THREE_PHASE.index(output)] = channel.skew_s
        rows, rate_hz, start_s = regrid(rows, record.times_s[window], skews_s, frequency_hz, warnings)
        if record.frequency_hz:
            _check_waves(rows, rate_hz, frequency_hz, warnings)
        if options.values is None:
            check_load(rows[:, : round(rate_hz / frequency_hz)] / max(options.scale, 1))
        clipped_s = clipped_times(channels, record.times_s[window], frequency_hz, warnings)
        waveform = Waveform(rows, rate_hz, frequency_hz)
        return Converted(waveform, mapping, start_s, tuple(dict.fromkeys(warnings)), clipped_s)


def from_waveform(
    waveform: Waveform,
    digital: Mapping[str, Spans],
    *,
    station: str,
    start: datetime,
    ct_ratio: float,
    vt_ratio: float,
    side: Side = "secondary",
) -> Record:
    """Make a record of every channel of a waveform, triggered at its inception.

    The values are on that `side` of the transformers. The spans of `digital` count from the first sample.
    """
    times_s = waveform.times_s
    ratios = per_channel(waveform.channels, vt_ratio, ct_ratio).tolist()
    analog = tuple(
        AnalogChannel(
            name=name,
            unit=unit_of(name),
            values=waveform.row(name) * (ratio if side == "primary" else 1.0),
            phase=phase_field(name),
            primary=ratio,
            secondary=1.0,
            side=side,
        )
        for name, ratio in zip(waveform.channels, ratios, strict=True)
    )
    return Record(
        station=station,
        device="testset",
        frequency_hz=waveform.frequency_hz,
        start=start,
        trigger=start + timedelta(seconds=waveform.inception_s or 0.0),
        times_s=times_s,
        analog=analog,
        digital=tuple(DigitalChannel(name=name, values=mask_of(on, times_s)) for name, on in digital.items()),
    )


def _check_frequency(record: Record, frequency_hz: float, warnings: list[str]) -> None:
    if not record.frequency_hz:
        warnings.append(f"The record gives no nominal frequency; the settings' {frequency_hz:g} Hz is assumed.")
    elif abs(record.frequency_hz / frequency_hz - 1) > TOLERANCE:
        raise InputError(
            f"the record is of a {record.frequency_hz:g} Hz system, but the settings' frequency_hz is "
            f"{frequency_hz:g}. Use settings for the record's frequency."
        )


def _check_waves(rows: Floats, rate_hz: float, frequency_hz: float, warnings: list[str]) -> None:
    """A wrong sample rate in a header shows in the first ten cycles."""
    rows = rows[:, : round(10 * rate_hz / frequency_hz)]
    measured_hz = wave_frequency(np.arange(rows.shape[1]) / rate_hz, rows[VOLTS])
    if measured_hz and abs(measured_hz / frequency_hz - 1) > TOLERANCE:
        warnings.append(f"The voltages run at {measured_hz:.3g} Hz, not {frequency_hz:g} Hz. Check the sample rate.")


def _window(
    record: Record,
    channels: Mapping[str, AnalogChannel],
    options: ReadOptions,
    frequency_hz: float,
    warnings: list[str],
) -> slice:
    present, current = np.ones(len(record.times_s), np.bool_), np.zeros(len(record.times_s))
    for output, channel in channels.items():
        present &= np.isfinite(channel.values)
        if output[0] == "I":
            current = np.fmax(current, np.abs(channel.values))
    return choose_window(record, present, current, frequency_hz, options.from_s, options.to_s, warnings)
