"""The worst result among a test's steps, in a few words."""

from collections.abc import Sequence

from testset.plans.record.results import TRIP_TIME, Point
from testset.report import points
from testset.report.evidence import WRONG_CONTACT, Evidence
from testset.report.model import StepResult
from testset.report.ohms import reach_check


def worst_deviation(evidence: Evidence, steps: Sequence[StepResult]) -> str:
    """That of the point which uses most of its tolerance. A failure with no deviation says what went wrong."""
    failed = [step for step in steps if step.outcome == "fail"]
    wrong = [(step, point) for step in failed for point in step.points if point.verdict == "fail"]
    if wrong:
        return _failure(evidence, *max(wrong, key=lambda pair: points.tolerance_used(pair[1])))
    if failed:
        return _what_went_wrong(evidence, failed[0])
    return _worst_pass(evidence, [step for step in steps if step.outcome == "pass"])


def _failure(evidence: Evidence, step: StepResult, point: Point) -> str:
    words = evidence.words
    if point.quantity != TRIP_TIME:
        return words.say("not found") if point.measured is None else points.deviation_text(point, words)
    if check := reach_check(point):
        return words.say("{outcome} at {place}", outcome=_what_went_wrong(evidence, step), place=check.off_text(words))
    if points.deviation(point) is not None and evidence.decisive_code(step) in ("early", "late"):
        return points.deviation_text(point, words)
    return _what_went_wrong(evidence, step)


def _what_went_wrong(evidence: Evidence, step: StepResult) -> str:
    words = evidence.words
    texts = {
        "missed": words.say("no trip"),
        "forbidden": words.say("unwanted trip"),
        "uncalled": words.say("unwanted trip"),
        "early": words.say("early trip"),
        "late": words.say("late trip"),
        **dict.fromkeys(WRONG_CONTACT, words.say("wrong contact")),
    }
    return texts.get(evidence.decisive_code(step), points.NOTHING)


def _worst_pass(evidence: Evidence, steps: Sequence[StepResult]) -> str:
    words = evidence.words
    if checks := [check for step in steps for point in step.points if (check := reach_check(point))]:
        sides = [check.side for check in checks]
        if sides.count("inside") != sides.count("outside"):
            return points.NOTHING  # It takes both sides to enclose an edge.
        widest_pct = max(abs(check.off_pct) for check in checks)
        return words.say("within ±{share}", share=words.number(widest_pct, "%", ".1f"))
    # In the band a slower element may answer, and its delay is no deviation.
    in_band = [step for step in steps if (shot := evidence.timed_shot(step)) and shot.expected.in_band]
    judged = [point for step in steps if step not in in_band for point in step.points]
    worst = max(judged, key=points.tolerance_used, default=None)
    if worst and worst.quantity == TRIP_TIME:
        # The slow trips near an edge have the widest tolerance, and must not hide behind it.
        timed = [point for point in judged if point.quantity == TRIP_TIME and points.deviation(point) is not None]
        worst = max(timed, key=lambda point: abs(points.deviation(point) or 0.0), default=None)
    return points.deviation_text(worst, words) if worst else points.NOTHING
