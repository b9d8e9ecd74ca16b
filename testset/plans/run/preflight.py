"""Builds and checks every shot of a run before anything is energised."""

from collections.abc import Iterator
from dataclasses import dataclass

from testset.bench.session import Operator, Session, preview_session
from testset.errors import InputError
from testset.plans.procedures.base import Step
from testset.plans.run.job import Job
from testset.plans.run.preparation import Prepared, prepare


@dataclass(frozen=True)
class Preview:
    """What one step would ask of the bench. `shots` and `duration_s` are the most that it may take, less cooling."""

    id: str
    test: str
    shots: int
    duration_s: float
    voltage_peak_v: float
    current_peak_a: float
    i2t_a2s: float


def prepare_steps(job: Job, steps: list[Step], bench: Session) -> Iterator[tuple[Step, list[Prepared]]]:
    """Each step with its shots prepared, or with the two ends of its search. Raises `InputError` at the first fault."""
    check_contacts(job, steps)
    for done, step in enumerate(steps):
        bench.operator.progress(f"Checking {step.id}", done, len(steps))
        try:
            shots = step.shots()
        except InputError as error:
            raise InputError(f"{job.path}: {step.id!r}: {error}") from None
        yield step, [prepare(job, shot, bench) for shot in shots]


def check_contacts(job: Job, steps: list[Step]) -> None:
    """Raise `InputError` if a step needs a contact that the bench does not wire."""
    for step in steps:
        unwired = [name for name in step.contacts if not job.bench.backend.wires(name)]
        if unwired:
            raise InputError(
                f"{job.path}: {step.id!r} needs the contact {unwired[0]}, which {job.bench.config.path} does not wire."
            )


def preview(job: Job, steps: list[Step], operator: Operator) -> list[Preview]:
    """Check the steps against the bench's file alone, and say what each would ask. No device is opened."""
    bench = preview_session(job.bench, job.settings.value, job.profile.value, operator)
    return [_preview_of(step, shots) for step, shots in prepare_steps(job, steps, bench)]


def _preview_of(step: Step, shots: list[Prepared]) -> Preview:
    demands = [shot.record.demand for shot in shots]
    longest_s = max(shot.framed.waveform.duration_s for shot in shots)
    return Preview(
        id=step.id,
        test=step.test,
        shots=step.count,
        duration_s=round(step.count * longest_s, 3),
        voltage_peak_v=max(demand.voltage_peak_v for demand in demands),
        current_peak_a=max(demand.current_peak_a for demand in demands),
        i2t_a2s=max(demand.i2t_a2s for demand in demands),
    )
