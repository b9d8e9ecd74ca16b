"""Runs a plan on a bench: checks every step, then plays them and saves each shot as it is judged."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from testset.bench.protocol import MEASURED_RATE_HZ
from testset.bench.session import Operator, Session, open_bench
from testset.bench.simulation.relay import RelayUnderTest
from testset.errors import BenchError, InputError
from testset.files.stamps import now
from testset.plans.assess.verdict import overall
from testset.plans.procedures.base import Step
from testset.plans.record.folder import RunFolder, check_folder, check_inputs, read_run
from testset.plans.record.messages import Message, in_english, message
from testset.plans.record.results import Point, ShotRecord, StepRecord, Verdict
from testset.plans.record.run import RunRecord
from testset.plans.run.job import Job, open_record
from testset.plans.run.preflight import checked
from testset.plans.run.replay import Played, play_shot
from testset.plans.run.selection import check_resumable
from testset.plans.run.shot import Prepared, prepare
from testset.plans.schema.shots import Shot
from testset.signals.channels import THREE_PHASE

# Checked shots are kept up to this size. The rest are prepared again when their turn comes.
_KEPT_BYTES = 512 * 2**20


def run_job(
    job: Job,
    out: Path,
    overwrite: bool = False,
    operator: Operator | None = None,
    steps: list[Step] | None = None,
    resume: bool = False,
) -> RunRecord:
    """Play `steps`, or all of the plan's.

    Raises only while nothing has been energised and nothing written. Later trouble is in the record.
    """
    everything = job.steps()
    stored = read_run(out) if resume else None
    if stored is None:
        check_folder(out, overwrite)
    if steps is None:
        steps = [step for step in everything if stored is None or step.id in stored.planned]
    player = None
    try:
        with open_bench(
            job.bench, (job.dut_settings or job.settings).value, job.profile.value, operator or Operator()
        ) as bench:
            fresh = open_record(job, bench.devices, [step.id for step in steps], len(everything) - len(steps))
            if stored:
                check_resumable(stored, fresh, out)
            kept = _check_and_arm(job, steps, bench, out, stored)
            player = _Player(
                job, bench, RunFolder.resumed(out, stored) if stored else RunFolder(out, fresh, overwrite), kept
            )
            for done, step in enumerate(steps):
                bench.operator.progress(f"Playing {step.id}", done, len(steps))
                player.run(step)
    except (BenchError, InputError, OSError, KeyboardInterrupt) as error:
        # The bench has been made safe by now, before any time goes on saving.
        if player is None:
            raise
        player.record_stop(error)
    else:
        store = player.store
        store.update(verdict=overall(step.verdict for step in store.record.steps), message="", finished=now())
    return player.store.record


def _check_and_arm(
    job: Job, steps: list[Step], bench: Session, out: Path, stored: RunRecord | None
) -> dict[str, Prepared]:
    if bench.operator.ask is None and not job.bench.config.value.simulated:
        for step in (step for step in steps if step.needs_meter):
            raise InputError(
                f"{job.path}: {step.id!r} needs the relay's meter. Run it at a terminal, or give readings."
            )
    for step in (step for step in steps if step.asks_location and bench.operator.ask is None):
        raise InputError(f"{job.path}: {step.id!r} asks for the relay's location. Run it at a terminal.")
    judged = {shot.id: shot for shot in stored.shots} if stored else {}
    kept, demands, size = {}, [], 0
    for step, shots in checked(job, steps, bench):
        for prepared in shots:
            check_inputs(out, prepared.source.files)
            shot_id = prepared.record.id
            if shot_id in judged and judged[shot_id].inputs != prepared.record.inputs:
                raise InputError(f"{out} cannot be resumed, since a file of shot {shot_id!r} changed. Start a new run.")
            demands.append(prepared.record.demand)
            if shot_id == step.id and size <= _KEPT_BYTES:
                size += prepared.framed.waveform.samples.nbytes + prepared.setpoints.values.nbytes
                kept[shot_id] = prepared
    bench.arm(demands, sum(step.count for step in steps))
    return kept


class _Player:
    """Plays what the steps ask for. A shot that a resumed run already holds is answered from its record."""

    def __init__(self, job: Job, bench: Session, store: RunFolder, kept: dict[str, Prepared]) -> None:
        self.store, self._job, self._bench, self._kept = store, job, bench, kept
        self._judged = {shot.id: shot for shot in store.record.shots}
        self._step: Step | None = None
        self._shots: list[ShotRecord] = []
        self._playing: Prepared | None = None

    def run(self, step: Step) -> None:
        self._step, self._shots = step, []
        points = list(step.run(self))
        worst = overall(shot.verdict for shot in self._shots)
        if worst == "error":
            points = [point.model_copy(update={"verdict": worst}) for point in points]
        messages = [_why(point) for point in points if point.verdict == "fail" and point.quantity != "trip time"]
        if worst != "pass" or len(self._shots) == 1:
            messages += next(shot.messages for shot in self._shots if shot.verdict == worst)
        verdict = overall([worst, *(point.verdict for point in points)])
        shots = [shot.id for shot in self._shots]
        entry = StepRecord(
            id=step.id,
            test=step.test,
            verdict=verdict,
            reason=in_english(messages),
            messages=messages,
            shots=shots,
            points=points,
        )
        # This is saved with the next shot. A resumed run works its steps out again from the shots.
        self.store.record = self.store.record.model_copy(update={"steps": [*self.store.record.steps, entry]})

    def play(self, shot: Shot) -> ShotRecord:
        if (record := self._judged.get(shot.id)) is None:
            self._playing = self._kept.pop(shot.id, None) or prepare(self._job, shot, self._bench)
            played = play_shot(self._job, shot, self._playing, self._bench)
            record = played.record
            if self._step and self._step.needs_meter:
                observed = record.observed.model_copy(update={"metered": self._read_meter(self._playing, played)})
                record = record.model_copy(update={"observed": observed})
            if self._step and self._step.asks_location and record.location:
                (km,) = self._ask_numbers(f"Where did the relay put the fault of {shot.id}, in km?", 1)
                record = record.model_copy(update={"location": record.location.model_copy(update={"relay_km": km})})
            record, self._playing = self.store.attach(record, played.capture, played.ideal, played.trajectory), None
            self.store.add(record)
        self._shots.append(record)
        return record

    def meter(self, shot: ShotRecord) -> Sequence[float]:
        assert shot.observed.metered
        return shot.observed.metered

    def _read_meter(self, prepared: Prepared, played: Played) -> list[float]:
        job, config = self._job, self._job.bench.config.value
        if config.simulated:
            samples = played.ideal if played.capture.measured is None else played.capture.measured
            terminals = replace(prepared.framed.waveform, samples=samples, rate_hz=MEASURED_RATE_HZ)
            settings, profile = job.dut_settings or job.settings, job.bench.relay_profile or job.profile
            relay = RelayUnderTest(settings.value, profile.value, config.simulation.relay)
            return [
                float(value)
                for value in relay.meter(terminals, min(prepared.framed.source_end_s, terminals.duration_s) - 0.01)
            ]
        question = f"What did the relay show for {' '.join(THREE_PHASE)}, in primary V and A?"
        return self._ask_numbers(question, len(THREE_PHASE))

    def _ask_numbers(self, question: str, count: int) -> list[float]:
        assert self._bench.operator.ask
        while True:
            if not (answer := self._bench.operator.ask(question)):
                raise KeyboardInterrupt("the relay's readings were not given.")
            try:
                readings = [float(word) for word in answer.split()]
            except ValueError:
                continue
            if len(readings) == count and all(map(math.isfinite, readings)):
                return readings

    def record_stop(self, error: BaseException) -> None:
        store = self.store
        verdict: Verdict = "error" if isinstance(error, BenchError) else "aborted"
        left = store.record.planned[len(store.record.steps) :]
        text = f"Stopped {f'at {left[0]}' if left else 'after the last shot'}: {str(error) or 'interrupted.'}"
        if self._playing:
            store.add(self._playing.record.model_copy(update={"verdict": verdict, "reason": text}))
        store.update(verdict=verdict, message=text, finished=now())


def _why(point: Point) -> Message:
    values = {
        key: f"{getattr(point, key) or 0:.5g} {point.unit}".strip() for key in ("expected", "measured", "low", "high")
    }
    return message("not_found" if point.measured is None else "outside", **values)
