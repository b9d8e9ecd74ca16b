"""The plans' side of the panel: previews and runs, by the same functions as `testset run`."""

import time
from dataclasses import asdict, replace
from pathlib import Path

from testset.bench.session import Operator
from testset.files.builtin import builtins
from testset.panel.board import Board, Section
from testset.panel.diagrams import planes, run_diagrams
from testset.panel.folder import Folder
from testset.plans.record.results import StepRecord
from testset.plans.record.run import RunRecord
from testset.plans.run.job import Job, load_job
from testset.plans.run.preflight import preview
from testset.plans.run.runner import run_job
from testset.report import points, wording
from testset.report.languages.words import ENGLISH

# A long run is shown again no more often than this, since each showing takes in all its steps.
_SHOWN_S = 0.3


class PlanSide:
    """`manual` is the job whose bench, and simulated relay, every plan is run on."""

    def __init__(self, manual: Job, folder: Folder, board: Board) -> None:
        self._manual, self._folder, self._board = manual, folder, board
        self._shown_at = 0.0
        board.post("plan", None)
        board.post("progress", None)

    def progress(self, doing: str, done: int | None, total: int | None) -> None:
        counts = {} if done is None else {"done": done, "total": total}
        self._board.amend("progress", doing=doing, **counts)

    def preview(self, plan: str, operator: Operator, warnings: list[str]) -> None:
        self._board.post("plan", None)
        try:
            job = self._load(plan)
            rows = preview(job, job.steps(), operator)
        finally:
            self._board.post("progress", None)
        totals = {
            "shots": sum(row.shots for row in rows),
            "duration_s": sum(row.duration_s for row in rows),
            "voltage_peak_v": max(row.voltage_peak_v for row in rows),
            "current_peak_a": max(row.current_peak_a for row in rows),
        }
        section = {"steps": [asdict(row) for row in rows], "preview": totals, "cautions": list(warnings)}
        self._board.post("plan", self._heading(job) | section)

    def run(self, plan: str, resume: str | None, operator: Operator) -> tuple[Path, RunRecord]:
        """Returns the run's folder and its record."""
        try:
            job = self._load(plan)
            out = self._folder.for_new_run(job.plan.name) if resume is None else self._folder.inside(resume)
            heading = self._heading(job) | {"plan": plan, "folder": self._folder.name_of(out)}
            self._board.post("plan", heading | {"steps": [{"id": step.id} for step in job.steps()]})

            def show(record: RunRecord) -> None:
                if time.monotonic() > self._shown_at + _SHOWN_S:
                    self._board.post("plan", heading | _results(record))
                    self._shown_at = time.monotonic()

            record = run_job(job, out, operator=operator, resume=resume is not None, on_step=show)
            warnings = [f"{shot.id}: {warning}" for shot in record.shots for warning in shot.warnings]
            outcome = {
                "verdict": record.verdict,
                "tally": wording.tally(record),
                "cautions": [text for text in (record.message, *wording.untested(record), *warnings) if text],
            }
            self._board.post("plan", heading | _results(record) | outcome)
            return out, record
        finally:
            self._board.post("progress", None)

    def _load(self, plan: str) -> Job:
        path = builtins("plan").get(plan) or self._folder.inside(plan)
        return replace(load_job(path, self._manual.bench, None), dut_settings=self._manual.dut_settings)

    def _heading(self, job: Job) -> Section:
        return {
            "name": job.plan.name,
            "description": job.plan.description,
            "settings": job.settings.path.name,
            "diagrams": planes(job.settings.value),
        }


def _results(record: RunRecord) -> Section:
    judged = {step.id: step for step in record.steps}
    return {
        "steps": [_row(judged[name]) if name in judged else {"id": name} for name in record.planned],
        "diagrams": run_diagrams(record),
    }


def _row(step: StepRecord) -> Section:
    """A step with several points is shown by the one that is nearest to its limits."""
    row: Section = {"id": step.id, "verdict": step.verdict, "reason": "" if step.verdict == "pass" else step.reason}
    if step.points:
        point = max(step.points, key=lambda each: (each.verdict == "fail", points.tolerance_used(each)))
        row["measured"] = points.value_text(point, point.measured, ENGLISH)
        row["allowed"] = points.range_text(point, ENGLISH)
    return row
