"""What a correct relay does: the reference relay on the ideal waveform, as set and at both limits of its tolerance."""

import functools
from collections.abc import Sequence

from testset.analysis.relay_run import RelayRun, run_on_shot
from testset.plans.assess.tolerance_limits import least_sensitive, most_sensitive
from testset.plans.assess.verdict import LASTING_S
from testset.plans.record.results import Expected
from testset.plans.schema.shots import Tolerance
from testset.playback.framing import Framed
from testset.relay.logic.response import Response, decide
from testset.relay.logic.tripping import Trip
from testset.relay.measurement.trajectory import Trajectory
from testset.relay.outputs import CLOSE, TRIP
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.spans import Spans, intersection, union

# The reference can take this long to let a transient die before its zone 1 trips. A quicker relay is not wrong.
_QUICKER_S = 0.1


def expect(
    shot: Framed, settings: Settings, profile: RelayProfile, tolerance: Tolerance
) -> tuple[Expected, Trajectory]:
    """What the relay under test may do on a shot, and the reference relay's path across the R-X plane."""
    reference = run_on_shot(shot, settings, profile)
    reference.check_prefault()
    most = decide(reference.measured, shot.waveform.logic, most_sensitive(settings, tolerance), profile)
    least = decide(reference.measured, shot.waveform.logic, least_sensitive(settings, tolerance), profile)
    responses = (most, reference.response, least)

    trip = reference.trip
    deadline_s = _deadline_s(reference, least.trip, tolerance)
    sensitive_calls = [call for call in most.calls if call.time_s <= judged_until(shot, tolerance)]
    first_trips = (next(iter(sensitive_calls), None), trip, least.trip if deadline_s else None)
    in_band = len({first.element if first else None for first in first_trips}) > 1
    # In the band, what follows the trip depends on which way it went.
    judged_outputs = settings.pickups if in_band else list(reference.outputs)
    lasting = {name: _lasting(shot, name, responses) for name in reference.outputs if name in (*judged_outputs, CLOSE)}
    never_on = [name for name in judged_outputs if not any(response.outputs[name] for response in responses)]
    expected = Expected(
        trip=trip is not None,
        zone=trip.zone if trip else None,
        trip_time_s=reference.trip_time_s,
        loop=trip.loop if trip else None,
        element=trip.element if trip else None,
        fault_type=reference.fault_type,
        pickups=reference.pickups,
        outputs=reference.outputs,
        allowed=shot.from_zero(_allowed(reference, sensitive_calls, deadline_s, tolerance)),
        must_trip=deadline_s is not None,
        in_band=in_band,
        must_pick_up={name: spans for name, spans in lasting.items() if spans},
        must_not_pick_up=[name for name in never_on if name != TRIP],
    )
    return expected, reference.trajectory


def judged_until(shot: Framed, tolerance: Tolerance) -> float:
    """The last instant at which a trip answers the source. A relay's emptying filters can trip it as the shot fades."""
    return shot.source_end_s + tolerance.time_s


def _deadline_s(reference: RelayRun, slowest: Trip | None, tolerance: Tolerance) -> float | None:
    """When every correct relay has tripped, if they all do. `slowest` is the least sensitive one's trip."""
    nominal = reference.response.trip
    if nominal is None or slowest is None or slowest.time_s > reference.shot.source_end_s:
        return None
    slowest_s = slowest.time_s
    # An element with a timer has had the tolerance added to its delay.
    if reference.settings.delays_s[slowest.element] is None:
        slowest_s += tolerance.time_s
    return max(nominal.time_s + tolerance.time_s, slowest_s)


def _allowed(reference: RelayRun, calls: Sequence[Trip], deadline_s: float | None, tolerance: Tolerance) -> Spans:
    """A correct relay can trip only during the most sensitive one's `calls`, give or take the time tolerance."""
    shot, delays_s = reference.shot, reference.settings.delays_s
    windows = []
    if nominal := reference.trip:
        windows.append((nominal.time_s - tolerance.time_s, nominal.time_s + tolerance.time_s))
    for call in calls:
        # A timer has been shortened by the tolerance already, as far as its delay allowed.
        early_s = max(tolerance.time_s - (delays_s[call.element] or 0.0), 0.0)
        is_instantaneous_zone = call.element == call.zone and delays_s[call.element] == 0
        if is_instantaneous_zone:
            early_s = max(early_s, _QUICKER_S)
        windows.append((call.time_s - early_s, call.until_s + tolerance.time_s))
    first_s = shot.zero_s if calls and calls[0].time_s >= shot.zero_s else 0.0
    last_s = deadline_s or judged_until(shot, tolerance)
    return union((max(on_s, first_s), min(off_s, last_s)) for on_s, off_s in windows)


def _lasting(shot: Framed, name: str, responses: Sequence[Response]) -> Spans:
    """The stretches in which every one of the relays has an output on, if they last."""
    each = [response.outputs[name] for response in responses]
    if name == TRIP:
        # The first trip is judged by its time.
        each = [spans[1:] for spans in each]
    common = functools.reduce(intersection, [*each, ((0, shot.source_end_s),)])
    return shot.from_zero(tuple((on_s, off_s) for on_s, off_s in common if off_s - on_s > LASTING_S))
