"""Assesses what a bench captured: first whether the bench did its part, and then whether the relay did."""

import math

from testset.bench.fidelity import as_delivered, excesses, score
from testset.bench.protocol import Capture
from testset.plans.assess.designs import judged_until
from testset.plans.assess.margin import narrow_margin
from testset.plans.assess.verdict import judge, judge_trip
from testset.plans.record.messages import Message, in_english, message, ms
from testset.plans.record.results import Observed, ShotRecord, Verdict
from testset.plans.run.job import Job
from testset.plans.run.preparation import Expecting
from testset.playback.wired import live_beyond
from testset.relay.logic.response import respond
from testset.relay.outputs import CLOSE, POLE_TRIPS, TRIP
from testset.signals.spans import Spans, first_on
from testset.signals.waveform import Waveform


def assess(job: Job, shot: Expecting, capture: Capture, ideal: Waveform) -> ShotRecord:
    """The shot's entry, with what was observed, the bench's fidelity and the verdict.

    `ideal` comes from `ideal_readback`.
    """
    bench = job.bench.config.value
    observed, late_notes = _observe(job, shot, capture)
    scores = score(shot.framed, ideal, capture, bench.limits)
    bench_faults = [message("fidelity", **excess._asdict()) for excess in excesses(scores, bench.fidelity)]
    if capture.delivery:
        bench_faults += [message(trouble.code, **trouble.values) for trouble in capture.delivery.troubles]
    if scores and not bench_faults:
        bench_faults = _misleads_reference(job, shot, capture, as_delivered(ideal, capture))
    verdict, messages = judge(shot.record.expected, observed, bench_faults)
    if not bench_faults:
        warning = narrow_margin(shot.shot, job.criteria, shot.record.expected, scores, observed.trip_time_s)
        messages += [warning] if warning else []
    recorded, set_for = shot.record.rotation, job.settings.value.rotation
    if recorded and recorded != set_for:
        messages.append(message("rotation", record=recorded, settings=set_for))
    notes = [*shot.record.notes, *late_notes, *_read_back_notes(ideal, capture)]
    judged = with_verdict(shot.record, verdict, messages)
    found = {"observed": observed, "fidelity": scores, "delivery": capture.delivery, "notes": notes}
    return judged.model_copy(update=found)


def with_verdict(record: ShotRecord, verdict: Verdict, messages: list[Message]) -> ShotRecord:
    """The same entry with another verdict, and the reasons for it."""
    return record.model_copy(update={"verdict": verdict, "messages": messages, "reason": in_english(messages)})


def _observe(job: Job, shot: Expecting, capture: Capture) -> tuple[Observed, list[str]]:
    """What the relay did, timed from the inception, and a note if it tripped too late to be judged."""
    framed, contacts = shot.framed, _contacts(job, shot, capture)
    trip_s, notes = first_on(contacts[TRIP]), []
    if trip_s is not None and framed.zero_s + trip_s > judged_until(framed, shot.tolerance):
        notes.append(f"The trip contact closed at {ms(trip_s)}, after the source had ended. That is not judged.")
        trip_s = None
    stopped_s = None if capture.stopped_s is None else round(capture.stopped_s - framed.zero_s, 7)
    return Observed(trip=trip_s is not None, trip_time_s=trip_s, contacts=contacts, stopped_s=stopped_s), notes


def _contacts(job: Job, shot: Expecting, capture: Capture) -> dict[str, Spans]:
    """Each contact's operations, without glitches and bounce."""
    contact_filter = job.bench.config.value.contacts
    contacts = {name: shot.framed.from_zero(contact_filter.clean(raw)) for name, raw in capture.contacts.items()}
    # A simulated relay that is not set to reclose, or to trip single poles, has no such outputs to capture. Where the
    # bench watches them and the intended settings have them, they count as contacts that stayed open.
    for name in (CLOSE, *POLE_TRIPS.values()):
        if name in shot.record.expected.outputs and job.bench.backend.wires(name):
            contacts.setdefault(name, ())
    return contacts


def _read_back_notes(ideal: Waveform, capture: Capture) -> list[str]:
    measured = capture.measured_among(ideal.channels)
    if not measured:
        return ["The bench has no read-back, so nothing confirms that this waveform reached the relay."]
    if unconfirmed := live_beyond(ideal, measured):
        return [
            f"The bench has no read-back of {', '.join(unconfirmed)}, so nothing confirms what the relay got there."
        ]
    return []


def _misleads_reference(job: Job, shot: Expecting, capture: Capture, delivered: Waveform) -> list[Message]:
    """A bench fault, if the reference relay itself goes wrong on what the bench delivered.

    Fidelity is scored on the bench's rating, so a small shot can score well and still mislead a correct relay.
    """
    framed, expected = shot.framed, shot.record.expected
    if not expected.reference_agrees or expected.basis == "expect":
        return []  # it is no witness here
    trip = respond(delivered, job.settings.value, job.profile.value).trip
    end_s = min(judged_until(framed, shot.tolerance), capture.stopped_s or math.inf)
    # Rounded as the allowed times are, so that a trip at their very end is still inside them.
    trip_s = round(trip.time_s - framed.zero_s, 7) if trip and trip.time_s <= end_s else None
    if trip_s is None and capture.stopped_s:
        return []  # the shot was cut before the reference relay had had its time
    is_right, _ = judge_trip(expected, trip_s)
    if is_right:
        return []
    return [message("misled_to_hold") if trip_s is None else message("misled_to_trip", time=ms(trip_s))]
