"""Keeps results that were got by hand as a run, from which a report is written as from any other."""

from pathlib import Path

from testset.bench.files import BenchFiles
from testset.errors import InputError
from testset.files.stamps import now
from testset.plans.assess.verdict import overall
from testset.plans.manual.judging import Result
from testset.plans.record.folder import RunFolder
from testset.plans.record.run import RunRecord
from testset.plans.run.job import Job, load_job
from testset.plans.run.steps import step_record
from testset.plans.schema.plan import MAX_SHOTS, Plan
from testset.relay.elements.sync_check import BUS, SyncCheck
from testset.relay.meter import meter_ratios
from testset.signals.channels import with_three_phase

NAME = "Manual test"
_DESCRIPTION = "Results that the tester got by hand and chose to keep. Others may have been tried and not kept."


def manual_job(settings: str | Path, bench: BenchFiles, dut_settings: str | Path | None) -> Job:
    """A job with no steps, which judges by these settings and the default tolerances."""
    plan = Plan.model_construct(name=NAME, description=_DESCRIPTION, settings=str(settings))
    return load_job(plan, bench, dut_settings)


def manual_channels(job: Job) -> tuple[str, ...]:
    """The six phases, and those of a real bench's further outputs or of the simulated one's that the relay reads."""
    settings, backend = job.settings.value, job.bench.backend
    wanted = [*meter_ratios(settings), *([BUS] if settings.one(SyncCheck) else [])]
    if backend.channels is None:
        return with_three_phase(wanted)
    further = [name for name in (*backend.channels, *backend.spare_channels) if name in wanted or not backend.simulated]
    return with_three_phase(further)


class KeptResults:
    """The run is whole after each result. `fresh` is its record with none."""

    def __init__(self, path: Path, fresh: RunRecord) -> None:
        self.folder = RunFolder.created(path, fresh, overwrite=False)

    def takes(self, fresh: RunRecord) -> bool:
        """Whether a result with this record was got on the same devices. Two set-ups must never share one report."""
        return fresh.devices == self.folder.record.devices

    def add(self, result: Result, description: str) -> None:
        folder, played = self.folder, result.played
        if len(folder.record.shots) >= MAX_SHOTS:
            raise InputError(f"{folder.path} holds {MAX_SHOTS:,} results, which is the most. Start the panel again.")
        name = f"manual-{len(folder.record.shots) + 1}"
        shot = played.record.model_copy(update={"id": name, "description": description})
        shot = folder.attach(shot, played.capture, played.ideal, played.trajectory)
        steps = [*folder.record.steps, step_record(name, "", [shot], result.points)]
        folder.remove_reports()
        folder.update(
            shots=[*folder.record.shots, shot],
            steps=steps,
            planned=[step.id for step in steps],
            verdict=overall(step.verdict for step in steps),
            message="",
            finished=now(),
        )
