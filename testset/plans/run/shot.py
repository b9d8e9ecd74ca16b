"""One shot: prepared without energising anything, then played and assessed."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from testset.bench.fidelity import excesses, ideal_samples, score
from testset.bench.protocol import MEASURED_RATE_HZ, Capture
from testset.bench.session import Session
from testset.errors import InputError
from testset.files.stamps import sha256_of
from testset.plans.assess.expectation import expect, judged_until
from testset.plans.assess.verdict import judge, judge_trip
from testset.plans.record.messages import Message, in_english, message, ms
from testset.plans.record.results import NO_TRIP, Input, Observed, ShotRecord, Verdict
from testset.plans.run.job import Job
from testset.plans.schema.shots import Shot, Tolerance
from testset.plans.sources.build import Source, build_source
from testset.playback.framing import Framed, frame
from testset.playback.limits import check_limits
from testset.playback.setpoints import Setpoints
from testset.relay.logic.response import respond
from testset.relay.measurement.trajectory import Trajectory
from testset.relay.settings import CLOSE, POLE_TRIPS, TRIP
from testset.signals.arrays import Floats
from testset.signals.spans import first_on


@dataclass(frozen=True)
class Prepared:
    """`record` is the shot's entry as it stands if the shot never finishes."""

    framed: Framed
    setpoints: Setpoints
    trajectory: Trajectory
    record: ShotRecord
    source: Source
    tolerance: Tolerance


def prepare(job: Job, shot: Shot, bench: Session) -> Prepared:
    """Raises `InputError` for a shot that cannot be built, or that the bench must not play."""
    settings, tolerance = job.settings.value, shot.tolerance or job.plan.tolerance
    place = f"{job.plan_file.path}: shot {shot.id!r}" if job.plan_file else None
    try:
        outcomes = [NO_TRIP, *settings.delays_s]
        if shot.meant not in (None, *outcomes):
            raise InputError(f"meant: these settings cannot give {shot.meant!r}. Choose from {', '.join(outcomes)}.")
        _check_bandwidth(shot, bench)
        source = build_source(shot, settings, job.profile.value, job.path)
        place = place or str(source.files[0])
        framed = frame(source.waveform, bench.output.rate_hz, job.plan.prefault_s)
        demand = check_limits(framed, bench.limits)
        setpoints = bench.output.encode(framed)
        bench.check(setpoints)
        expected, trajectory = expect(framed, settings, job.profile.value, tolerance)
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None
    record = ShotRecord(
        id=shot.id,
        verdict="aborted",
        reason=in_english([message("stopped")]),
        messages=[message("stopped")],
        description=shot.description,
        meant=shot.meant,
        tolerance=shot.tolerance,
        events=list(source.events),
        location=source.location,
        source=source.summary,
        inputs=[Input(role="source", name=Path(file).name, sha256=sha256_of(file)) for file in source.files],
        warnings=list(source.warnings),
        notes=list(setpoints.notes),
        expected=expected,
        observed=Observed(trip=False, trip_time_s=None),
        demand=demand,
        logic={name: framed.from_zero(spans) for name, spans in framed.waveform.logic.items()},
        inception_s=source.inception_s,
        source_start_s=framed.source_start_s,
        source_end_s=framed.source_end_s,
        zero_s=framed.zero_s,
    )
    return Prepared(framed, setpoints, trajectory, record, source, tolerance)


def _check_bandwidth(shot: Shot, bench: Session) -> None:
    passed_hz = bench.output.bandwidth_hz
    if shot.bandwidth_hz and shot.bandwidth_hz > (passed_hz or 0):
        has = f"passes only {passed_hz:,.0f} Hz" if passed_hz else "states no amplifier.bandwidth_hz"
        raise InputError(
            f"it needs a bandwidth of {shot.bandwidth_hz:,.0f} Hz, and {bench.files.config.path} {has}. "
            "Its travelling waves would not reach the relay. Use a faster bench."
        )


def assess(job: Job, shot: Prepared, capture: Capture) -> tuple[ShotRecord, Floats]:
    """The shot's judged entry, and its ideal waveform sampled as the measured one is."""
    bench, framed = job.bench.config.value, shot.framed
    contacts = {name: framed.from_zero(bench.contacts.clean(raw)) for name, raw in capture.contacts.items()}
    if bench.backend == "simulated":
        # A simulated relay that cannot work its breaker so has no such output. On a bench, the wire would stay open.
        wanted = (name for name in (CLOSE, *POLE_TRIPS.values()) if name in shot.record.expected.outputs)
        contacts |= {name: () for name in wanted if name not in contacts}
    time_s, notes = first_on(contacts[TRIP]), shot.record.notes
    if time_s is not None and framed.zero_s + time_s > judged_until(framed, shot.tolerance):
        notes = [
            *notes,
            f"The trip contact closed at {ms(time_s)}, after the source had ended. That is not judged.",
        ]
        time_s = None
    observed = Observed(
        trip=time_s is not None,
        trip_time_s=time_s,
        contacts=contacts,
        stopped_s=None if capture.stopped_s is None else round(capture.stopped_s - framed.zero_s, 7),
    )
    ideal = ideal_samples(framed)
    scores = score(framed, ideal, capture, bench.limits)
    if not scores:
        notes = [*notes, "The bench has no read-back, so nothing confirms that this waveform reached the relay."]
    beyond = excesses(scores, bench.fidelity)
    bench_faults = [message("fidelity", channel=name, error=error, limit=limit) for name, error, limit in beyond]
    judged = with_verdict(
        shot.record, *judge(shot.record.expected, observed, bench_faults or _misleads_reference(job, shot, capture))
    )
    return judged.model_copy(update={"observed": observed, "fidelity": scores, "notes": notes}), ideal


def with_verdict(record: ShotRecord, verdict: Verdict, messages: list[Message]) -> ShotRecord:
    return record.model_copy(update={"verdict": verdict, "messages": messages, "reason": in_english(messages)})


def _misleads_reference(job: Job, shot: Prepared, capture: Capture) -> list[Message]:
    """Fidelity is scored on the bench's rating, so a small shot can score well and still mislead a correct relay."""
    if capture.measured is None:
        return []
    framed = shot.framed
    delivered = replace(framed.waveform, samples=capture.measured, rate_hz=MEASURED_RATE_HZ)
    trip = respond(delivered, job.settings.value, job.profile.value).trip
    end_s = min(judged_until(framed, shot.tolerance), capture.stopped_s or math.inf)
    time_s = trip.time_s - framed.zero_s if trip and trip.time_s <= end_s else None
    if (time_s is None and capture.stopped_s) or judge_trip(shot.record.expected, time_s)[0]:
        return []
    return [message("misled_to_hold") if time_s is None else message("misled_to_trip", time=ms(time_s))]
