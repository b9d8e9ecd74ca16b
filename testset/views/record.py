"""Draws a record as `testset inspect` reads it."""

import io
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testset.analysis.inspection import MAX_CHANGES, Inspection
from testset.errors import InputError
from testset.files.atomic import write_atomic
from testset.formats.record import AnalogChannel
from testset.report.plots import drawing
from testset.signals.arrays import Floats
from testset.signals.channels import THREE_PHASE
from testset.signals.spans import Spans, spans_of

SUFFIXES = (".png", ".svg", ".pdf")
_MOST_TRACES = 6
_MOST_CONTACTS = 24
_MOST_POINTS = 4000
_CLOSE_UP_CYCLES = (-2, 6)

_Traces = list[tuple[str, AnalogChannel]]


def save_plot(inspection: Inspection, path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a plot needs a name that ends in {', '.join(SUFFIXES)}.")
    try:
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists. Give --plot another name, or add --overwrite.")
        image = io.BytesIO()
        with drawing.style():
            draw(inspection).savefig(image, format=path.suffix.lower()[1:], dpi=120)
        write_atomic(path, image.getvalue())
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None


def draw(inspection: Inspection) -> Figure:
    """The whole record on the left and, if it has a fault, the cycles around that on the right."""
    record, events = inspection.record, inspection.events
    times_ms = (inspection.from_s + record.times_s) * 1e3
    panels, contacts = _panels(inspection), _contacts(inspection, times_ms / 1e3)
    changing, contacts = len(contacts), contacts[:_MOST_CONTACTS]
    heights = [2.2] * len(panels) + [0.7 + 0.15 * len(contacts)] * bool(contacts) or [1.0]
    views = [(times_ms[0], max(times_ms[-1], times_ms[0] + 1e-6))]
    title = f"{Path(record.origin).name}: no fault found"
    if events.inception_s is not None:
        first, last = ((events.inception_s + cycles / record.frequency_hz) * 1e3 for cycles in _CLOSE_UP_CYCLES)
        views.append((max(first, times_ms[0]), min(last, times_ms[-1])))
        title = f"{Path(record.origin).name}: {events.fault_type or 'a'} fault at {events.inception_s * 1e3:.1f} ms"
    title += f"; {len(contacts)} of the {changing} digital channels that change" * (changing > len(contacts))
    figure = Figure(figsize=(13, sum(heights) + 0.8), layout="constrained")
    grid = figure.subplots(
        len(heights), len(views), sharex="col", squeeze=False, height_ratios=heights, width_ratios=(3, 2)[: len(views)]
    )
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
    for column, view in enumerate(views):
        shown = slice(max(np.searchsorted(times_ms, view[0]) - 1, 0), np.searchsorted(times_ms, view[1]) + 1)
        for axes, traces in zip(grid[:, column], panels, strict=False):
            _waves(axes, times_ms, traces, shown, record.frequency_hz, labelled=column == 0)
        if contacts:
            drawing.timeline(grid[-1, column], contacts, longest=24)
            grid[-1, column].tick_params(labelleft=column == 0)
        for axes in grid[:, column] if events.inception_s is not None else ():
            axes.axvline((events.inception_s or 0.0) * 1e3, color=drawing.INK, lw=0.8, ls="--")
        grid[-1, column].set(xlim=view, xlabel="Time from the first sample (ms)")
    return figure


def _panels(inspection: Inspection) -> list[_Traces]:
    """The voltages and the currents that are played or, where none are, the first few channels."""
    analog, played = inspection.record.analog, inspection.played
    panels = []
    for quantity in "VI":
        traces = []
        for role in (role for role in played if role[0] == quantity):
            name = inspection.mapping[role]
            channel = analog[played[role]]
            sign = -1 if name.startswith("-") and name != channel.name else 1
            # The picture's font lacks many scripts.
            label = f"{role} = {drawing.short(name, 22)}" if name != role and max(name) < "\u0500" else role
            traces.append((label, channel.times(sign)))
        panels += [traces] if traces else []
    return panels or [[(drawing.short(channel.name, 30), channel)] for channel in analog[:_MOST_TRACES]]


def _contacts(inspection: Inspection, times_s: Floats) -> list[tuple[str, Spans, str]]:
    """Those that change: trips first, and then the earliest."""
    numbered = [(k, c) for k, c in enumerate(inspection.record.digital, 1) if c.values.any() and not c.values.all()]
    numbered.sort(key=lambda item: ("TRIP" not in item[1].name.upper(), np.argmax(item[1].values != item[1].values[0])))
    edges_s = np.append(times_s, times_s[-1])
    return [
        (
            channel.name if max(channel.name, default="\uffff") < "\u0500" else f"digital {number}",
            tuple((edges_s[int(on)], edges_s[int(off)]) for on, off in spans_of(channel.values, 1)[:MAX_CHANGES]),
            drawing.INK,
        )
        for number, channel in numbered
    ]


def _waves(axes: Axes, times_ms: Floats, traces: _Traces, shown: slice, frequency_hz: float, labelled: bool) -> None:
    for label, channel in traces:
        colour = drawing.PHASES["ABC".index(label[1])] if label[:2] in THREE_PHASE else drawing.INK
        times, values = _envelope(times_ms[shown], channel.values[shown])
        # No line is drawn across a gap of a cycle or more.
        steps = np.diff(times, prepend=times[0])
        gaps = np.flatnonzero(steps > max(1e3 / (frequency_hz or 50), 5 * float(np.quantile(steps, 0.9))))
        axes.plot(np.insert(times, gaps, np.nan), np.insert(values, gaps, np.nan), color=colour, lw=0.7, label=label)
    if labelled:
        axes.set_ylabel(" / ".join(dict.fromkeys(channel.unit or "no unit" for _, channel in traces)))
        drawing.legend(axes)


def _envelope(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Few enough points to draw quickly, with every peak kept."""
    if len(times) <= 2 * _MOST_POINTS:
        return times, values
    starts = np.arange(0, len(times), len(times) // _MOST_POINTS)
    extremes = np.column_stack((np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)))
    return np.repeat(times[starts], 2), extremes.ravel()
