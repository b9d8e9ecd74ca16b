"""The sections that are built round a diagram: distance, overcurrent and the type tests."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from testset.plans.procedures.registry import charts_of
from testset.plans.record.results import Point
from testset.report.evidence import Evidence
from testset.report.languages.words import Words
from testset.report.model import Block, Column, Group, Picture, Section, Table, Text, plain_row
from testset.report.plots import diagrams as plots
from testset.report.plots.chart import chart_svg
from testset.report.points import NOTHING

_PANELS_ACROSS = 3


def distance(evidence: Evidence) -> Iterator[Section]:
    run, words, blocks = evidence.run, evidence.words, []
    band = words.number(run.tolerance.reach_pct, "%")
    if placed := evidence.points("characteristic"):
        title = words.say("Measured characteristic")
        caption = words.say(
            "The nominal zones with their band of ±{band}. A healthy relay can reach beyond that band where "
            "polarisation expands a circle, which the tolerance of each result allows for.",
            band=band,
        )
        picture = Picture(partial(plots.characteristic, run, placed, words), title, caption)
        blocks.append(Group(title, [picture], together=True))
    if timed := evidence.points("time against reach"):
        title = words.say("Time against reach")
        caption = words.say(
            "Along the line's angle, with the band of ±{band} at each zone's edge. A trip time is the set delay plus "
            "the relay's operate time.",
            band=band,
        )
        picture = Picture(partial(plots.time_against_reach, run, timed, words), title, caption)
        blocks.append(Group(title, [picture], together=True))
    if blocks:
        yield Section(words.say("Distance protection"), blocks)


def charts(evidence: Evidence) -> Iterator[Section]:
    """The diagrams that the kinds of test give as plain data."""
    run, words = evidence.run, evidence.words
    sheet = run.tolerance.data_sheet(run.settings.frequency_hz)
    points = [(evidence.kinds[test], evidence.points_of(test)) for test in evidence.tests]
    sections: dict[str, list[Block]] = defaultdict(list)
    for chart in charts_of(points, run.settings, sheet):
        title = words.phrase(chart.title)
        picture = Picture(partial(chart_svg, chart, words), title, words.phrase(chart.caption))
        sections[words.phrase(chart.section)].append(Group(title, [picture], together=True))
    return (Section(title, blocks) for title, blocks in sections.items())


def type_tests(evidence: Evidence) -> Iterator[Section]:
    words, blocks = evidence.words, []
    for test in evidence.tests:
        diagram, points = evidence.diagram_of(test), evidence.points_of(test)
        if points and diagram == "operate time":
            blocks.append(_operate_time(f"{points[0].tags['zone']}, {test}", points, words))
        elif points and diagram == "overreach":
            blocks.append(_overreach(f"{points[0].tags['zone']}, {test}", points, words))
    if blocks:
        caveat = words.say(
            "These tests are modelled on IEC 60255-121. They have not been checked against the standard's text, and "
            "are no statement of conformity."
        )
        yield Section(words.say("Type tests"), [Text(caveat), *blocks])


def _operate_time(name: str, points: list[Point], words: Words) -> Group:
    by_ratio = defaultdict(list)
    for point in points:
        by_ratio[float(point.tags["sir"])].append(point)
    panels = sorted(by_ratio.items())
    title = words.say("Operate time against fault position")
    caption = words.say("Modelled on IEC 60255-121. SIR is the source's impedance over the zone's reach.")
    blocks: list[Block] = [
        Picture(partial(plots.operate_time, panels[first : first + _PANELS_ACROSS], words), title, caption)
        for first in range(0, len(panels), _PANELS_ACROSS)
    ]
    headings = (words.say("Trips / shots"), words.say("Median"), words.say("Mean"), words.say("Range"))
    columns = [Column(words.say("Typical operate time"), 1.4), *(Column(each, numeric=True) for each in headings)]
    rows = [plain_row(f"SIR {words.number(sir)}", *_typical(some, words)) for sir, some in panels]
    blocks.append(Table(columns, [*rows, plain_row(words.say("All shots"), *_typical(points, words))]))
    return Group(f"{title} ({name})", blocks, together=True)


def _typical(points: Sequence[Point], words: Words) -> list[str]:
    """Of the shots that tripped."""
    times_s = [point.measured for point in points if point.measured is not None]
    count = f"{len(times_s)} / {len(points)}"
    if not times_s:
        return [count, *[NOTHING] * 3]
    span = words.say("{low} to {high}", low=words.number(min(times_s) * 1e3, spec=".1f"), high=words.ms(max(times_s)))
    return [count, words.ms(statistics.median(times_s)), words.ms(statistics.fmean(times_s)), span]


def _overreach(name: str, points: list[Point], words: Words) -> Group:
    title = words.say("Transient overreach against source impedance ratio")
    caption = words.say(
        "Modelled on IEC 60255-121. The furthest fault with full DC offset that trips, in percent beyond the set "
        "reach. The limit includes the tolerance of the static reach."
    )
    return Group(f"{title} ({name})", [Picture(partial(plots.overreach, points, words), title, caption)], together=True)
