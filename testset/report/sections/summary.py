"""The first page: the verdict, what was tested, a line for each test, what was not tested, and the signatures."""

from collections.abc import Iterator

from testset.report import points, wording
from testset.report.evidence import FEW_SHOTS, WORST_FIRST, Evidence, outcome_of
from testset.report.languages.words import Words
from testset.report.model import Block, Cell, Column, Facts, Group, Headline, Row, Signatures, StepResult, Table, Text
from testset.report.plots.drawing import short

_MOST_REASONS = 3
_MOST_NAMES = 25


def headline(evidence: Evidence) -> Headline:
    """The verdict, with the tally and whatever qualifies it."""
    run, words = evidence.run, evidence.words
    lines = [wording.tally(run, words), run.message]
    if run.verdict in ("error", "aborted"):
        lines.append(words.say("This run does not show that the relay is right."))
    if run.left_out:
        lines.append(words.say("Partial run: the verdict covers only the steps that were chosen."))
    if count := len(wording.surprises(run)):
        lines.append(
            words.say("On {count} of the shots, the relay's algorithm does not do what was meant.", count=count)
        )
    return Headline(run.verdict, words.say(run.verdict), [line for line in lines if line])


def summary(evidence: Evidence) -> Iterator[Block]:
    run, words = evidence.run, evidence.words
    for step in evidence.troubled[:_MOST_REASONS]:
        yield Text(step.reason, step.outcome, short(step.id, 60), evidence.test_anchor(step.test))
    if (more := len(evidence.troubled) - _MOST_REASONS) > 0:
        yield Text(words.say("Another {count} did not pass; see the next section.", count=more), "soft")
    if run.description:
        yield Text(run.description)
    yield _identity(evidence)
    yield _tests(evidence)
    if gaps := list(_gaps(evidence)):
        yield Group(words.say("Limits of this run"), [Text(gap) for gap in gaps])
    signers = (words.say("Tested by"), run.details.tester), (words.say("Witnessed by"), run.details.witness)
    yield Signatures(signers, words.say("Date"))


def _identity(evidence: Evidence) -> Facts:
    run, words, details = evidence.run, evidence.words, evidence.run.details
    ratios = (f"{words.number(ratio)}:1" for ratio in (run.settings.ct_ratio, run.settings.vt_ratio))
    rows = [
        (words.say("Station"), details.station),
        (words.say("Relay make"), details.relay_make),
        (words.say("Bay"), details.bay),
        (words.say("Relay model"), details.relay_model),
        (words.say("Tester"), details.tester),
        (words.say("Serial number"), details.relay_serial),
        (words.say("Started"), run.started.isoformat(" ")),
        (words.say("CT and VT ratios"), " · ".join(ratios)),
        (words.say("Finished"), run.finished.isoformat(" ") if run.finished else ""),
        (words.say("Calibration"), run.calibration.date.isoformat(" ") if run.calibration else words.say("none")),
        (words.say("Bench"), next((each.name for each in run.inputs if each.role == "bench"), run.bench.backend)),
        (words.say("Devices"), "; ".join(run.devices)),
    ]
    return Facts([(label, value or points.NOTHING) for label, value in rows], across=2)


def _tests(evidence: Evidence) -> Table:
    """The plan's own shots have a line each while they are few."""
    words, rows = evidence.words, []
    for test, steps in evidence.tests.items():
        if not test and len(steps) <= FEW_SHOTS:
            rows += [_line(evidence, short(step.id, 48), _about(evidence, step), [step]) for step in steps]
        else:
            rows.append(_line(evidence, test or words.say("The plan's own shots"), evidence.title_of(test), steps))
    columns = [
        Column(words.say("Test"), 21),
        Column(words.say("Description"), 33),
        Column(words.say("Passed"), 12, numeric=True),
        Column(words.say("Worst deviation"), 18, numeric=True),
        Column(words.say("Result"), 17),
    ]
    return Table(columns, sorted(rows, key=lambda row: WORST_FIRST.index(row.tone)))


def _about(evidence: Evidence, step: StepResult) -> str:
    shot = evidence.shots.get(step.id)
    return short(shot.description, 80) if shot and shot.description else evidence.words.say("Single shot")


def _line(evidence: Evidence, name: str, about: str, steps: list[StepResult]) -> Row:
    words, test, outcome = evidence.words, steps[0].test, outcome_of(steps)
    passed = [step.outcome for step in steps].count("pass")
    cells = [
        Cell(name, link=evidence.test_anchor(test)),
        Cell(about),
        Cell(f"{passed} / {len(steps)}"),
        Cell(_worst_deviation(steps, words)),
        evidence.badge(outcome),
    ]
    return Row(cells, outcome)


def _worst_deviation(steps: list[StepResult], words: Words) -> str:
    judged = [point for step in steps for point in step.points if point.verdict in ("pass", "fail")]
    worst = max(judged, key=points.tolerance_used, default=None)
    if worst is None:
        return points.NOTHING
    if worst.verdict == "fail" and worst.measured is None and worst.expected is not None:
        return points.value_text(worst, None, words)
    if worst.verdict == "fail" and worst.measured is not None and worst.expected is None:
        return words.say("unwanted trip")
    return points.deviation_text(worst, words)


def _gaps(evidence: Evidence) -> Iterator[str]:
    run, words = evidence.run, evidence.words
    yield from wording.untested(run, words)
    if names := [test.name for test in run.tests if test.name not in evidence.tests]:
        listed = [*names[:_MOST_NAMES], f"+{len(names) - _MOST_NAMES}"] if len(names) > _MOST_NAMES else names
        yield words.say("Tests left out: {names}.", names="; ".join(listed))
    for message in run.resumed:
        yield words.say("The run was resumed after a stop: {message}", message=message)
