"""Judges what was played by hand as a plan's shot is judged, once the outputs are off.

A timer may have been running since an earlier change. So the shot takes in every state back to a healthy stretch in
which the relay had time to reset, and its times count from the end of that.
"""

import cmath
import math
from dataclasses import dataclass, replace

from testset.bench.delivery import Trouble
from testset.bench.fidelity import ideal_readback
from testset.bench.live.guards import demand_of
from testset.bench.live.history import KEPT_S, History
from testset.bench.live.output import LiveOutput
from testset.bench.protocol import MEASURED_RATE_HZ, Capture
from testset.errors import InputError
from testset.plans.manual.bench_test import BREAKER_S
from testset.plans.manual.forecast import outcome_of
from testset.plans.manual.injection import Injection
from testset.plans.manual.played import SHORTEST_STATE_S, healthy_stretch, shot_of
from testset.plans.manual.points import watched_contact
from testset.plans.manual.trial import Trial
from testset.plans.procedures.judging import trip_point
from testset.plans.record.messages import message
from testset.plans.record.results import Point, ShotRecord
from testset.plans.run.assessment import assess, with_verdict
from testset.plans.run.job import Job
from testset.plans.run.preparation import expecting
from testset.plans.run.replay import Played
from testset.plans.schema.shots import Shot
from testset.plans.sources.source import Source
from testset.playback.framing import FADE_S, RAMP_S, Framed, ease
from testset.relay.outputs import TRIP
from testset.signals.spans import intersection, shifted
from testset.signals.waveform import Waveform


@dataclass(frozen=True)
class Result:
    played: Played
    points: list[Point]


def judge_trial(job: Job, live: LiveOutput, trial: Trial) -> Result:
    """Raises `InputError`, with the reason, where no verdict can be had, or where a pass would show nothing."""
    criteria, history, programme = job.criteria, live.history, live.programme
    if trial.quantity is None:
        raise InputError("there was no change to judge. Switch on a healthy state, and then go to the fault.")
    end_s = _end_s(history, trial)
    judged_s = end_s - FADE_S
    if judged_s < (trial.contact_s or trial.changed_s) + SHORTEST_STATE_S:
        raise InputError("the outputs went off before the contact's answer was on record. Repeat it.")
    healthy_s = start_s, zero_s = healthy_stretch(criteria, programme, trial.changed_s)
    if start_s - RAMP_S < history.known_s - KEPT_S:
        raise InputError(f"it began over {KEPT_S:g} s before the outputs went off, and is no longer on record.")
    trip_s = next((on_s for on_s, off_s in history.operations(TRIP) if off_s > start_s and on_s < judged_s), None)
    if trip_s is not None and trip_s < start_s:
        raise InputError("the trip contact was still closed in the pre-fault. Reset the relay.")

    # A trip ends the fault, so its limits are those of the state that it came in, held on.
    until_s = judged_s if trip_s is None else max(trip_s, trial.contact_s or trial.changed_s)
    shot = shot_of(criteria, programme, healthy_s, until_s, held_on=trip_s is not None)
    played = _assessed(job, live, shot, healthy_s, end_s, _summary(trial))
    record = _with_injected(
        _with_troubles(played.record, history.troubles(zero_s, end_s)), trial.reached or trial.target
    )
    held = outcome_of(criteria, shot_of(criteria, programme, healthy_s, trial.changed_s, held_on=True))
    finding = watched_contact(trial, programme, held, zero_s, judged_s)
    points = [trip_point(record, shot), *finding.points]
    if finding.doubt and all(point.verdict == "pass" for point in points):
        raise InputError(finding.doubt)
    if record.verdict == "pass" and not record.observed.trip and held.trip.possible:
        record, points = with_verdict(record, "pass", [message("not_due")]), finding.points
        if not points:
            raise InputError("the relay did not trip, and a correct one need not have by then.")
    return Result(replace(played, record=record), points)


def _end_s(history: History, trial: Trial) -> float:
    """It ends a breaker's time after the next trip or, with none, at the next change; but not before its contact."""
    trips_s = [on_s + BREAKER_S for on_s, _ in history.operations(TRIP) if on_s >= trial.changed_s]
    return min(max(min(trips_s, default=trial.until_s), (trial.contact_s or 0.0) + BREAKER_S), history.whole_s)


def _assessed(
    job: Job, live: LiveOutput, shot: Shot, healthy_s: tuple[float, float], end_s: float, summary: str
) -> Played:
    """The stretch until `end_s`, cut out of the live output and assessed as that shot."""
    history, programme, (start_s, zero_s) = live.history, live.programme, healthy_s
    first = round((start_s - RAMP_S) * MEASURED_RATE_HZ)
    count = math.floor(end_s * MEASURED_RATE_HZ) - first
    origin_s, duration_s = first / MEASURED_RATE_HZ, count / MEASURED_RATE_HZ
    samples = programme.samples(first, count, MEASURED_RATE_HZ)
    ideal = Waveform(samples, MEASURED_RATE_HZ, programme.nominal_hz, zero_s - origin_s, channels=programme.channels)
    contacts = {each: intersection(shifted(raw, -origin_s), ((0.0, duration_s),)) for each, raw in history.raw.items()}
    measured = history.measured(first, count) if history.measured_channels else None
    capture = Capture(contacts, measured, history.measured_channels, duration_s)

    # A software relay starts from zero, so it is given the stretch faded in and out. The record keeps it as it was.
    envelope = ease(ideal.times_s / RAMP_S) * ease((duration_s - ideal.times_s) / FADE_S)
    framed = Framed(replace(ideal, samples=samples * envelope), RAMP_S, duration_s - FADE_S)
    demand = demand_of([each.state for each in programme.between(start_s, end_s)], programme.channels, end_s - zero_s)
    expected = expecting(job, shot, Source(framed.waveform, summary), framed, demand)
    faded = replace(capture, measured=None if measured is None else measured * envelope)
    return Played(assess(job, expected, faded, ideal_readback(framed)), capture, ideal, expected.trajectory)


def _summary(trial: Trial) -> str:
    how = f"a ramp of {trial.ramp_s:g} s" if trial.ramp_s else "the last change"
    if trial.time_s is None:
        return f"By hand; {trial.watch.contact} did not answer {how}"
    quantity, value = trial.quantity, trial.pickup
    at = f", at {quantity.name} {value:.5g} {quantity.unit}" if quantity and value is not None else ""
    return f"By hand; {trial.watch} {trial.time_s * 1e3:.1f} ms after {how} began{at}"


def _with_troubles(record: ShotRecord, troubles: tuple[Trouble, ...]) -> ShotRecord:
    if not troubles:
        return record
    return with_verdict(record, "error", [message("bench"), message(troubles[0].code, **troubles[0].values)])


def _with_injected(record: ShotRecord, reached: Injection) -> ShotRecord:
    """What the record shows as injected is what was playing as the contact answered."""
    nominal_hz, waves = reached.settings.frequency_hz, reached.waves.items()
    return record.model_copy(
        update={
            "injected": {
                name: (round(wave.size, 5), round(math.degrees(cmath.phase(wave.phasor)), 2)) for name, wave in waves
            },
            "injected_hz": {
                name: wave.frequency_hz for name, wave in waves if wave.size and wave.frequency_hz != nominal_hz
            },
        }
    )
