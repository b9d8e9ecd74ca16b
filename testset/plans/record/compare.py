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
    old, new = ({step.id: step for step in run.steps} for run in (before, after))
    common = [step_id for step_id in new if step_id in old]
    changes = []
    for step_id in common:
        earlier = {_name(point): point for point in old[step_id].points}
        changes += [
            _change(step_id, earlier[_name(point)], point) for point in new[step_id].points if _name(point) in earlier
        ]
    hashes = [{entry.role: entry.sha256 for entry in run.inputs} for run in (before, after)]
    return Comparison(
        worse=[step_id for step_id in common if old[step_id].verdict == "pass" != new[step_id].verdict],
        better=[step_id for step_id in common if new[step_id].verdict == "pass" != old[step_id].verdict],
        only_before=[step_id for step_id in old if step_id not in new],
        only_after=[step_id for step_id in new if step_id not in old],
        changed_inputs=[role for role in hashes[0] | hashes[1] if hashes[0].get(role) != hashes[1].get(role)],
        changed_settings=differences(before.settings, after.settings),
        changes=sorted(changes, key=lambda c: (c.verdict_before == c.verdict_after, -abs(c.drift_pct or 0))),
    )


def _name(point: Point) -> str:
    return f"{point.quantity} {point.tags.get('channel', '')}".strip()


def _change(step_id: str, old: Point, new: Point) -> Change:
    drift = None if old.measured is None or new.measured is None else new.measured - old.measured
    width = (new.high or 0) - (new.low or 0)
    share = 100 * drift / width if drift is not None and width else None
    return Change(step_id, _name(new), new.unit, old.measured, new.measured, drift, share, old.verdict, new.verdict)
