"""The results of a trial besides its trip time: when the watched contact operated, and at what value."""

import math

from testset.bench.live.output import LiveOutput
from testset.plans.manual.trial import Trial
from testset.plans.record.results import Point
from testset.relay.closed_form.bounds import Bounds
from testset.relay.closed_form.outcome import Outcome
from testset.relay.outputs import TRIP


def contact_points(trial: Trial, live: LiveOutput, outcome: Outcome, zero_s: float) -> list[Point]:
    """A ramp's pickup or dropout, or the time of a contact that is no trip. `outcome` counts from `zero_s`."""
    watch = trial.watch
    bounds = outcome.trip if watch.contact == TRIP else outcome.contacts.get(watch.contact)
    if trial.contact_s is None or bounds is None:
        return []
    time_s = trial.contact_s - zero_s
    window = _window_s(bounds, watch.opens, time_s, trial.changed_s - zero_s, outcome.timeline.end_s)
    is_right = window is not None and window[0] <= time_s <= window[1]

    def point(quantity: str, unit: str, measured: float, ends: list[float], channel: str) -> Point:
        return Point(
            quantity=quantity,
            unit=unit,
            expected=None,
            measured=measured,
            low=min(ends, default=None),
            high=max(ends, default=None),
            verdict="pass" if is_right else "fail",
            tags={"channel": channel},
        )

    if trial.ramp_s and trial.quantity and trial.pickup is not None:
        ramp = next(each for each in live.programme.stretches if each.start_s == trial.changed_s)
        values = [trial.quantity.of(trial.target.reached(ramp.state_at(zero_s + each_s))) for each_s in window or ()]
        ends = [value for value in values if value is not None]
        return [
            point("dropout" if watch.opens else "pickup", trial.quantity.unit, trial.pickup, ends, trial.quantity.name)
        ]
    if watch.contact == TRIP and not watch.opens:
        return []
    return [point("reset time" if watch.opens else "operate time", "s", time_s, list(window or ()), watch.contact)]


def _window_s(bounds: Bounds, opens: bool, time_s: float, changed_s: float, end_s: float) -> tuple[float, float] | None:
    """From when a correct relay's contact may do this, to when it must have. None if it may not."""
    if not bounds.possible:
        return None
    on_s, off_s = min(bounds.possible, key=lambda span: max(span[0] - time_s, time_s - span[1]))
    sure = [span for span in bounds.sure if on_s <= span[0] < off_s]
    if opens:
        return max([changed_s, *(span[1] for span in sure)]), min(off_s, end_s)
    return on_s, min(off_s, end_s, sure[0][0] if sure else math.inf)
