"""The diagrams that the page draws, as plain data: curves, shaded bands and marks, on two axes."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from testset.panel.board import Section
from testset.plans.manual.injection import Injection
from testset.plans.procedures.chart import Chart, Mark
from testset.plans.procedures.registry import charts_of, procedure_of
from testset.plans.record.results import TRIP_TIME, Point, ShotRecord
from testset.plans.record.run import RunRecord
from testset.relay.elements.distance.border import OPEN_OHM
from testset.relay.elements.distance.outline import outline
from testset.relay.elements.distance.zone import Zone
from testset.relay.elements.overcurrent import Overcurrent
from testset.relay.settings import Settings
from testset.report.languages.words import ENGLISH
from testset.report.points import place
from testset.signals.channels import PHASE_CURRENTS
from testset.signals.states import State

_GROUND, _PHASE, _CURVES = "R-X, ground", "R-X, phase", "Curves"
_LOOPS = {_GROUND: ("AG", "BG", "CG"), _PHASE: ("AB", "BC", "CA")}
# A logarithmic axis has no zero, so an undelayed stage is drawn at about a relay's own operate time.
_LEAST_DRAWN_S = 0.01
_MULTIPLES = np.geomspace(1.05, 30, 60)


def settings_diagrams(settings: Settings) -> list[Section]:
    """The zones and the overcurrent curves, in secondary values. `marks_of` puts a state on them."""
    diagrams = planes(settings)
    if stages := [stage for stage in settings.every(Overcurrent) if stage.trips]:
        curves = []
        for stage in stages:
            times_s = np.maximum(stage.time_s(_MULTIPLES), _LEAST_DRAWN_S).tolist()
            amps = (stage.pickup_a * _MULTIPLES).tolist()
            if stage.curve is None:
                amps, times_s = [stage.pickup_a, stage.pickup_a, amps[-1]], [10 * times_s[0], *times_s[:2]]
            curves.append(_curve(stage.name, amps, times_s))
        axes = {"x": {"label": "Current (A)", "log": True}, "y": {"label": "Set time (s)", "log": True}}
        diagrams.append({"title": _CURVES, **axes, "curves": curves, "bands": [], "marks": []})
    return diagrams


def marks_of(injection: Injection) -> dict[str, list[Section]]:
    """Where a state lies, by the title of each of `settings_diagrams`."""
    settings, marks = injection.settings, {}
    for title, loops in _LOOPS.items() if settings.line else ():
        places = {loop: ohms for loop in loops if (ohms := injection.loop_ohms(loop)) is not None}
        marks[title] = [{"x": ohms.real, "y": ohms.imag, "name": loop} for loop, ohms in places.items()]
    amps = {
        "phase": max(injection.waves[name].size for name in PHASE_CURRENTS),
        "ground": 3 * injection.components["I0"].size,
        "negative": 3 * injection.components["I2"].size,
    }
    marks[_CURVES] = []
    for stage in settings.every(Overcurrent):
        if stage.trips and amps[stage.quantity] > stage.pickup_a:
            (time_s,) = stage.time_s(np.array([amps[stage.quantity] / stage.pickup_a])).tolist()
            if math.isfinite(time_s):
                marks[_CURVES].append({"x": amps[stage.quantity], "y": max(time_s, _LEAST_DRAWN_S), "name": stage.name})
    return marks


def run_diagrams(record: RunRecord) -> list[Section]:
    """The characteristic with each result that has a place on it, and the diagrams of the plan's kinds of test."""
    settings, kinds = record.settings, {"": "shots"} | {test.name: test.kind for test in record.tests}
    judged: dict[str, list[Point]] = {name: [] for name in kinds}
    shots = {shot.id: shot for shot in record.shots}
    for step in record.steps:
        points = [point for point in step.points if point.verdict in ("pass", "fail")]
        judged[step.test] += points if step.test else [_placed(each, shots[step.shots[0]], settings) for each in points]
    placed = [point for name in kinds for point in judged[name] if _has_place(point, kinds[name])]
    diagrams = planes(settings)
    for plane in diagrams:
        own = [point for point in placed if str(point.tags["fault"]).endswith("G") == (plane["title"] == _GROUND)]
        plane["marks"] = [_mark(Mark.of_place(point, place(point).real, place(point).imag)) for point in own]
    sheet = record.tolerance.data_sheet(settings.frequency_hz)
    charts = charts_of([(kinds[name], judged[name]) for name in kinds], settings, sheet)
    return diagrams + [_plain(chart) for chart in charts]


def _placed(point: Point, shot: ShotRecord, settings: Settings) -> Point:
    """The point of one of a plan's own shots, tagged with what its faulted loop measured if it was steady."""
    if not (shot.injected and shot.expected.fault_type and settings.line):
        return point
    loop = shot.expected.fault_type[:2]
    phasors = [cmath.rect(size, math.radians(angle_deg)) for size, angle_deg in shot.injected.values()]
    ohms = Injection.healthy(settings, tuple(shot.injected)).reached(State(np.array(phasors), 0.0)).loop_ohms(loop)
    tags = {} if ohms is None else {"fault": loop, "r_ohm": ohms.real, "x_ohm": ohms.imag}
    return point.model_copy(update={"tags": tags | point.tags})


def _has_place(point: Point, kind: str) -> bool:
    if point.quantity == TRIP_TIME:
        return "r_ohm" in point.tags and "fault" in point.tags
    procedure = procedure_of(kind)
    return point.quantity == "reach" and procedure is not None and procedure.diagram == "characteristic"


def planes(settings: Settings) -> list[Section]:
    """The zones of the ground loops and of the phase loops."""
    diagrams = []
    for title in _LOOPS:
        is_ground = title == _GROUND
        if zones := [zone for zone in settings.every(Zone) if zone.measures(is_ground)]:
            line = settings.required_line
            edges = {zone.name: outline(zone, line, is_ground) for zone in zones}
            curves = [_curve(name, edge.real.tolist(), edge.imag.tolist()) for name, edge in edges.items()]
            curves.append(_curve("line", [0, line.z1_ohm.real], [0, line.z1_ohm.imag], dashed=True))
            # A zone that is open to one side must not set the view.
            corners = np.array([line.z1_ohm, 0, *(each for edge in edges.values() for each in edge)])
            corners = corners[np.abs(corners) < OPEN_OHM / 10]
            axes = {
                "x": {"label": "R (Ω)", "limits": [float(corners.real.min()), float(corners.real.max())]},
                "y": {"label": "X (Ω)", "limits": [float(corners.imag.min()), float(corners.imag.max())]},
            }
            diagrams.append({"title": title, **axes, "square": True, "curves": curves, "bands": [], "marks": []})
    return diagrams


def _plain(chart: Chart) -> Section:
    def xy(xs: Sequence[float], ys: Sequence[float]) -> tuple[list[float], list[float]]:
        if not chart.polar:
            return list(xs), list(ys)
        places = [cmath.rect(radius, math.radians(angle_deg)) for angle_deg, radius in zip(xs, ys, strict=True)]
        return [each.real for each in places], [each.imag for each in places]

    marks = [_mark(mark) for mark in chart.marks]
    for mark in marks if chart.polar else ():
        (mark["x"],), (mark["y"],) = xy([mark["x"]], [mark["y"] or 0.0])
    axes = {
        key: {"label": ""}
        if chart.polar
        else {"label": ENGLISH.phrase(axis.label), "log": axis.log, "limits": axis.limits}
        for key, axis in (("x", chart.x), ("y", chart.y))
    }
    return {
        "title": ENGLISH.phrase(chart.title),
        **axes,
        "square": chart.polar,
        "curves": [_curve(curve.name, *xy(curve.x, curve.y), curve.dashed) for curve in chart.curves],
        "bands": [_curve("", *xy(band.x, band.y)) for band in chart.bands],
        "marks": marks,
    }


def _curve(name: str, xs: Sequence[float], ys: Sequence[float], dashed: bool = False) -> Section:
    places = [[float(f"{x:.5g}"), float(f"{y:.5g}")] for x, y in zip(xs, ys, strict=True) if math.isfinite(x + y)]
    return {"name": name, "places": places, "dashed": dashed}


def _mark(mark: Mark) -> Section:
    return {"x": mark.x, "y": mark.y, "kind": mark.kind, "failed": mark.failed}
