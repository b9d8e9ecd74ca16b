"""A table for each test, with every point's expected and measured values."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

from testset.plans.record.results import TRIP_TIME, Point
from testset.report import points, wording
from testset.report.evidence import Evidence, outcome_of
from testset.report.model import Block, Cell, Column, Group, Row, Section, StepResult, Table, Text

_SHORT_TABLE = 8


def results(evidence: Evidence) -> Iterator[Section]:
    words = evidence.words
    descriptions = {test.name: test.description for test in evidence.run.tests}
    columns = [
        Column(words.say("Step"), 23.5),
        Column(words.say("Quantity"), 12.5),
        Column(words.say("Expected"), 13, numeric=True),
        Column(words.say("Measured"), 14, numeric=True),
        Column(words.say("Deviation"), 10.5, numeric=True),
        Column(words.say("Tolerance"), 22, numeric=True),
        Column(words.say("Result"), 13.5),
    ]
    how = words.say(
        "Times count from the inception of the fault. Expected values are the reference relay's, and the tolerance "
        "is the range in which a measured value is right. Metering is in primary values, and all else in secondary."
    )
    blocks: list[Block] = [Text(how, "soft")]
    for test, steps in evidence.tests.items():
        parts: list[Block] = [Text(descriptions[test])] if descriptions.get(test) else []
        if rows := [row for step in steps if step.outcome != "not played" for row in _rows(evidence, step)]:
            parts.append(Table(columns, rows))
        if unplayed := [_label(step) for step in steps if step.outcome == "not played"]:
            parts.append(Text("; ".join(unplayed), "not played", words.say("not played").capitalize()))
        kind = evidence.title_of(test)
        title = test if test.casefold() == kind.casefold() else f"{test} · {kind}"
        blocks.append(
            Group(
                title if test else words.say("The plan's own shots"),
                parts,
                evidence.badge(outcome_of(steps)),
                evidence.test_anchor(test),
                together=len(rows) <= _SHORT_TABLE,
            )
        )
    yield Section(words.say("Results"), blocks)


def _rows(evidence: Evidence, step: StepResult) -> list[Row]:
    """The reason follows the last row of a step that did not pass. Its points alone may not show why."""
    shot = evidence.shots.get(step.id)
    name = Cell(_label(step), link=evidence.waveform_anchor(step))
    procedure = evidence.procedure(step.test)
    if step.points and procedure and procedure.lists_impedance:
        name = replace(name, detail=_impedance(evidence, step.points[0]))
    rows = [
        Row([name if number == 0 else Cell(""), *_cells(evidence, step, point)], point.verdict)
        for number, point in enumerate(step.points)
    ]
    if all(row.tone != step.outcome for row in rows):
        rows.append(Row([name, *[Cell("")] * 5, evidence.badge(step.outcome)], step.outcome))
    notes = shot.description if shot else "", "" if step.outcome == "pass" else step.reason
    return [*rows[:-1], replace(rows[-1], note="\n".join(filter(None, notes)))]


def _label(step: StepResult) -> str:
    return step.id.removeprefix(f"{step.test}/") if step.test else step.id


def _cells(evidence: Evidence, step: StepResult, point: Point) -> list[Cell]:
    words = evidence.words
    expected = Cell(points.value_text(point, point.expected, words))
    tolerance = Cell(points.range_text(point, words), detail=points.margin_text(point, words))
    if point.quantity == TRIP_TIME and (shot := evidence.shots.get(step.id)):
        expected = replace(expected, detail=words.element(shot.expected.element or ""))
        tolerance = Cell(wording.allowed(shot, words))
    return [
        Cell(points.quantity_text(point, words)),
        expected,
        Cell(points.value_text(point, point.measured, words), "strong"),
        Cell(points.deviation_text(point, words)),
        tolerance,
        evidence.badge(point.verdict),
    ]


def _impedance(evidence: Evidence, point: Point) -> str:
    ohms, words = points.impedance(point), evidence.words
    if ohms is None:
        return ""
    if "zone" in point.tags:  # The step's name has the angle.
        return words.measure(abs(ohms), "Ω")
    return f"{words.measure(abs(ohms), 'Ω')} ∠{words.number(math.degrees(cmath.phase(ohms)), '°', 'z.0f')}"
