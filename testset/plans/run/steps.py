"""A step's entry in the run record, from its shots and its points."""

from testset.plans.assess.verdict import overall
from testset.plans.record.messages import Message, in_english, message
from testset.plans.record.results import TRIP_TIME, Point, ShotRecord, StepRecord


def step_record(name: str, test: str, shots: list[ShotRecord], points: list[Point]) -> StepRecord:
    """Its verdict is the worst of its shots and its points."""
    worst_shot = overall(shot.verdict for shot in shots)
    if worst_shot == "error":
        # The bench was at fault, so no point says anything about the relay.
        points = [point.model_copy(update={"verdict": "error"}) for point in points]
    # A wrong trip time is explained by its shot.
    messages = [_why_failed(point) for point in points if point.verdict == "fail" and point.quantity != TRIP_TIME]
    if worst_shot != "pass" or len(shots) == 1:
        messages += next(shot.messages for shot in shots if shot.verdict == worst_shot)
    return StepRecord(
        id=name,
        test=test,
        verdict=overall([worst_shot, *(point.verdict for point in points)]),
        reason=in_english(messages),
        messages=messages,
        shots=[shot.id for shot in shots],
        points=points,
    )


def _why_failed(point: Point) -> Message:
    def with_unit(value: float | None) -> str:
        return f"{value or 0:.5g} {point.unit}".strip()

    code = "none_allowed" if point.low is None else "outside"
    if point.measured is None:
        code = "not_found_within" if point.expected is None else "not_found"
    return message(
        code,
        expected=with_unit(point.expected),
        measured=with_unit(point.measured),
        low=with_unit(point.low),
        high=with_unit(point.high),
    )
