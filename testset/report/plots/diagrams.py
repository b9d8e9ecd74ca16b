"""The diagrams of a run's points, each as SVG."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from testset.plans.record.results import TRIP_TIME, Point
from testset.plans.record.run import RunRecord
from testset.relay.elements.distance.border import OPEN_OHM
from testset.relay.elements.distance.outline import outline, spans_on_line
from testset.relay.elements.distance.zone import Zone
from testset.relay.elements.load_encroachment import LoadEncroachment
from testset.report.languages.words import Words
from testset.report.plots import drawing
from testset.report.plots.drawing import BAND, GREY, INK, PHASES
from testset.report.plots.panels import (
    FAILED,
    FOUND,
    GREEN,
    HELD,
    NO_VALUE_ROW,
    RED,
    TRIPPED,
    finish,
    mark,
    side_by_side,
)
from testset.report.points import place

# Under this share of the longest reach, the shots round a zone run together.
_SMALL_ZONE = 0.3
# Of the height of two rows of panels. The rest holds the upper one's axis labels.
_ROW_SHARE = 0.465


def characteristic(run: RunRecord, points: Sequence[Point], words: Words) -> str:
    """Small zones whose every side was shot at get a second row of panels, close up."""
    with drawing.style():
        loops, small = _by_loop(points, words), _small_zones(run)
        figure, panels = side_by_side(len(loops), 9.6 if small else 5.3)
        sheet = run.tolerance.data_sheet(run.settings.frequency_hz)
        for axes, (ground, title, some) in zip(panels, loops, strict=True):
            axes.set_title(title)
            places = [place(point) for point in some]
            if small:
                box = axes.get_position()
                height = _ROW_SHARE * box.height
                axes.set_position((box.x0, box.y1 - height, box.width, height))
                close_up = figure.add_axes((box.x0, box.y0, box.width, height))
                settings = run.settings.model_copy(update={Zone.key: small})
                drawing.zones(close_up, settings, ground, sheet.reach_pct / 100, words, sheet=sheet)
                for zone in run.settings.every(Zone):
                    if zone not in small and zone.measures(ground):
                        edge = outline(zone, run.settings.required_line, ground)
                        close_up.plot(edge.real, edge.imag, color=GREY, lw=0.8)
                _shots(close_up, some, words)
            drawing.zones(axes, run.settings, ground, sheet.reach_pct / 100, words, places, sheet, unnamed=small)
            if not ground and (blinder := run.settings.one(LoadEncroachment)):
                _load_blinder(axes, blinder, words)
            _shots(axes, some, words)
        return finish(figure, words)


def _small_zones(run: RunRecord) -> list[Zone]:
    zones = run.settings.every(Zone)
    longest_ohm = max((zone.reach_ohm for zone in zones), default=0.0)
    small = [zone for zone in zones if zone.reach_ohm < _SMALL_ZONE * longest_ohm]
    return small if any(zone.has_border for zone in small) else []


def _shots(axes: Axes, points: Sequence[Point], words: Words) -> None:
    shots = [point for point in points if point.quantity == TRIP_TIME]
    found = [point for point in points if point.quantity == "reach" and point.measured is not None]
    mark(axes, [place(point) for point in shots if point.measured is not None], words.say("tripped"), TRIPPED)
    mark(axes, [place(point) for point in shots if point.measured is None], words.say("no trip"), HELD)
    mark(axes, [place(point) for point in found], words.say("searched reach"), FOUND)
    mark(axes, [place(point) for point in points if point.verdict == "fail"], words.say("fail"), FAILED)


def time_against_reach(run: RunRecord, points: Sequence[Point], words: Words) -> str:
    with drawing.style():
        loops = _by_loop(points, words)
        figure, panels = side_by_side(len(loops), 3.5)
        for axes, (ground, title, some) in zip(panels, loops, strict=True):
            _staircase(axes, run, ground, [float(point.tags["at_pct"]) for point in some], words)
            _times(axes, some, "at_pct", words)
            axes.set(title=title, xlabel=words.say("Fault position (% of the line)"))
        return finish(figure, words)


def operate_time(ratios: Sequence[tuple[float, Sequence[Point]]], words: Words) -> str:
    """A panel for each source impedance ratio."""
    with drawing.style():
        figure, panels = side_by_side(len(ratios), 3.5)
        everything = [point for _, points in ratios for point in points]
        styles, times_ms = _fault_styles(everything), [1e3 * (point.measured or 0) for point in everything]
        for axes, (sir, points) in zip(panels, ratios, strict=True):
            _by_fault(axes, points, "at_pct", 1e3, styles)
            _verdicts(axes, points, "at_pct", 1e3, words.say("no trip"), words)
            axes.set_ylim(min(0.0, 1.1 * min(times_ms)), 1.25 * max(*times_ms, 1))
            axes.set(title=f"SIR {words.number(sir)}", xlabel=words.say("Fault position (% of the reach)"))
            axes.set_xlim(min(0, axes.get_xlim()[0]), max(100, axes.get_xlim()[1]))
        panels[0].set_ylabel(words.say("Operate time (ms)"))
        return finish(figure, words)


def overreach(points: Sequence[Point], words: Words) -> str:
    with drawing.style():
        figure, (axes,) = side_by_side(1, 3.2)
        axes.set_xscale("log")
        axes.axhline(0, color=GREY, lw=0.8)
        axes.axhline(points[0].high or 0, color=RED, lw=1, ls="--", label=words.say("limit"))
        _by_fault(axes, points, "sir", 1, _fault_styles(points))
        _verdicts(axes, points, "sir", 1, words.say("not found"), words)
        axes.margins(y=0.2)
        axes.set(xlabel=words.say("Source impedance ratio (SIR)"), ylabel=words.say("Overreach (%)"))
        return finish(figure, words)


def _by_loop(points: Sequence[Point], words: Words) -> list[tuple[bool, str, list[Point]]]:
    return [
        (ground, title, some)
        for ground, title in ((True, words.say("Ground loops")), (False, words.say("Phase loops")))
        if (some := [point for point in points if str(point.tags["fault"]).endswith("G") == ground])
    ]


def _load_blinder(axes: Axes, blinder: LoadEncroachment, words: Words) -> None:
    """The wedges of outgoing and incoming load, out to the edge of the view."""
    far_ohm = blinder.ohm + 2 * float(np.abs([*axes.get_xlim(), *axes.get_ylim()]).max())
    arc = np.exp(1j * np.radians(np.linspace(-blinder.angle_deg, blinder.angle_deg, 30)))
    wedge = np.concatenate([[far_ohm * arc[0]], blinder.ohm * arc, [far_ohm * arc[-1]]])
    for edge in (wedge, -wedge):
        axes.plot(edge.real, edge.imag, color=PHASES[2], lw=0.9, ls="--", label=words.say("load blinder"))


def _staircase(axes: Axes, run: RunRecord, ground: bool, played_pct: Sequence[float], words: Words) -> None:
    """The shortest delay of the zones that hold each place along the line."""
    line, band = run.settings.required_line, run.tolerance.reach_pct / 100
    pct_per_ohm = 100 / abs(line.z1_ohm)
    zones = [zone for zone in run.settings.every(Zone) if zone.trips and zone.measures(ground)]
    spans = []
    for zone in zones:
        own_ohm = spans_on_line(zone, line, ground)
        # An open zone is drawn as far as the shots go.
        ends = [ohms * pct_per_ohm for span in own_ohm for ohms in span if abs(ohms) < OPEN_OHM]
        furthest_pct = max(map(abs, [*ends, *played_pct]))
        own = np.clip(np.array(own_ohm) * pct_per_ohm, -furthest_pct, furthest_pct).tolist()
        spans += [(near, far, zone.delay_s * 1e3) for near, far in own]
        for edge in filter(None, ends):
            axes.axvspan(edge * (1 - band), edge * (1 + band), color=BAND, lw=0)
        corner = (zone.sign * max((zone.sign * end for end in ends), default=0.0), zone.delay_s * 1e3)
        side = "left" if zone.sign > 0 else "right"
        axes.annotate(drawing.short(zone.name, 9), corner, (3 * zone.sign, 3), textcoords="offset points", ha=side)
    edges = sorted({0.0, *(edge for span in spans for edge in span[:2])})
    middles = [(near + far) / 2 for near, far in pairwise(edges)]
    delays_ms = [min((ms for low, high, ms in spans if low < at < high), default=np.nan) for at in middles]
    axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(delays_ms, 2), color=INK, lw=1, label=words.say("set delay"))
    axes.update_datalim([(1.1 * at_pct, 0) for at_pct in (*edges, *played_pct)])


def _times(axes: Axes, points: Sequence[Point], tag: str, words: Words) -> None:
    """Trip times against a tag, each on the bar of its allowed times."""
    if bars := [(p.tags[tag], p.low * 1e3, p.high * 1e3) for p in points if p.low is not None and p.high is not None]:
        at, low, high = zip(*bars, strict=True)
        axes.vlines(at, low, high, color=GREEN, lw=8, zorder=1.5, label=words.say("allowed"))
    tripped = [complex(float(point.tags[tag]), point.measured * 1e3) for point in points if point.measured is not None]
    mark(axes, tripped, words.say("tripped"), TRIPPED)
    _verdicts(axes, points, tag, 1e3, words.say("no trip"), words)
    axes.margins(y=0.14)
    if axes.get_yscale() == "linear":
        top = axes.get_ylim()[1]
        axes.set_ylim(min(-0.04 * top, 1.1 * min((z.imag for z in tripped), default=0)), top)
    axes.set_ylabel(words.say("Trip time (ms)"))


def _verdicts(axes: Axes, points: Sequence[Point], tag: str, scale: float, absent: str, words: Words) -> None:
    """Crosses the failures. The points that have no value go along the top."""
    failed = [point for point in points if point.verdict == "fail"]
    crosses = [
        complex(float(point.tags[tag]), point.measured * scale) for point in failed if point.measured is not None
    ]
    mark(axes, crosses, words.say("fail"), FAILED)
    for some, label, style in ((points, absent, HELD), (failed, words.say("fail"), FAILED)):
        row = [complex(float(point.tags[tag]), NO_VALUE_ROW) for point in some if point.measured is None]
        mark(axes, row, label, style, transform=axes.get_xaxis_transform())


def _fault_styles(points: Sequence[Point]) -> dict[str, dict[str, Any]]:
    """Hollow and of different shapes, so that fault types with the same result do not hide one another."""
    faults = dict.fromkeys(str(point.tags["fault"]) for point in points)
    return {
        fault: {"marker": "s^Dv"[number % 4], "color": PHASES[number % 3], "mfc": "none", "ms": 6}
        for number, fault in enumerate(faults)
    }


def _by_fault(axes: Axes, points: Sequence[Point], tag: str, scale: float, styles: dict[str, dict[str, Any]]) -> None:
    """Every value, and a line through the mean at each place."""
    for fault, style in styles.items():
        places = [
            complex(float(point.tags[tag]), point.measured * scale)
            for point in points
            if point.tags["fault"] == fault and point.measured is not None
        ]
        xs = sorted({z.real for z in places})
        axes.plot(xs, [np.mean([z.imag for z in places if z.real == x]) for x in xs], color=style["color"], lw=0.8)
        mark(axes, places, fault, style)
