"""What the watched contact did in a trial, against what a correct relay's may do."""

import math
from dataclasses import dataclass

from testset.bench.live.programme import Programme
from testset.plans.manual.trial import Trial
from testset.plans.record.results import Point, Verdict
from testset.relay.closed_form.bounds import Bounds
from testset.relay.closed_form.outcome import Outcome
from testset.relay.outputs import TRIP

# A ramp whose allowed values span more than this says too little of the setting. For volts, amperes and ohms it is a
# share of their middle, and leaves room for the usual ±5 %, a dropout ratio, and the relay's own time.
_WIDEST_SHARE = 0.25
_WIDEST = {"°": 30.0, "Hz": 0.2}


@dataclass(frozen=True)
class Finding:
    """`doubt` says why the trial shows too little for a pass."""

    points: list[Point]
    doubt: str | None = None


def watched_contact(trial: Trial, programme: Programme, outcome: Outcome, zero_s: float, end_s: float) -> Finding:
    """`outcome` is of the trial's own state, held on, and counts from `zero_s`. The trial was watched until `end_s`."""
    watch = trial.watch
    bounds = outcome.trip if watch.contact == TRIP else outcome.contacts.get(watch.contact)
    if bounds is None:
        return Finding([], f"the settings do not say when {watch.contact} may operate.")
    changed_s, near_s = trial.changed_s - zero_s, (trial.contact_s or trial.changed_s) - zero_s
    window = _window_s(bounds, watch.opens, near_s, outcome.timeline.end_s)
    is_plain_trip = watch.contact == TRIP and not watch.opens
    if trial.contact_s is None:
        if window is None:
            return Finding([], f"{watch.contact} had not closed, so it could not open." if watch.opens else None)
        if window[1] > end_s - zero_s:
            return Finding([], f"{watch.contact} did not operate, and a correct relay's need not have by then.")
    verdict: Verdict = "pass" if trial.contact_s and window and window[0] <= near_s <= window[1] else "fail"

    is_stepped = not is_plain_trip and (window is None or window[0] < changed_s)
    if trial.quantity and (trial.ramp_s or is_stepped):
        point = _value_point(trial, programme, [zero_s + each_s for each_s in window or ()], verdict)
        return Finding([point], _too_wide(point) if trial.ramp_s else None)
    if is_plain_trip:
        return Finding([])
    low_s, high_s = (max(each_s - changed_s, 0.0) for each_s in window) if window else (None, None)
    point = Point(
        quantity="reset time" if watch.opens else "operate time",
        unit="s",
        expected=None,
        measured=trial.time_s,
        low=low_s,
        high=high_s,
        verdict=verdict,
        tags={"channel": watch.contact},
    )
    return Finding([point])


def _value_point(trial: Trial, programme: Programme, window_s: list[float], verdict: Verdict) -> Point:
    """The value at the contact, between those at the two ends of its window. A ramp counts as played to its end."""
    assert trial.quantity
    (own,) = programme.between(trial.changed_s, trial.changed_s)
    states = [own.state_at(time_s) if time_s >= own.start_s else programme.state_at(time_s) for time_s in window_s]
    ends = [value for state in states if (value := trial.quantity.of(trial.target.reached(state))) is not None]
    closing = "value at the trip" if trial.watch.contact == TRIP else "pickup"
    return Point(
        quantity="dropout" if trial.watch.opens else closing,
        unit=trial.quantity.unit,
        expected=None,
        measured=trial.pickup,
        low=min(ends, default=None),
        high=max(ends, default=None),
        verdict=verdict,
        tags={"channel": trial.quantity.name},
    )


def _too_wide(point: Point) -> str | None:
    if point.low is None or point.high is None:
        return "the loop carried too little current for its impedance to be known."
    if point.high - point.low <= _WIDEST.get(point.unit, _WIDEST_SHARE * (point.low + point.high) / 2):
        return None
    return (
        f"anything from {point.low:.4g} to {point.high:.4g} {point.unit} would be right on this ramp, which shows too "
        "little. Ramp more slowly, or watch the element's pickup contact."
    )


def _window_s(bounds: Bounds, opens: bool, near_s: float, end_s: float) -> tuple[float, float] | None:
    """From when a correct relay's contact may do this, to when it must have. None if it may not."""
    if not bounds.possible:
        return None
    on_s, off_s = min(bounds.possible, key=lambda span: max(span[0] - near_s, near_s - span[1]))
    sure = [span for span in bounds.sure if on_s <= span[0] < off_s]
    if opens:
        return max([on_s, *(span[1] for span in sure)]), min(off_s, end_s)
    return on_s, min(end_s, sure[0][0] if sure else math.inf)
