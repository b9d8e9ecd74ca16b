"""The reference relay's account of one record, with the same run-up as it would have on a bench."""

from dataclasses import dataclass, replace
from pathlib import Path

from testset.errors import InputError
from testset.files.toml import load
from testset.plans.assess.expectation import expect
from testset.plans.record.results import Expected
from testset.plans.schema.plan import Plan
from testset.plans.schema.shots import Shot
from testset.plans.sources.build import Source, build_source, with_remote
from testset.playback.framing import Framed, frame
from testset.relay.logic.explain import counterparts, timeline, why_not
from testset.relay.logic.response import decide, observe
from testset.relay.measurement.trajectory import Trajectory
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.spans import Spans, shifted

_RATE_HZ = 20_000.0


@dataclass(frozen=True)
class Account:
    """`ours` and `recorded` are the relay's elements and the record's own digital channels, from the inception."""

    settings: Settings
    source: Source
    shot: Framed
    expected: Expected
    trajectory: Trajectory
    ours: dict[str, Spans]
    recorded: dict[str, Spans]
    why_not: dict[str, str]

    @property
    def counterparts(self) -> dict[str, list[str]]:
        return counterparts(self.recorded, self.settings)

    def events(self, signals: dict[str, Spans]) -> list[tuple[float, str, bool]]:
        """Each change while the record runs: its time, the signal, and whether that came on."""
        start_s, end_s = (time_s - self.shot.zero_s for time_s in (self.shot.source_start_s, self.shot.source_end_s))
        edges = (
            (time_s, name, not off)
            for name, spans in signals.items()
            for span in spans
            for off, time_s in enumerate(span)
        )
        return sorted((edge for edge in edges if start_s + 1e-6 < edge[0] <= end_s), key=lambda edge: edge[0])


def account_for(
    plan: Plan, polarising: str | None = None, remote: Path | None = None, channel_s: float = 0.0
) -> Account:
    """Of the plan's first shot. `polarising` names the channel for 32I, and `remote` is the far end's record."""
    settings = load(Settings, "settings", plan.settings).value
    profile = load(RelayProfile, "relay profile", plan.profile).value
    (first,) = plan.shots
    assert first.record

    def read(**changes: object) -> Source:
        assert first.record
        return build_source(Shot(id=first.id, record=first.record.model_copy(update=changes)), settings, profile, None)

    source = build_source(first, settings, profile, None)
    far = read(path=str(remote), inception_s=None, from_s=None, to_s=None) if remote else None
    neutral = None
    if polarising:
        neutral = read(
            map={**source.mapping, "IA": polarising},
            from_s=source.start_s,
            to_s=source.start_s + source.waveform.duration_s,
        )
    try:
        if far:
            source = with_remote(source, far.waveform, settings, profile, channel_s)
        shot = frame(source.waveform, _RATE_HZ, plan.prefault_s)
        neutral_a = None
        if neutral:
            alike = replace(source.waveform, samples=neutral.waveform.samples)
            neutral_a = frame(alike, _RATE_HZ, plan.prefault_s).waveform.samples[3]
        seen = observe(shot.waveform, settings, profile, neutral_a)
        expected, trajectory = expect(shot, settings, profile, plan.tolerance, seen)
    except InputError as error:
        raise InputError(f"{source.files[0]}: {error}") from None

    response, times_s = decide(seen, shot.waveform.logic, settings, profile), seen.phasors.times_s
    during = (times_s >= shot.source_start_s) & (times_s <= shot.source_end_s)
    ours = {
        name: shot.from_zero(tuple(span for span in spans if span[0] <= shot.source_end_s))
        for name, spans in (timeline(response, seen.phasors.rate_hz) | dict(shot.waveform.logic)).items()
    }
    recorded = {name: shot.from_zero(shifted(spans, shot.source_start_s)) for name, spans in source.recorded.items()}
    reasons = {zone.name: reason for zone in settings.zones if (reason := why_not(seen, response, zone, during))}
    return Account(settings, source, shot, expected, trajectory, ours, recorded, reasons)
