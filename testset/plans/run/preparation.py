"""Prepares a shot with nothing energised: builds it, checks it against the bench, and works out what is right."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testset.analysis.recorded_fault import rotation_mismatch
from testset.bench.session import Session
from testset.errors import InputError
from testset.files.stamps import sha256_of
from testset.plans.assess.expectation import expect
from testset.plans.record.messages import in_english, message
from testset.plans.record.results import NO_TRIP, Expected, Input, Observed, ShotRecord
from testset.plans.run.job import Job
from testset.plans.schema.shots import Shot, Tolerance
from testset.plans.sources.build import build_source
from testset.plans.sources.phasors import highest_harmonic_hz
from testset.plans.sources.source import Source
from testset.plans.sources.timeline import timeline_of
from testset.playback.framing import Framed, frame
from testset.playback.limits import Demand, check_limits
from testset.playback.setpoints import SAMPLES_PER_PERIOD, Setpoints
from testset.relay.measurement.trajectory import Trajectory
from testset.relay.settings import Settings
from testset.signals.states import StateWaveform
from testset.signals.waveform import Waveform


@dataclass(frozen=True)
class Expecting:
    """A shot, with what is right on it. `record` is its entry as it stands if the shot never finishes."""

    framed: Framed
    trajectory: Trajectory
    record: ShotRecord
    source: Source
    tolerance: Tolerance
    shot: Shot


@dataclass(frozen=True)
class Prepared(Expecting):
    """One that is ready to play."""

    setpoints: Setpoints


def prepare(job: Job, shot: Shot, bench: Session) -> Prepared:
    """Build a shot and encode it for the bench. Raises `InputError` if it cannot be built, or must not be played."""
    settings = job.settings.value
    place = f"{job.plan_file.path}: shot {shot.id!r}" if job.plan_file else None
    try:
        _check_meant(shot, settings)
        _check_bandwidth(shot, bench)
        source = build_source(shot, settings, job.profile.value, job.path)
        place = place or str(source.files[0])  # with no plan's file, the shot is of one record
        bench.check_channels(_channels_needed(shot, source.waveform))
        _check_harmonics(source.waveform, bench)
        framed = frame(source.waveform, bench.output.rate_hz, job.plan.prefault_s)
        demand = check_limits(framed, bench.limits)
        setpoints = bench.output.encode(framed)
        bench.check(setpoints)
        expected = expecting(job, shot, source, framed, demand, setpoints.notes)
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None
    return Prepared(**vars(expected), setpoints=setpoints)


def expecting(
    job: Job, shot: Shot, source: Source, framed: Framed, demand: Demand, notes: Sequence[str] = ()
) -> Expecting:
    """Work out what is right on a shot. Raises `InputError` if that cannot be done."""
    expected, trajectory = _expect(job, shot, source, framed)
    if source.fault_type:
        expected = expected.model_copy(update={"fault_type": source.fault_type})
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
        notes=list(notes),
        expected=expected,
        observed=Observed(trip=False, trip_time_s=None),
        demand=demand,
        **_injected(job, shot),
        logic={name: framed.from_zero(spans) for name, spans in framed.waveform.logic.items()},
        rotation=source.rotation,
        inception_s=source.inception_s,
        source_start_s=framed.source_start_s,
        source_end_s=framed.source_end_s,
        zero_s=framed.zero_s,
    )
    return Expecting(framed, trajectory, record, source, shot.tolerance or job.plan.tolerance, shot)


def _expect(job: Job, shot: Shot, source: Source, framed: Framed) -> tuple[Expected, Trajectory]:
    """Where the relay trips on a record's pre-fault, a wrong rotation is a likely cause, so the refusal names it."""
    try:
        return expect(shot, framed, job.criteria)
    except InputError as error:
        raise InputError(f"{error} {rotation_mismatch(source.rotation, job.settings.value)}".rstrip()) from None


def _injected(job: Job, shot: Shot) -> dict[str, Any]:
    """The record's keys for what the fault held: of the states with a current, the one that is held longest."""
    timeline = timeline_of(shot, job.settings.value, job.plan.prefault_s)
    if timeline is None or timeline.ahead:
        return {}  # no one state stands for a ramp
    states = [state for state in timeline.states if state.end_s > 0]
    faulted = [state for state in states if state.largest_a > 0] or states
    held = max(faulted, key=lambda state: state.end_s - state.start_s)
    phasors = {
        name: (round(abs(phasor), 5), round(math.degrees(cmath.phase(phasor)), 2) if abs(phasor) > 1e-6 else 0.0)
        for name, phasor in held.phasors.items()
    }
    live_hz = {name: round(hz, 6) for name, hz in held.frequencies_hz.items() if held.peak(name)}
    return {
        "injected": phasors,
        "injected_hz": {name: hz for name, hz in live_hz.items() if hz != job.settings.value.frequency_hz},
        "injected_harmonics": {name: dict(by_order) for name, by_order in held.harmonics.items() if by_order},
    }


def _check_meant(shot: Shot, settings: Settings) -> None:
    outcomes = [NO_TRIP, *settings.delays_s]
    if shot.meant is not None and shot.meant not in outcomes:
        raise InputError(f"meant: these settings cannot give {shot.meant!r}. Choose from {', '.join(outcomes)}.")


def _channels_needed(shot: Shot, waveform: Waveform) -> tuple[str, ...]:
    """The channels that must have an output, for this pass of the shot and for any replay of it.

    Once the relay has worked a network's breakers, a channel that is idle in the first pass may carry a signal. A
    sequence's replays only shorten its states, and so need nothing more.
    """
    if shot.network and shot.network.closed_loop:
        return waveform.channels
    return waveform.live_channels


def _check_harmonics(waveform: Waveform, bench: Session) -> None:
    if not isinstance(waveform, StateWaveform):
        return
    highest_hz = highest_harmonic_hz(waveform.states, waveform.frequency_hz)
    passed_hz = bench.output.bandwidth_hz or bench.output.rate_hz / SAMPLES_PER_PERIOD
    if highest_hz > passed_hz:
        raise InputError(
            f"it has a harmonic at {highest_hz:,.0f} Hz, and {bench.files.config.path} passes only "
            f"{passed_hz:,.0f} Hz. Remove it, or use a faster bench."
        )


def _check_bandwidth(shot: Shot, bench: Session) -> None:
    passed_hz = bench.output.bandwidth_hz
    if shot.bandwidth_hz and shot.bandwidth_hz > (passed_hz or 0):
        has = f"passes only {passed_hz:,.0f} Hz" if passed_hz else "states no amplifier.bandwidth_hz"
        raise InputError(
            f"it needs a bandwidth of {shot.bandwidth_hz:,.0f} Hz, and {bench.files.config.path} {has}. "
            "Its travelling waves would not reach the relay. Use a faster bench."
        )
