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
from testset.bench.live.history import KEPT_S
from testset.bench.live.output import LiveOutput
from testset.bench.live.programme import Stretch
from testset.bench.protocol import MEASURED_RATE_HZ, Capture
from testset.errors import InputError
from testset.plans.assess.expectation import Criteria
from testset.plans.manual.bench_test import BREAKER_S
from testset.plans.manual.forecast import as_shot, is_healthy, outcome_of, reset_s
from testset.plans.manual.injection import Injection
from testset.plans.manual.points import contact_points
from testset.plans.manual.trial import Trial
from testset.plans.procedures.judging import trip_point
from testset.plans.record.messages import message
from testset.plans.record.results import Point, ShotRecord
from testset.plans.run.assessment import assess, with_verdict
from testset.plans.run.job import Job
from testset.plans.run.preparation import expecting
from testset.plans.run.replay import Played
from testset.plans.sources.source import Source
from testset.playback.framing import FADE_S, MAX_SOURCE_S, RAMP_S, Framed, ease
from testset.relay.outputs import TRIP
from testset.signals.spans import intersection, shifted
from testset.signals.states import State
from testset.signals.waveform import Waveform

_SHORTEST_STATE_S = 0.001
# Each is asked of the closed forms, and a key that is held down makes thirty a second.
_MOST_STATES = 500


@dataclass(frozen=True)
class Result:
    played: Played
    points: list[Point]


def judge_trial(job: Job, live: LiveOutput, trial: Trial, name: str) -> Result:
    """Raises `InputError`, with the reason, where no verdict can be had."""
    criteria, history, programme = job.criteria, live.history, live.programme
    end_s = min(history.whole_s, math.inf if trial.contact_s is None else trial.contact_s + BREAKER_S)
    if trial.contact_s is None:
        # The hold at a ramp's end belongs to it, but no later change does.
        later_s = [each.start_s for each in programme.stretches if each.start_s > trial.changed_s + (trial.ramp_s or 0)]
        end_s = min([end_s, *later_s])
    judged_s = end_s - FADE_S
    if judged_s < trial.changed_s + _SHORTEST_STATE_S or trial.changed_s < RAMP_S:
        raise InputError("there was no change to judge. Switch on a healthy state, and then go to the fault.")
    if trial.contact_s is not None and trial.contact_s >= judged_s:
        raise InputError("the outputs went off before the contact's answer was on record. Repeat it.")
    start_s, zero_s = _healthy_stretch(criteria, live, trial.changed_s)
    if start_s - RAMP_S < history.known_s - KEPT_S:
        raise InputError(f"it began over {KEPT_S:g} s before the outputs went off, and is no longer on record.")
    trips_s = [on_s for on_s, off_s in history.operations(TRIP) if off_s > start_s and on_s < judged_s]
    if trips_s and trips_s[0] < start_s:
        raise InputError("the trip contact was still closed in the pre-fault. Reset the relay.")

    # The limits of a contact that has answered are those of the last state held on, as the operator had it.
    answers_s = [*trips_s[:1], *([] if trial.contact_s is None else [trial.contact_s])]
    stretches = programme.between(start_s, max([trial.changed_s, *answers_s]) if answers_s else judged_s)
    fault = max(sum(each.start_s <= zero_s for each in stretches) - 1, 0)
    held_on = _states(stretches, start_s, None)
    whole = as_shot(name, held_on, fault, programme.channels, criteria)
    shot = (
        whole if trips_s else as_shot(name, _states(stretches, start_s, judged_s), fault, programme.channels, criteria)
    )

    first, count = (
        round((start_s - RAMP_S) * MEASURED_RATE_HZ),
        math.floor((end_s - start_s + RAMP_S) * MEASURED_RATE_HZ),
    )
    origin_s, duration_s = first / MEASURED_RATE_HZ, count / MEASURED_RATE_HZ
    samples = programme.samples(first, count, MEASURED_RATE_HZ)
    ideal = Waveform(samples, MEASURED_RATE_HZ, programme.nominal_hz, zero_s - origin_s, channels=programme.channels)
    contacts = {each: intersection(shifted(raw, -origin_s), ((0.0, duration_s),)) for each, raw in history.raw.items()}
    measured = history.measured(first, count) if history.measured_channels else None
    capture = Capture(contacts, measured, history.measured_channels, duration_s)

    # A software relay starts from zero, so it is given the stretch faded in and out. The record keeps it as it was.
    envelope = ease(ideal.times_s / RAMP_S) * ease((duration_s - ideal.times_s) / FADE_S)
    framed = Framed(replace(ideal, samples=samples * envelope), RAMP_S, duration_s - FADE_S)
    demand = demand_of([each.state for each in stretches], programme.channels, end_s - zero_s)
    expected = expecting(job, shot, Source(framed.waveform, _summary(trial, len(held_on))), framed, demand)
    faded = replace(capture, measured=None if measured is None else measured * envelope)
    record = assess(job, expected, faded, ideal_readback(framed))
    record = _with_injected(_with_troubles(record, history.troubles(zero_s, end_s)), trial.reached or trial.target)
    points = [trip_point(record, shot), *contact_points(trial, live, outcome_of(criteria, whole), zero_s)]
    return Result(Played(record, capture, ideal, expected.trajectory), points)


def _healthy_stretch(criteria: Criteria, live: LiveOutput, changed_s: float) -> tuple[float, float]:
    """The last one before this change that was long enough to reset the relay: where the shot begins, and its end."""
    needed_s, channels = reset_s(criteria), live.programme.channels
    earlier = [each for each in live.programme.stretches if each.start_s < changed_s][-_MOST_STATES:]
    healthy_until_s = changed_s
    for stretch in reversed(earlier):
        if not is_healthy(criteria, stretch.state, channels):
            healthy_until_s = stretch.start_s
        elif healthy_until_s - max(stretch.start_s, RAMP_S) >= needed_s:
            return healthy_until_s - needed_s, healthy_until_s
    raise InputError(
        f"nothing shows that the relay had reset. First hold, for {needed_s:.2g} s, a state in which nothing picks up."
    )


def _states(stretches: tuple[Stretch, ...], start_s: float, end_s: float | None) -> list[State]:
    """What was played from `start_s`. With no `end_s`, the last state is played out and held."""
    last = stretches[-1]
    edges_s = [start_s, *(each.start_s for each in stretches[1:])]
    edges_s.append(end_s or last.start_s + (last.state.duration_s if last.state.end else MAX_SOURCE_S - RAMP_S))
    states = []
    for stretch, from_s, to_s in zip(stretches, edges_s, edges_s[1:], strict=False):
        ramp_end = stretch.state_at(to_s) if stretch.state.end else None
        duration_s = min(max(to_s - from_s, _SHORTEST_STATE_S), MAX_SOURCE_S)
        states.append(replace(stretch.state_at(from_s), duration_s=duration_s, end=ramp_end))
    if end_s is None and last.state.end:
        states.append(replace(last.state.end, duration_s=MAX_SOURCE_S))
    return states


def _summary(trial: Trial, count: int) -> str:
    how = f"a ramp of {trial.ramp_s:g} s" if trial.ramp_s else "the last change"
    if trial.time_s is None:
        return f"By hand, in {count} states; {trial.watch.contact} did not answer {how}"
    at = (
        f", at {trial.quantity.name} {trial.pickup:.5g} {trial.quantity.unit}"
        if trial.quantity and trial.pickup
        else ""
    )
    return f"By hand, in {count} states; {trial.watch} {trial.time_s * 1e3:.1f} ms after {how} began{at}"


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
