"""What every kind of test is made of."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Protocol, TypeVar

from pydantic import Field

from testset.errors import InputError
from testset.files.schema import NO_CONTROLS, Table
from testset.files.toml import validate
from testset.grid.impedance import FaultModel, LoopFault
from testset.plans.record.results import Point, Quantity, ShotRecord, Tag
from testset.plans.schema.shots import Shot, Tolerance
from testset.plans.sources.build import build_source
from testset.playback.framing import frame
from testset.relay.logic.response import respond
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings, Zone
from testset.signals.spans import Spans

T = TypeVar("T")
Faults = Annotated[list[LoopFault], Field(min_length=1)]
Numbers = Annotated[list[float], Field(min_length=1)]
Repeats = Annotated[int, Field(ge=1, le=1000)]

_REFERENCE_RATE_HZ = 10_000.0

TURNS_DEG = (0, 45, 90, -90, 120, -120, 180)
"""From the line's angle. They are tried in turn, for a current that no zone sees."""

SETTLE_S = 0.15
"""How long a fault is held beyond a zone's delay. A relay takes longest at the very edge of its reach."""


@dataclass(frozen=True)
class Context:
    settings: Settings
    profile: RelayProfile
    tolerance: Tolerance
    plan_path: Path | None
    prefault_s: float
    boundaries: dict[str, float] = field(default_factory=dict)
    """The reference relay's reaches, as they are found."""

    def zone(self, name: str) -> Zone:
        for zone in self.settings.zones:
            if zone.name == name and zone.trips:
                return zone
        known = ", ".join(zone.name for zone in self.settings.zones if zone.trips)
        raise InputError(f"the settings have no zone {name!r} that trips. Choose from {known}.")

    def outputs(self, shot: Shot) -> dict[str, Spans]:
        """What the reference relay does while the shot's source plays, timed from the inception."""
        source = build_source(shot, self.settings, self.profile, self.plan_path)
        framed = frame(source.waveform, _REFERENCE_RATE_HZ, self.prefault_s)
        return {
            name: framed.from_zero(tuple(span for span in spans if span[0] <= framed.source_end_s))
            for name, spans in respond(framed.waveform, self.settings, self.profile).outputs.items()
        }

    @property
    def longest_s(self) -> float:
        """A fault that every zone has time to answer."""
        return max(zone.delay_s for zone in self.settings.zones if zone.trips) * 1.1 + SETTLE_S


class Player(Protocol):
    def play(self, shot: Shot) -> ShotRecord: ...

    def meter(self, shot: ShotRecord) -> Sequence[float]:
        """What the relay's own meter showed during a shot, in primary volts and amperes."""
        ...


@dataclass(frozen=True)
class Step:
    """The least that can be run or rerun alone: one shot, or a search.

    `shots` gives what is checked before anything is energised: all of them, or the two ends of a search. The step
    plays `count` at most, of about `duration_s` each, and needs the `contacts` besides the trip.
    """

    id: str
    test: str
    shots: Callable[[], Sequence[Shot]]
    run: Callable[[Player], Sequence[Point]]
    duration_s: float
    count: int = 1
    contacts: tuple[str, ...] = ()
    needs_meter: bool = False
    asks_location: bool = False


class Procedure(Table):
    """`permissive_s` is for each of its shots that has none of its own."""

    name: Annotated[str, Field(min_length=1, max_length=48, pattern=NO_CONTROLS)]
    description: str = ""
    permissive_s: float | None = None

    def steps(self, context: Context) -> Iterator[Step]:
        raise NotImplementedError

    def shot(self, label: str, **keys: Any) -> Shot:
        """With the keys of a plan's `shots`."""
        return validate(Shot, {"id": f"{self.name}/{label}", "permissive_s": self.permissive_s, **keys}, label)

    def one(self, label: str, tags: dict[str, Tag] | None = None, **keys: Any) -> Step:
        return single(self.name, self.shot(label, **keys), tags)


class AtImpedance(Procedure, FaultModel):
    """A test whose shots put a loop at a point of the R-X plane."""

    def at(self, kind: LoopFault, z_ohm: complex, duration_s: float) -> dict[str, Any]:
        """The table `impedance` of such a shot."""
        model = {key: getattr(self, key) for key in FaultModel.model_fields}
        return {**model, "type": kind, "z_ohm": z_ohm, "duration_s": duration_s}


def single(test: str, shot: Shot, tags: dict[str, Tag] | None = None) -> Step:
    """A step of one shot, whose point is its trip time."""
    return Step(
        shot.id,
        test,
        lambda: [shot],
        lambda player: _points(player.play(shot), shot, tags),
        shot.duration_s,
        shot.most_passes,
        tuple(state.until for state in shot.sequence.states if state.until) if shot.sequence else (),
        asks_location=bool(shot.network and shot.network.location.ask),
    )


def _points(record: ShotRecord, shot: Shot, tags: dict[str, Tag] | None) -> list[Point]:
    points = [trip_point(record, shot, tags)]
    if (where := record.location) and where.relay_km is not None:
        band = around(where.true_km, 0, where.tolerance_pct / 100 * where.length_km)
        points.append(judged("location", "km", where.true_km, where.relay_km, band))
    return points


def trip_point(record: ShotRecord, shot: Shot, tags: dict[str, Tag] | None = None) -> Point:
    expected, time_s = record.expected, record.observed.trip_time_s
    near_s = time_s if time_s is not None else expected.trip_time_s or 0.0
    low, high = min(expected.allowed, key=lambda span: max(span[0] - near_s, near_s - span[1]), default=(None, None))
    place: dict[str, Tag] = {}
    if point := shot.impedance:
        place = {"fault": point.type, "r_ohm": point.z_ohm.real, "x_ohm": point.z_ohm.imag}
    return Point(
        quantity="trip time",
        unit="s",
        expected=expected.trip_time_s,
        measured=time_s,
        low=low,
        high=high,
        verdict=record.verdict,
        tags={"element": expected.element or "", **place, **(tags or {})},
    )


def judged(
    quantity: Quantity, unit: str, expected: float, measured: float | None, band: tuple[float, float], **tags: Tag
) -> Point:
    right = measured is not None and band[0] <= measured <= band[1]
    return Point(
        quantity=quantity,
        unit=unit,
        expected=expected,
        measured=measured,
        low=band[0],
        high=band[1],
        verdict="pass" if right else "fail",
        tags=tags,
    )


def around(value: float, pct: float, extra: float = 0.0) -> tuple[float, float]:
    return value * (1 - pct / 100) - extra, value * (1 + pct / 100) + extra


def required(table: T | None, name: str) -> T:
    if table is None:
        raise InputError(f"the settings have no {name}. Add it, or remove this test.")
    return table


def repeat_marks(repeats: int) -> list[str]:
    """What follows the label of each repeat. A shot that is played once has none."""
    return [f" #{number}" for number in range(1, repeats + 1)] if repeats > 1 else [""]
