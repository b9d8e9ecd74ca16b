"""The inside of the relay during one shot, or one block of a running relay, which its elements read and add to."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from testset.relay.logic.tripping import Trip
from testset.relay.measurement.quantities import Measurements
from testset.relay.profile import RelayProfile
from testset.signals.arrays import Bools
from testset.signals.blocks import carry

if TYPE_CHECKING:
    from testset.relay.settings import Settings

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Direction:
    """What a directional element says at each pass. It says nothing while it is not `enabled`."""

    enabled: Bools
    forward: Bools
    reverse: Bools

    def otherwise(self, other: Direction) -> Direction:
        """This element while it is enabled, and `other` while it is not."""
        disabled = ~self.enabled
        return Direction(
            self.enabled | other.enabled,
            self.forward | (disabled & other.forward),
            self.reverse | (disabled & other.reverse),
        )

    def towards(self, direction: str) -> Bools:
        return self.forward if direction == "forward" else self.reverse


@dataclass(frozen=True, eq=False)
class ZoneBlock:
    """Holds back the distance `zones`, or all of them. `active` may have a row for each loop."""

    reason: str
    active: Bools
    zones: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class ZonePickup:
    """`conditions` has each condition for the pickup in turn, under what it means if that one stops the zone.

    `loops` has a row for each loop, which is on while it meets them all.
    """

    conditions: Mapping[str, Bools]
    loops: Bools
    picked_up: Bools


@dataclass(frozen=True, eq=False)
class Timing:
    """A timer that no contact shows. It counts while `running` is on, and forgets its count `reset_s` after that.

    A relay on the wire does not reset itself between shots while one of these still counts.
    """

    running: Bools
    reset_s: float = 0.0


@dataclass
class RelayState:
    """Every mask has a column for each pass. `contacts` are outputs, and `flags` are only shown in event lists."""

    measured: Measurements
    settings: Settings
    profile: RelayProfile
    inputs: Mapping[str, Bools]
    contacts: dict[str, Bools] = field(default_factory=dict)
    flags: dict[str, Bools] = field(default_factory=dict)
    calls: list[Trip] = field(default_factory=list)
    directions: dict[str, Direction] = field(default_factory=dict)
    zone_blocks: list[ZoneBlock] = field(default_factory=list)
    zones: dict[str, ZonePickup] = field(default_factory=dict)
    timings: list[Timing] = field(default_factory=list)
    _shared: dict[Callable[[RelayState], Any], Any] = field(default_factory=dict)

    def shared(self, work: Callable[[RelayState], T]) -> T:
        """What `work` makes of the relay. It is done once, for all the elements that ask."""
        if work not in self._shared:
            self._shared[work] = work(self)
        return cast(T, self._shared[work])

    @property
    def never(self) -> Bools:
        return np.zeros(self.measured.phasors.count, bool)

    def trip(self, element: str, operated: Bools) -> None:
        """Call for a three-pole trip, with no reclose, whenever `operated` is on."""
        assert element in self.settings.delays_s, f"{element} trips, so its element must name it in delays_s"
        self.add_calls(element, operated, self.calls_while(operated, lambda on_s, off_s, _: Trip(on_s, off_s, element)))

    def calls_while(self, on: Bools, call: Callable[[float, float, int], Trip]) -> list[Trip]:
        """A `call` for each time that `on` is on, made of when it begins and ends, and of the column of its beginning.

        One that stood at the end of the last block goes on.
        """
        kept, phasors, calls = carry("calls"), self.measured.phasors, []
        for on_s, off_s in phasors.spans(on):
            column = round(on_s * phasors.rate_hz) - phasors.first
            goes_on = column == 0 and kept.before is not None
            calls.append(replace(kept.before, until_s=off_s) if goes_on else call(on_s, off_s, column))
        kept.after = calls[-1] if on[-1] else None
        return calls

    def add_calls(self, element: str, operated: Bools, calls: Sequence[Trip]) -> None:
        """For an element whose calls say more, such as the faulted loop."""
        self.flags[f"{element} trip"] = operated
        self.calls += calls
