"""Two runs side by side: as found against as left, or this maintenance against the last."""

from dataclasses import dataclass

from testset.plans.record.differences import differences
from testset.plans.record.results import Point, Verdict
from testset.plans.record.run import Difference, RunRecord


@dataclass(frozen=True)
class Change:
    """`drift` is after less before. `drift_pct` is that in percent of the range that is right."""

    step: str
    quantity: str
    unit: str
    before: float | None
    after: float | None
    drift: float | None
    drift_pct: float | None
    verdict_before: Verdict
    verdict_after: Verdict


@dataclass(frozen=True)
class Comparison:
    """`worse` and `better` are steps whose verdict changed. `changes` has each common point, worst first."""

    worse: list[str]
    better: list[str]
    only_before: list[str]
    only_after: list[str]
    changed_inputs: list[str]
    changed_settings: list[Difference]
    changes: list[Change]


def compare(before: RunRecord, after: RunRecord) -> Comparison:
    """Match the runs' steps by id and their points by quantity."""
    old = {step.id: step for step in before.steps}
    new = {step.id: step for step in after.steps}
    common = [step_id for step_id in new if step_id in old]
    changes = []
    for step_id in common:
        earlier = {_name(point): point for point in old[step_id].points}
        for point in new[step_id].points:
            if _name(point) in earlier:
                changes.append(_change(step_id, earlier[_name(point)], point))
    passed_before = {step_id for step_id in common if old[step_id].verdict == "pass"}
    passed_after = {step_id for step_id in common if new[step_id].verdict == "pass"}
    old_hashes = {entry.role: entry.sha256 for entry in before.inputs}
    new_hashes = {entry.role: entry.sha256 for entry in after.inputs}
    return Comparison(
        worse=[step_id for step_id in common if step_id in passed_before and step_id not in passed_after],
        better=[step_id for step_id in common if step_id in passed_after and step_id not in passed_before],
        only_before=[step_id for step_id in old if step_id not in new],
        only_after=[step_id for step_id in new if step_id not in old],
        changed_inputs=[role for role in old_hashes | new_hashes if old_hashes.get(role) != new_hashes.get(role)],
        changed_settings=differences(before.settings, after.settings),
        changes=sorted(changes, key=_worst_first),
    )


def _worst_first(change: Change) -> tuple[int, float]:
    """Changed verdicts, and then the largest drifts."""
    rank = 0 if change.verdict_before != change.verdict_after else 1
    return rank, -abs(change.drift_pct or 0)


def _name(point: Point) -> str:
    return f"{point.quantity} {point.tags.get('channel', '')}".strip()


def _change(step_id: str, old: Point, new: Point) -> Change:
    drift = None if old.measured is None or new.measured is None else new.measured - old.measured
    width = (new.high or 0) - (new.low or 0)
    share = 100 * drift / width if drift is not None and width else None
    return Change(step_id, _name(new), new.unit, old.measured, new.measured, drift, share, old.verdict, new.verdict)
