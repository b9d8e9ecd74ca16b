"""Teleprotection schemes, which let an overreaching zone trip at once on the far end's word."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, ClassVar, Self

from testset.files.schema import Name
from testset.relay.closed_form.bounds import Bounds
from testset.relay.closed_form.outcome import Call, Outcome
from testset.relay.elements.base import NEEDS_CONTACT, NEEDS_INPUT, NO_EFFECT, Delay, Element
from testset.relay.elements.distance.zone import Zone, call_for_trips, named_zone
from testset.relay.logic.state import RelayState
from testset.relay.logic.timers import off_delay, on_delay
from testset.relay.outputs import SEND
from testset.signals.arrays import Bools
from testset.signals.spans import Spans, union
from testset.signals.waveform import PERMISSIVE

if TYPE_CHECKING:
    from testset.relay.settings import Settings


class Scheme(Element):
    """`zone` is the one that trips through the channel."""

    short_name: ClassVar[str]

    zone: Name

    def sends(self, relay: RelayState) -> Bools:
        raise NotImplementedError

    def trips(self, relay: RelayState, received: Bools) -> Bools:
        raise NotImplementedError

    def steady_logic(self, outcome: Outcome, received: Bounds) -> tuple[Bounds, Bounds]:
        """The closed form of what it sends, and of when it trips."""
        raise NotImplementedError

    @property
    def trip_name(self) -> str:
        """What a trip through the channel is called."""
        return f"{self.zone} with {self.short_name}"

    @property
    def delays_s(self) -> dict[str, float | None]:
        return {self.trip_name: None}

    def check(self, settings: Settings) -> None:
        if len(settings.every(Scheme)) > 1:
            raise ValueError("the channel carries one scheme. Keep one of pott, putt and blocking")
        for key, sign in (("zone", 1), ("send_zone", 1), ("reverse_zone", -1)):
            name = getattr(self, key, None)
            if name and named_zone(settings, f"{self.key}.{key}", name).sign != sign:
                raise ValueError(f"{self.key}.{key}: {name!r} looks the wrong way for this")

    def operate(self, relay: RelayState) -> None:
        relay.contacts[SEND] = self.sends(relay)
        operated = self.trips(relay, relay.inputs[PERMISSIVE])
        call_for_trips(relay, operated, self.trip_name, self.zone, recloses=True)

    def closed_form(self, outcome: Outcome) -> None:
        outcome.contacts[SEND], trips = self.steady_logic(outcome, outcome.logic_input(PERMISSIVE))
        outcome.calls.append(Call(self.trip_name, trips, self.zone, recloses=True))

    @classmethod
    def example(cls, settings: Settings) -> dict[str, Any] | None:
        """On the longest forward zone, with the shortest and the first reverse one where the scheme has such a key."""
        zones = sorted(settings.every(Zone), key=lambda zone: zone.reach_ohm)
        forward = [zone.name for zone in zones if zone.sign > 0]
        reverse = [zone.name for zone in zones if zone.sign < 0]
        if not forward:
            return None
        keys = {"zone": forward[-1], "send_zone": forward[0], "reverse_zone": reverse[0] if reverse else None}
        return {key: name for key, name in keys.items() if key in cls.model_fields}

    @classmethod
    def why_hidden(
        cls, element: Self | None, key: str | None, settings: Settings, wired: Collection[str]
    ) -> str | None:
        if element is None and cls is not Blocking:
            return NEEDS_INPUT
        if key == "send_zone" and SEND not in wired:
            return NEEDS_CONTACT
        if key == "guard_s" and getattr(element, "reverse_zone", None) is None:
            return NO_EFFECT
        return None


class Pott(Scheme):
    """Permissive overreach: `zone` sends, and trips at once while it receives.

    When a breaker opens on a parallel line the current can reverse, while the old permission is still arriving. So
    `reverse_zone` stops both until `guard_s` after it resets.
    """

    key = "pott"
    title = "POTT"
    short_name = "POTT"
    labels = {"zone": "zone", "reverse_zone": "reverse zone", "guard_s": "guard time"}

    reverse_zone: Name | None = None
    guard_s: Delay = 0.05

    def sends(self, relay: RelayState) -> Bools:
        if self.reverse_zone is None:
            return relay.contacts[self.zone]
        guarded = off_delay(relay.contacts[self.reverse_zone], relay.measured.passes(self.guard_s))
        return relay.contacts[self.zone] & ~guarded

    def trips(self, relay: RelayState, received: Bools) -> Bools:
        return relay.contacts[SEND] & received

    def steady_logic(self, outcome: Outcome, received: Bounds) -> tuple[Bounds, Bounds]:
        sends = outcome.contacts[self.zone]
        if self.reverse_zone:
            sends &= ~outcome.contacts[self.reverse_zone].off_delay(*outcome.sheet.timer(self.guard_s))
        return sends, sends & received


class Putt(Scheme):
    """Permissive underreach: `send_zone` sends, and `zone` trips at once while it receives."""

    key = "putt"
    title = "PUTT"
    short_name = "PUTT"
    labels = {"zone": "zone", "send_zone": "sending zone"}

    send_zone: Name

    def sends(self, relay: RelayState) -> Bools:
        return relay.contacts[self.send_zone]

    def trips(self, relay: RelayState, received: Bools) -> Bools:
        return relay.contacts[self.zone] & received

    def steady_logic(self, outcome: Outcome, received: Bounds) -> tuple[Bounds, Bounds]:
        return outcome.contacts[self.send_zone], outcome.contacts[self.zone] & received


class Blocking(Scheme):
    """`reverse_zone` sends until `guard_s` after it resets, and `zone` trips after `wait_s` unless it receives."""

    key = "blocking"
    title = "Blocking scheme"
    short_name = "blocking"
    labels = {"zone": "zone", "reverse_zone": "reverse zone", "guard_s": "guard time", "wait_s": "waiting time"}

    reverse_zone: Name
    guard_s: Delay = 0.05
    wait_s: Delay = 0.02

    def sends(self, relay: RelayState) -> Bools:
        return off_delay(relay.contacts[self.reverse_zone], relay.measured.passes(self.guard_s))

    def trips(self, relay: RelayState, received: Bools) -> Bools:
        unblocked = relay.contacts[self.zone] & ~received & ~relay.contacts[SEND]
        return on_delay(unblocked, relay.measured.passes(self.wait_s))

    def steady_logic(self, outcome: Outcome, received: Bounds) -> tuple[Bounds, Bounds]:
        sends = outcome.contacts[self.reverse_zone].off_delay(*outcome.sheet.timer(self.guard_s))
        trips = (outcome.contacts[self.zone] & ~received & ~sends).on_delay(*outcome.sheet.timer(self.wait_s))
        return sends | Bounds((), self._passing_sends(outcome)), trips

    def _passing_sends(self, outcome: Outcome) -> Spans:
        """A fault behind the relay may pick up the reverse zone for a moment, which the guard time draws out."""
        assert outcome.directions
        _, guard_s = outcome.sheet.timer(self.guard_s)
        return union(
            (state.start_s, state.start_s + outcome.sheet.operate_s + guard_s)
            for state in outcome.states
            if any(outcome.directions(state, loop).reverse.sure for loop in ("ground loop", "phase loop"))
        )
