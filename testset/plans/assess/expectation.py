"""What a correct relay does: the reference relay on the ideal waveform, at and around the intended settings."""

import functools
from collections.abc import Sequence

import numpy as np

from testset.errors import InputError
from testset.plans.assess.band import EAGER, RELUCTANT, edge
from testset.plans.assess.verdict import LASTING_S
from testset.plans.record.results import Expected
from testset.plans.schema.shots import Tolerance
from testset.playback.framing import Framed
from testset.relay.logic.response import Response, decide, observe
from testset.relay.logic.tripping import Trip
from testset.relay.measurement.quantities import Measurements
from testset.relay.measurement.selection import LOOPS, loops_of
from testset.relay.measurement.trajectory import Trajectory
from testset.relay.profile import RelayProfile
from testset.relay.settings import CLOSE, TRIP, Settings
from testset.signals.faults import fault_type
from testset.signals.spans import Spans, first_on, intersection, union

_TRAJECTORY_S = 2.0
_QUICKER_S = 0.1


def expect(
    shot: Framed, settings: Settings, profile: RelayProfile, tolerance: Tolerance, seen: Measurements | None = None
) -> tuple[Expected, Trajectory]:
    """`seen` is what the relay measures of the shot, if that is at hand."""
    seen = seen or observe(shot.waveform, settings, profile)
    nominal = decide(seen, shot.waveform.logic, settings, profile)
    if nominal.trip and nominal.trip.time_s < shot.source_start_s:
        raise InputError(
            f"its first cycle already trips {nominal.trip.element}, so it cannot serve as pre-fault. "
            "Start it before the fault, and check its channels and ratios against the settings."
        )
    eager, reluctant = (
        decide(seen, shot.waveform.logic, edge(settings, tolerance, side), profile) for side in (EAGER, RELUCTANT)
    )
    latest_s = _deadline(shot, settings, tolerance, nominal.trip, reluctant.trip)
    calls = [call for call in eager.calls if call.time_s <= judged_until(shot, tolerance)]
    trip = nominal.trip if nominal.trip and nominal.trip.time_s <= shot.source_end_s else None
    outputs = {
        name: shot.from_zero(tuple(span for span in spans if span[0] <= shot.source_end_s))
        for name, spans in nominal.outputs.items()
    }
    firsts = [next(iter(calls), None), trip, reluctant.trip if latest_s else None]
    in_band = len({first and first.element for first in firsts}) > 1
    # In the band, what follows the trip depends on which way it went.
    judged = list(settings.pickups) if in_band else list(nominal.outputs)
    lasting = [name for name in nominal.outputs if name in judged or name == CLOSE]
    kind = fault_type(shot.waveform)
    expected = Expected(
        trip=trip is not None,
        zone=trip.zone if trip else None,
        trip_time_s=first_on(outputs[TRIP]),
        loop=trip.loop if trip else None,
        element=trip.element if trip else None,
        fault_type=kind,
        pickups={zone.name: first_on(outputs[zone.name]) for zone in settings.zones},
        outputs=outputs,
        allowed=shot.from_zero(_allowed(shot, settings, tolerance, calls, trip, latest_s)),
        must_trip=latest_s is not None,
        in_band=in_band,
        must_pick_up={name: spans for name in lasting if (spans := _lasting(shot, name, (eager, nominal, reluctant)))},
        must_not_pick_up=[
            name for name in judged if name != TRIP and not any(r.outputs[name] for r in (eager, nominal, reluctant))
        ],
    )
    loops = {*loops_of(kind or "ABC"), *([trip.loop] if trip and trip.loop else [])}
    return expected, _trajectory(shot, seen, settings, loops)


def judged_until(shot: Framed, tolerance: Tolerance) -> float:
    """A later trip is no answer to the source: a relay's emptying filters can trip it as the shot fades out."""
    return shot.source_end_s + tolerance.time_s


def _deadline(
    shot: Framed, settings: Settings, tolerance: Tolerance, nominal: Trip | None, reluctant: Trip | None
) -> float | None:
    """When every correct relay has tripped, if they all do. An element with a timer holds the tolerance in it."""
    if not nominal or not reluctant or reluctant.time_s > shot.source_end_s:
        return None
    untimed = settings.delays_s[reluctant.element] is None
    return max(nominal.time_s + tolerance.time_s, reluctant.time_s + untimed * tolerance.time_s)


def _allowed(
    shot: Framed,
    settings: Settings,
    tolerance: Tolerance,
    eager: Sequence[Trip],
    nominal: Trip | None,
    latest_s: float | None,
) -> Spans:
    """A correct relay can trip only while the most eager one calls for a trip, give or take the time tolerance."""
    windows = [(nominal.time_s - tolerance.time_s, nominal.time_s + tolerance.time_s)] if nominal else []
    for call in eager:
        # A timer has been shortened by the tolerance already, as far as its delay allowed.
        early_s = max(tolerance.time_s - (settings.delays_s[call.element] or 0.0), 0.0)
        if call.element == call.zone and settings.delays_s[call.element] == 0:
            # The reference waits for its measurement to settle. A relay that is sure sooner is no worse.
            early_s = max(early_s, _QUICKER_S)
        windows.append((call.time_s - early_s, call.until_s + tolerance.time_s))
    first_s = shot.zero_s if eager and eager[0].time_s >= shot.zero_s else 0.0
    return union((max(on, first_s), min(off, latest_s or judged_until(shot, tolerance))) for on, off in windows)


def _lasting(shot: Framed, name: str, relays: Sequence[Response]) -> Spans:
    """The stretches in which every one of the relays has an output on, if they last. The first trip is judged apart."""
    common = functools.reduce(intersection, (relay.outputs[name][name == TRIP :] for relay in relays))
    return shot.from_zero(
        tuple((on, off) for on, off in intersection(common, ((0, shot.source_end_s),)) if off - on > LASTING_S)
    )


def _trajectory(shot: Framed, seen: Measurements, settings: Settings, loops: set[str]) -> Trajectory:
    times_s, stride = seen.phasors.times_s, max(int(seen.phasors.passes_per_cycle / 32), 1)
    end_s = min(shot.source_end_s, shot.zero_s + _TRAJECTORY_S)
    kept = np.flatnonzero((times_s >= shot.zero_s) & (times_s <= end_s))[::stride]
    volts, amps = seen.volts[:, kept], seen.amps[:, kept]
    ohms = np.divide(
        volts,
        amps,
        out=np.full_like(volts, complex("nan+nanj")),
        where=np.abs(amps) > settings.fault_detector_a,
    )
    return Trajectory(
        times_s[kept] - shot.zero_s,
        {loop: row for loop, row in zip(LOOPS, ohms, strict=True) if loop in loops},
    )
