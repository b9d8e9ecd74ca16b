"""A shot's picture: the waveforms, the timeline of elements and contacts, and the R-X plane."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from testset.formats.read import read_record
from testset.plans.record.folder import read_trajectory
from testset.plans.record.results import ShotRecord
from testset.plans.record.run import RunRecord
from testset.relay.outputs import TRIP
from testset.report.languages.words import Words
from testset.report.plots import drawing
from testset.signals.arrays import Floats
from testset.signals.waveform import BREAKER_CLOSED

_COLUMNS = 700
# The picture runs from this long before the first event to this long after the last output came on.
_BEFORE_S = 0.04
_AFTER_S = 0.6


def shot_svg(folder: Path, run: RunRecord, shot: ShotRecord, words: Words) -> str:
    """The picture of a shot that was captured."""
    with drawing.style():
        figure = Figure(figsize=(9.4, 4.0))
        trajectory = read_trajectory(folder / str(shot.impedance))
        # A relay with no line has no R-X plane, and its waveforms take the whole width.
        width = 0.485 if trajectory.ohms else 0.85
        volts = figure.add_axes((0.135, 0.705, width, 0.245))
        amps = figure.add_axes((0.135, 0.41, width, 0.245), sharex=volts)
        timeline = figure.add_axes((0.135, 0.1, width, 0.28), sharex=volts)
        window_s = _window(shot)
        _waveforms(volts, amps, folder, shot, window_s, words)
        _timeline(timeline, shot, words)
        _allowed_times(timeline, run, shot)
        timeline.set_xlim(window_s[0] * 1e3, window_s[1] * 1e3)
        most_ticks = [(timeline.xaxis, 6), (volts.yaxis, 4), (amps.yaxis, 4)]
        if trajectory.ohms:
            plane = figure.add_axes((0.69, 0.1, 0.295, 0.85))
            trip = shot.expected.loop, shot.expected.trip_time_s
            drawing.plane(plane, run.settings, run.tolerance.reach_pct / 100, trajectory, trip, words)
            most_ticks += [(plane.xaxis, 5), (plane.yaxis, 6)]
        # Most of a picture's time goes on its ticks.
        for axis, most in most_ticks:
            axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
        return drawing.svg(figure, words)


def _window(shot: ShotRecord) -> tuple[float, float]:
    """The times to show. They end with the source, or just after a stop or a trip."""
    ons = [on for spans in shot.expected.outputs.values() for on, _ in spans]
    events = [0.0, shot.observed.trip_time_s or 0.0, *ons]
    end_s = min(shot.source_end_s - shot.zero_s, max(events) + _AFTER_S, (shot.observed.stopped_s or np.inf) + 0.025)
    return min(events) - _BEFORE_S, max(end_s, (shot.observed.trip_time_s or 0.0) + 0.01)


def _waveforms(
    volts: Axes, amps: Axes, folder: Path, shot: ShotRecord, window_s: tuple[float, float], words: Words
) -> None:
    record = read_record(folder / str(shot.measured or shot.ideal))
    times_s = record.times_s - shot.zero_s
    shown = np.flatnonzero((times_s >= window_s[0]) & (times_s <= window_s[1]))
    # Where the bench is at fault, the wanted waveform shows how.
    ideal = read_record(folder / str(shot.ideal)) if shot.verdict == "error" and shot.measured else None
    if ideal:
        shown = shown[shown < len(ideal.times_s)]

    def drawn(values: Floats) -> Floats:
        return _envelope(values[shown]) if len(shown) > 2 * _COLUMNS else values[shown]

    rows = {channel.name: drawn(channel.values) for channel in record.analog}
    wanted = {channel.name: drawn(channel.values) for channel in ideal.analog} if ideal else None
    suffix = "" if shot.measured else f" {words.say('wanted')}"
    drawing.waveforms(volts, amps, drawn(times_s), rows, wanted, suffix, words)


def _envelope(values: Floats) -> Floats:
    """The least and the greatest value in each column of the picture, so that a long shot takes no more room."""
    starts = np.linspace(0, values.shape[-1], _COLUMNS, endpoint=False).astype(int)
    low, high = (extreme.reduceat(values, starts, axis=-1) for extreme in (np.minimum, np.maximum))
    falling = values[..., starts] > (low + high) / 2
    in_order = np.stack([np.where(falling, high, low), np.where(falling, low, high)], axis=-1)
    return in_order.reshape(*values.shape[:-1], -1)


def _allowed_times(axes: Axes, run: RunRecord, shot: ShotRecord) -> None:
    """In green. They are left out where they would speak for a shot whose step failed on something else."""
    if shot.verdict == "pass" and any(step.verdict == "fail" and shot.id in step.shots for step in run.steps):
        return
    for on, off in shot.expected.allowed:
        axes.axvspan(on * 1e3, off * 1e3, color=drawing.ALLOWED, lw=0, zorder=0.6)


def _timeline(axes: Axes, shot: ShotRecord, words: Words) -> None:
    rows = [
        (words.say("{name} in", name="52A" if name == BREAKER_CLOSED else name), spans, drawing.PHASES[1])
        for name, spans in shot.logic.items()
    ]
    sides = (
        (words.say("reference"), shot.expected.outputs, drawing.GREY),
        (words.say("contact"), shot.observed.contacts, drawing.INK),
    )
    came_on = {name for _, signals, _ in sides for name, spans in signals.items() if spans}
    for suffix, signals, colour in sides:
        # The trip goes last, and of the others only those that came on at either side have room.
        names = [name for name in signals if name != TRIP and name in came_on]
        rows += [(f"{drawing.short(name, 9)} {suffix}", signals[name], colour) for name in (*names, TRIP)]
    drawing.timeline(axes, rows, longest=20)
    faulted = shot.inception_s is not None
    axes.set_xlabel(words.say("Time from inception (ms)") if faulted else words.say("Time from the start (ms)"))
