"""The limits of a transient shot, from software relays: each as it is set, and at both limits of its tolerance.

What they all do is required, and where they differ either is allowed.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from testset.analysis.relay_run import RelayRun
from testset.plans.assess.tolerance_limits import least_sensitive, most_sensitive
from testset.plans.assess.verdict import LASTING_S
from testset.plans.record.results import Limits
from testset.plans.schema.shots import Tolerance
from testset.playback.framing import Framed
from testset.relay.closed_form.data_sheet import USUAL_OPERATE_CYCLES
from testset.relay.logic.response import Response, decide
from testset.relay.logic.tripping import Trip
from testset.relay.outputs import CLOSE, TRIP
from testset.signals.spans import Spans, intersection, union

# Ours can take this long to let a transient die before zone 1 trips. A quicker relay is not wrong.
_QUICKER_S = 0.1


@dataclass(frozen=True)
class _Design:
    """One design's responses: as set, at its most sensitive and at its least."""

    run: RelayRun
    most: Response
    least: Response

    @property
    def slowest(self) -> Trip | None:
        """The least sensitive one's trip, if it and the one as set both trip during the source."""
        trip = self.least.trip
        return trip if self.run.response.trip and trip and trip.time_s <= self.run.shot.source_end_s else None


def by_designs(runs: Mapping[str, RelayRun], tolerance: Tolerance) -> Limits:
    """`runs` has each design's run by its name. A lone one is the plan's own profile, and sets its own times."""
    designs = [_at_limits(run, tolerance) for run in runs.values()]
    shot, settings = designs[0].run.shot, designs[0].run.settings
    until_s = judged_until(shot, tolerance)
    deadline_s = (
        _own_deadline_s(designs[0], tolerance) if len(designs) == 1 else _data_sheet_deadline_s(designs, tolerance)
    )
    # One profile is a model of the relay itself. Any other relay may measure sooner or later than all of ours.
    leeway_s = 0.0 if len(designs) == 1 else tolerance.data_sheet(settings.frequency_hz).operate_s
    windows = [window for design in designs for window in _windows(design, tolerance, leeway_s)]

    first_elements = set()
    for design in designs:
        earliest = next((call for call in design.most.calls if call.time_s <= until_s), None)
        for trip in (earliest, design.run.trip, design.slowest if deadline_s else None):
            first_elements.add(trip.element if trip else None)
    in_band = len(first_elements) > 1

    # In the band, what follows the trip depends on which way it went.
    outputs = list(designs[0].run.outputs)
    judged = settings.pickups if in_band else outputs
    responses = [each for design in designs for each in (design.most, design.run.response, design.least)]
    lasting = {name: _lasting(shot, name, responses) for name in outputs if name in (*judged, CLOSE)}
    if len(designs) > 1:
        lasting |= {name: _in_turn(shot, name, responses) for name in (TRIP, CLOSE) if name in lasting}
    never_on = [name for name in judged if not any(response.outputs[name] for response in responses)]
    return Limits(
        basis="profile" if len(designs) == 1 else "designs",
        allowed=shot.from_zero(union((on_s, min(off_s, deadline_s or until_s)) for on_s, off_s in windows)),
        must_trip=deadline_s is not None,
        required_element=None if in_band else first_elements.pop(),
        in_band=in_band,
        must_pick_up={name: spans for name, spans in lasting.items() if spans},
        must_not_pick_up=[name for name in never_on if name != TRIP],
        designs={name: run.trip_time_s for name, run in runs.items() if name},
    )


def judged_until(shot: Framed, tolerance: Tolerance) -> float:
    """The last instant at which a trip answers the source. A relay's emptying filters can trip it as the shot fades."""
    return shot.source_end_s + tolerance.time_s


def _at_limits(run: RelayRun, tolerance: Tolerance) -> _Design:
    logic, profile = run.shot.waveform.logic, run.measured.profile
    most = decide(run.measured, logic, most_sensitive(run.settings, tolerance), profile)
    return _Design(run, most, decide(run.measured, logic, least_sensitive(run.settings, tolerance), profile))


def _own_deadline_s(design: _Design, tolerance: Tolerance) -> float | None:
    """When every relay of this design has tripped, if they all do."""
    nominal, slowest = design.run.response.trip, design.slowest
    if nominal is None or slowest is None:
        return None
    slowest_s = slowest.time_s
    # An element with a timer has had the tolerance added to its delay.
    if design.run.settings.delays_s[slowest.element] is None:
        slowest_s += tolerance.time_s
    return max(nominal.time_s + tolerance.time_s, slowest_s)


def _data_sheet_deadline_s(designs: Sequence[_Design], tolerance: Tolerance) -> float | None:
    """When any healthy relay has tripped, if every design does and the shot lasts that long.

    On a clear fault that is the data sheet's operate time after the timer. Where the slowest design comes within half
    a cycle of the usual operate time, the fault is a hard one, and twice its excess over that is allowed on top.
    """
    shot, settings = designs[0].run.shot, designs[0].run.settings
    sheet = tolerance.data_sheet(settings.frequency_hz)
    prompt_s = (USUAL_OPERATE_CYCLES - 0.5) * sheet.cycle_s
    slow_delays_s = least_sensitive(settings, tolerance).delays_s
    deadlines_s = []
    for design in designs:
        trip = design.slowest
        if trip is None:
            return None
        _, timer_s = sheet.timer(settings.delays_s[trip.element] or 0.0)
        contact_s = design.run.measured.profile.contact_delay_s
        took_s = trip.time_s - shot.zero_s - (slow_delays_s[trip.element] or 0.0) + contact_s
        excess_s = max(took_s - prompt_s, 0.0)
        # A long wait is for the channel or along a curve, where designs differ little, so it is not all doubled.
        deadlines_s.append(shot.zero_s + timer_s + sheet.operate_s + excess_s + min(excess_s, prompt_s))
    # No relay is held to less than our quickest design takes, which may have waited for the channel.
    deadline_s = max(*deadlines_s, min(design.slowest.time_s for design in designs if design.slowest))
    return deadline_s if deadline_s <= judged_until(shot, tolerance) else None


def _windows(design: _Design, tolerance: Tolerance, leeway_s: float) -> list[tuple[float, float]]:
    """A relay can trip only while the most sensitive one calls for it, give or take `time_s` or `leeway_s`."""
    shot, delays_s = design.run.shot, design.run.settings.delays_s
    calls = [call for call in design.most.calls if call.time_s <= judged_until(shot, tolerance)]
    windows = []
    if nominal := design.run.trip:
        windows.append((nominal.time_s - tolerance.time_s, nominal.time_s + tolerance.time_s))
    for call in calls:
        delay_s = delays_s[call.element]
        # A timer has been shortened by the tolerance already, as far as its delay allowed.
        from_s = call.time_s - max(tolerance.time_s - (delay_s or 0.0), 0.0)
        is_instantaneous_zone = call.element == call.zone and delay_s == 0
        if is_instantaneous_zone:
            from_s = min(from_s, call.time_s - _QUICKER_S)
        elif delay_s is not None:
            shortest_s = delay_s * (1 - tolerance.time_pct / 100) - tolerance.time_s
            from_s = min(from_s, max(call.time_s - leeway_s, shot.zero_s + shortest_s))
        windows.append((from_s, call.until_s + max(tolerance.time_s, leeway_s)))
    first_s = shot.zero_s if calls and calls[0].time_s >= shot.zero_s else 0.0
    return [(max(on_s, first_s), off_s) for on_s, off_s in windows]


def _in_turn(shot: Framed, name: str, responses: Sequence[Response]) -> Spans:
    """Each closure that every one of the relays makes, from the earliest to the latest.

    Designs hold their trip for different times, so what follows it need not overlap.
    """
    # The first trip is judged by its time.
    first = 1 if name == TRIP else 0
    stretches = []
    for closures in zip(*(response.outputs[name][first:] for response in responses), strict=False):
        starts_s, ends_s = zip(*closures, strict=True)
        if all(min(off_s, shot.source_end_s) - on_s > LASTING_S for on_s, off_s in closures):
            stretches.append((min(starts_s), min(max(ends_s), shot.source_end_s)))
    return shot.from_zero(tuple(stretches))


def _lasting(shot: Framed, name: str, responses: Sequence[Response]) -> Spans:
    """The stretches in which every one of the relays has an output on, if they last."""
    each = [response.outputs[name] for response in responses]
    if name == TRIP:
        # The first trip is judged by its time.
        each = [spans[1:] for spans in each]
    common = functools.reduce(intersection, [*each, ((0, shot.source_end_s),)])
    return shot.from_zero(tuple((on_s, off_s) for on_s, off_s in common if off_s - on_s > LASTING_S))
