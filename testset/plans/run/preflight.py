"""Builds and checks every shot of a run before anything is energised."""

from collections.abc import Iterator
from dataclasses import dataclass

from testset.bench.connect import Devices
from testset.bench.session import Operator, Session
from testset.bench.simulation.bench import SimulatedBench
from testset.bench.simulation.rig import Rig
from testset.errors import InputError
from testset.plans.procedures.base import Step
from testset.plans.run.job import Job
from testset.plans.run.shot import Prepared, prepare


@dataclass(frozen=True)
class Preview:
    """Of one step. `shots` and `duration_s` are the most that it may take, less any cooling."""

    id: str
    test: str
    shots: int
    duration_s: float
    voltage_peak_v: float
    current_peak_a: float
    i2t_a2s: float


def checked(job: Job, steps: list[Step], bench: Session) -> Iterator[tuple[Step, list[Prepared]]]:
    config = job.bench.config
    for step in steps:
        if missing := [name for name in step.contacts if not config.value.wires(name)]:
            raise InputError(
                f"{job.path}: {step.id!r} needs the contact {missing[0]}, which {config.path} does not wire."
            )
    for done, step in enumerate(steps):
        bench.operator.progress(f"Checking {step.id}", done, len(steps))
        try:
            shots = step.shots()
        except InputError as error:
            raise InputError(f"{job.path}: {step.id!r}: {error}") from None
        yield step, [prepare(job, shot, bench) for shot in shots]


def preview(job: Job, steps: list[Step], operator: Operator) -> list[Preview]:
    """Checks the shots against the bench's file alone. No device is opened."""
    stand_in = SimulatedBench(Rig(job.bench, job.settings.value, job.profile.value))
    rows = []
    for step, shots in checked(job, steps, Session(job.bench, Devices(stand_in, []), operator)):
        demands = [shot.record.demand for shot in shots]
        most = (
            max(getattr(demand, key) for demand in demands) for key in ("voltage_peak_v", "current_peak_a", "i2t_a2s")
        )
        duration_s = step.count * max(shot.framed.waveform.duration_s for shot in shots)
        rows.append(Preview(step.id, step.test, step.count, round(duration_s, 3), *most))
    return rows
