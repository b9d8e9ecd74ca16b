"""Runs a plan on a bench: checks every step, then plays them and saves each shot as it is judged."""

from collections.abc import Callable, Sequence
from pathlib import Path

from testset.bench.session import Operator, Session, open_bench
from testset.errors import BenchError, InputError
from testset.files.stamps import now
from testset.plans.assess.verdict import overall
from testset.plans.procedures.base import Step
from testset.plans.record.folder import RunFolder, check_folder, check_inputs, read_run
from testset.plans.record.results import ShotRecord, Verdict
from testset.plans.record.run import RunRecord
from testset.plans.run.audit import audit_run
from testset.plans.run.job import Job, new_run_record
from testset.plans.run.preflight import prepare_steps
from testset.plans.run.preparation import Prepared, prepare
from testset.plans.run.readings import ReadingsNotGivenError, ask_location_km, check_readings_can_be_had, read_meter
from testset.plans.run.replay import Played, play_shot
from testset.plans.run.selection import check_resumable
from testset.plans.run.steps import step_record
from testset.plans.schema.shots import Shot
from testset.relay.elements.overcurrent import Overcurrent
from testset.relay.elements.overcurrent_closed_form import reset_times_s

# Checked shots are kept up to this size. The rest are prepared again when their turn comes.
_KEPT_BYTES = 512 * 2**20


def run_job(
    job: Job,
    out: Path,
    overwrite: bool = False,
    operator: Operator | None = None,
    steps: list[Step] | None = None,
    resume: bool = False,
    on_step: Callable[[RunRecord], None] = lambda record: None,
) -> RunRecord:
    """Play `steps`, or all of the plan's, and save the run in `out`. With `resume`, go on with the run that is there.

    `on_step` is shown the record after each step.
    Raises only while nothing has been energised and nothing written. Later trouble is in the record.
    """
    all_steps = job.steps()
    stored = read_run(out) if resume else None
    if stored is None:
        check_folder(out, overwrite)
    if steps is None:
        steps = [step for step in all_steps if stored is None or step.id in stored.planned]
    settings_under_test = (job.dut_settings or job.settings).value
    player = None
    try:
        with open_bench(job.bench, settings_under_test, job.profile_under_test.value, operator or Operator()) as bench:
            fresh = new_run_record(job, bench, [step.id for step in steps], left_out=len(all_steps) - len(steps))
            if stored:
                check_resumable(stored, fresh, out)
            kept = _check_and_arm(job, steps, bench, out, stored)
            folder = RunFolder.resumed(out, stored) if stored else RunFolder.created(out, fresh, overwrite)
            player = _Player(job, bench, folder, kept)
            for done, step in enumerate(steps):
                bench.operator.progress(f"Playing {step.id}", done, len(steps))
                player.run(step)
                on_step(folder.record)
    except (BenchError, InputError, OSError, KeyboardInterrupt, ReadingsNotGivenError) as error:
        # The bench has been made safe by now, before any time goes on saving.
        if player is None:
            raise
        player.record_stop(error)
    else:
        player.record_end(steps)
    return player.folder.record


def _check_and_arm(
    job: Job, steps: list[Step], bench: Session, out: Path, stored: RunRecord | None
) -> dict[str, Prepared]:
    """Check every step, and then arm the bench. Returns, by id, the prepared shots that there was room to keep."""
    check_readings_can_be_had(job, steps, bench)
    stored_inputs = {shot.id: shot.inputs for shot in stored.shots} if stored else {}
    kept, kept_bytes, demands = {}, 0, []
    for step, shots in prepare_steps(job, steps, bench):
        for prepared in shots:
            check_inputs(out, prepared.source.files)
            shot_id = prepared.record.id
            if shot_id in stored_inputs and stored_inputs[shot_id] != prepared.record.inputs:
                raise InputError(f"{out} cannot be resumed, since a file of shot {shot_id!r} changed. Start a new run.")
            demands.append(prepared.record.demand)
            # The ends of a search are checked but never played, and have other ids than their step.
            if shot_id == step.id and kept_bytes <= _KEPT_BYTES:
                kept_bytes += prepared.framed.waveform.samples.nbytes + prepared.setpoints.values.nbytes
                kept[shot_id] = prepared
    # A stage that resets slowly would carry its travel from one shot into the next, and trip early.
    resets_s = [reset_times_s(stage, job.context.sheet)[1] for stage in job.settings.value.every(Overcurrent)]
    bench.arm(demands, sum(step.count for step in steps), max(resets_s, default=0.0))
    return kept


class _Player:
    """Plays what the steps ask for. A shot that a resumed run already holds is answered from its record."""

    def __init__(self, job: Job, bench: Session, folder: RunFolder, kept: dict[str, Prepared]) -> None:
        self.folder = folder
        self._job = job
        self._bench = bench
        self._kept = kept
        self._judged = {shot.id: shot for shot in folder.record.shots}
        self._step: Step | None = None
        self._shots_of_step: list[ShotRecord] = []
        self._playing: Prepared | None = None

    def run(self, step: Step) -> None:
        self._step, self._shots_of_step = step, []
        points = list(step.run(self))
        self.folder.add_step(step_record(step.id, step.test, self._shots_of_step, points))

    def play(self, shot: Shot) -> ShotRecord:
        record = self._judged.get(shot.id) or self._play_and_save(shot)
        self._shots_of_step.append(record)
        return record

    def meter(self, shot: ShotRecord) -> Sequence[float]:
        assert shot.observed.metered
        return shot.observed.metered

    def record_end(self, steps: list[Step]) -> None:
        """Save the verdict first, so that nothing which happens in the audit can lose it."""
        verdict = overall(step.verdict for step in self.folder.record.steps)
        self.folder.update(verdict=verdict, message="", finished=now())
        judged = {step.id for step in self.folder.record.steps if step.verdict in ("pass", "fail")}
        self._bench.operator.progress("Working out what was not tested", len(steps), len(steps))
        self.folder.update(audit=audit_run(self._job, [step for step in steps if step.id in judged]))

    def record_stop(self, error: BaseException) -> None:
        """Save why the run stopped, with the shot that was playing if there was one."""
        record = self.folder.record
        verdict: Verdict = "error" if isinstance(error, BenchError) else "aborted"
        steps_left = record.planned[len(record.steps) :]
        where = f"at {steps_left[0]}" if steps_left else "after the last shot"
        text = f"Stopped {where}: {str(error) or 'interrupted.'}"
        if self._playing:
            self.folder.add_shot(self._playing.record.model_copy(update={"verdict": verdict, "reason": text}))
        self.folder.update(verdict=verdict, message=text, finished=now())

    def _play_and_save(self, shot: Shot) -> ShotRecord:
        self._playing = self._kept.pop(shot.id, None) or prepare(self._job, shot, self._bench)
        played = play_shot(self._job, shot, self._playing, self._bench)
        record = self.folder.attach(self._with_readings(played), played.capture, played.ideal, played.trajectory)
        self._playing = None
        self.folder.add_shot(record)
        return record

    def _with_readings(self, played: Played) -> ShotRecord:
        """The shot's entry, with whatever its step needs from the relay's display."""
        assert self._step
        record = played.record
        if self._step.needs_meter:
            metered = read_meter(self._job, played, self._bench)
            record = record.model_copy(update={"observed": record.observed.model_copy(update={"metered": metered})})
        if self._step.asks_location and record.location:
            relay_km = ask_location_km(record.id, self._bench.operator)
            record = record.model_copy(update={"location": record.location.model_copy(update={"relay_km": relay_km})})
        return record
