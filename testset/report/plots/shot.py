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
from testset.relay.settings import TRIP
from testset.report.languages.words import Words
from testset.report.plots import drawing
from testset.signals.arrays import Floats
from testset.signals.waveform import BREAKER_CLOSED

_COLUMNS = 700


def shot_svg(folder: Path, run: RunRecord, shot: ShotRecord, words: Words) -> str:
    """The picture of a shot that was captured."""
    with drawing.style():
        figure = Figure(figsize=(9.4, 4.0))
        volts = figure.add_axes((0.135, 0.705, 0.485, 0.245))
        amps = figure.add_axes((0.135, 0.41, 0.485, 0.245), sharex=volts)
        timeline = figure.add_axes((0.135, 0.1, 0.485, 0.28), sharex=volts)
        window_s = _window(shot)
        _waveforms(volts, amps, folder, shot, window_s, words)
        _timeline(timeline, shot, words)
        timeline.set_xlim(window_s[0] * 1e3, window_s[1] * 1e3)
        trajectory = read_trajectory(folder / str(shot.impedance))
        plane = figure.add_axes((0.69, 0.1, 0.295, 0.85))
        drawing.plane(plane, run.settings, run.tolerance.reach_pct / 100, trajectory, shot.expected, words)
        # Most of a picture's time goes on its ticks.
        for axis, most in ((timeline.xaxis, 6), (volts.yaxis, 4), (amps.yaxis, 4), (plane.xaxis, 5), (plane.yaxis, 6)):
            axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
        return drawing.svg(figure, words)


def _window(shot: ShotRecord) -> tuple[float, float]:
    """From just before the fault to the source's end, or to 0.6 s after the last output came on."""
    ons = [on for spans in shot.expected.outputs.values() for on, _ in spans]
    events = [0.0, shot.observed.trip_time_s or 0.0, *ons]
    end_s = min(shot.source_end_s - shot.zero_s, max(events) + 0.6, (shot.observed.stopped_s or np.inf) + 0.025)
    return min(events) - 0.04, max(end_s, (shot.observed.trip_time_s or 0.0) + 0.01)


def _waveforms(
    volts: Axes, amps: Axes, folder: Path, shot: ShotRecord, window_s: tuple[float, float], words: Words
) -> None:
    record = read_record(folder / str(shot.measured or shot.ideal))
    times_s = record.times_s - shot.zero_s
    shown = np.flatnonzero((times_s >= window_s[0]) & (times_s <= window_s[1]))
    wanted = None
    # Where the bench is at fault, the wanted waveform shows how.
    if shot.verdict == "error" and shot.measured:
        ideal = read_record(folder / str(shot.ideal))
        shown = shown[shown < len(ideal.times_s)]
        wanted = np.array([channel.values[shown] for channel in ideal.analog])
    samples = np.array([channel.values[shown] for channel in record.analog])
    times_s, suffix = times_s[shown], "" if shot.measured else f" {words.say('wanted')}"
    if len(shown) > 2 * _COLUMNS:
        times_s, samples, wanted = _envelope(times_s), _envelope(samples), None if wanted is None else _envelope(wanted)
    drawing.waveforms(volts, amps, times_s, samples, wanted, suffix, words)


def _envelope(values: Floats) -> Floats:
    """The least and the greatest value in each column of the picture, so that a long shot takes no more room."""
    starts = np.linspace(0, values.shape[-1], _COLUMNS, endpoint=False).astype(int)
    low, high = (extreme.reduceat(values, starts, axis=-1) for extreme in (np.minimum, np.maximum))
    falling = values[..., starts] > (low + high) / 2
    in_order = np.stack([np.where(falling, high, low), np.where(falling, low, high)], axis=-1)
    return in_order.reshape(*values.shape[:-1], -1)


def _timeline(axes: Axes, shot: ShotRecord, words: Words) -> None:
    rows = [
        (words.say("{name} in", name="52A" if name == BREAKER_CLOSED else name), spans, drawing.PHASES[1])
        for name, spans in shot.logic.items()
    ]
    sides = (
        (words.say("reference"), shot.expected.outputs, drawing.GREY),
        (words.say("contact"), shot.observed.contacts, drawing.INK),
    )
    for suffix, signals, colour in sides:
        # The trip goes last, and of the others only those that came on at either side have room.
        names = [name for name in signals if name != TRIP and any(side[1].get(name) for side in sides)]
        rows += [(f"{drawing.short(name, 9)} {suffix}", signals[name], colour) for name in (*names, TRIP)]
    for on, off in shot.expected.allowed:
        axes.axvspan(on * 1e3, off * 1e3, color=drawing.ALLOWED, lw=0)
    drawing.timeline(axes, rows, longest=20)
    faulted = shot.inception_s is not None
    axes.set_xlabel(words.say("Time from inception (ms)") if faulted else words.say("Time from the start (ms)"))
