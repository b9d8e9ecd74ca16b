"""Saves what the reference relay did on a record: its elements as COMTRADE, and a picture."""

import io
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from testset.analysis.relay_event import RelayEvent
from testset.arguments import argument
from testset.errors import InputError
from testset.files.atomic import write_atomic
from testset.files.stamps import now
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import from_waveform
from testset.formats.record import Record
from testset.report.plots import drawing
from testset.signals.spans import Spans, shifted

_MOST_ROWS = 12
_SHOWN_BEFORE_INCEPTION_S = 0.05
_SHOWN_AFTER_TRIP_S = 0.6


def save_event(event: RelayEvent, folder: Path, overwrite: bool) -> dict[str, Path]:
    """Write the two files into `folder`, and return their paths. The record that was read is never replaced."""
    paths = {"elements": folder / "elements.cfg", "plot": folder / "elements.png"}
    for path in (*paths.values(), folder / "elements.dat"):
        if not path.exists():
            continue
        refusal = f"{path} already exists. Give {argument('out')} another folder"
        if not overwrite:
            raise InputError(f"{refusal}, or add {argument('overwrite', True)}.")
        if any(path.samefile(file) for file in event.record.files):
            raise InputError(f"{refusal}.")
    write_comtrade(_elements_record(event), paths["elements"])
    image = io.BytesIO()
    with drawing.style():
        draw(event).savefig(image, format="png", dpi=120)
    try:
        write_atomic(paths["plot"], image.getvalue())
    except OSError as error:
        raise InputError(f"{paths['plot']}: cannot be written ({error.strerror}). Choose another folder.") from None
    return paths


def draw(event: RelayEvent) -> Figure:
    """Draw every voltage and current over a timeline and, for a relay that has a line, the R-X plane beside them."""
    waveform, run = event.source.waveform, event.run
    trajectory, zero_s = run.trajectory, _zero_s(event)
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    if trajectory.ohms:
        axes = figure.subplot_mosaic(
            [["volts", "plane"], ["amps", "plane"], ["timeline", "plane"]], width_ratios=(2, 1), height_ratios=(1, 1, 2)
        )
    else:
        axes = figure.subplot_mosaic([["volts"], ["amps"], ["timeline"]], height_ratios=(1, 1, 2))

    first_s = max(-zero_s, -_SHOWN_BEFORE_INCEPTION_S)
    last_s = min(waveform.duration_s - zero_s, (run.trip_time_s or 0) + _SHOWN_AFTER_TRIP_S)
    times_s = waveform.times_s - zero_s
    shown = (times_s >= first_s) & (times_s <= last_s)
    rows = {name: waveform.row(name)[shown] for name in waveform.channels}
    drawing.waveforms(axes["volts"], axes["amps"], times_s[shown], rows)
    drawing.timeline(axes["timeline"], _timeline_rows(event), longest=24)
    for name in ("volts", "amps", "timeline"):
        axes[name].set_xlim(first_s * 1e3, last_s * 1e3)
    if trajectory.ohms:
        tripped_loop = run.trip.loop if run.trip else None
        drawing.plane(axes["plane"], run.settings, 0.0, trajectory, (tripped_loop, run.trip_time_s))
    return figure


def _zero_s(event: RelayEvent) -> float:
    """Where the event's times count from, in its waveform."""
    return event.run.shot.zero_s - event.run.shot.source_start_s


def _changing(event: RelayEvent, signals: dict[str, Spans]) -> list[str]:
    return [change.name for change in event.changes(signals)]


def _elements_record(event: RelayEvent) -> Record:
    """The waveform, with the relay's elements and those of the record's digital channels that change."""
    changing = set(_changing(event, event.recorded))
    signals = event.ours | {f"recorded {name}": spans for name, spans in event.recorded.items() if name in changing}
    return from_waveform(
        replace(event.source.waveform, logic={}),
        {name: shifted(spans, _zero_s(event)) for name, spans in signals.items()},
        station=Path(event.record.origin).stem,
        start=now().replace(tzinfo=None),
        ct_ratio=event.run.settings.ct_ratio,
        vt_ratio=event.run.settings.vt_ratio,
    )


def _timeline_rows(event: RelayEvent) -> list[tuple[str, Spans, str]]:
    """The relay's outputs and then its other elements, and below them the record's channels in the same order."""
    counterparts = [name for names in event.counterparts.values() for name in names if event.recorded[name]]
    ours = _first_few([*event.run.outputs, *_changing(event, event.ours)])
    theirs = _first_few([*counterparts, *_changing(event, event.recorded)])
    rows = [(name, event.ours[name], drawing.GREY) for name in ours]
    return rows + [(f"recorded {name}", event.recorded[name], drawing.INK) for name in theirs]


def _first_few(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))[:_MOST_ROWS]
