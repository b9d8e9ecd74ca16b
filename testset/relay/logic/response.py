"""The whole relay: runs each element that is set, and gathers their calls for a trip."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from testset.relay import overcurrent, supervision
from testset.relay.directional import Direction, directions
from testset.relay.logic.timers import last_true, on_delay
from testset.relay.logic.tripping import Trip, trip_outputs
from testset.relay.measurement.frontend import measure
from testset.relay.measurement.quantities import GROUND, Measurements, prepare
from testset.relay.measurement.selection import LOOPS
from testset.relay.profile import RelayProfile
from testset.relay.schemes import scheme
from testset.relay.settings import LOP, OUT_OF_STEP, SEND, SOTF, STUB, SWING, Overcurrent, Settings, Zone
from testset.relay.zones import ZoneState, zone_state
from testset.signals.arrays import Bools, Floats
from testset.signals.spans import Spans, mask_of, spans_of
from testset.signals.waveform import BREAKER_CLOSED, DISCONNECTOR_OPEN, LOGIC_INPUTS, PERMISSIVE, Waveform

# An element with no more delay than this is a line's main protection, and its trip may be followed by a reclose.
_UNDELAYED_S = 0.1
_LOP_BLOCK = f"{LOP} block"


@dataclass(frozen=True, eq=False)
class Response:
    """What a relay did. `outputs` are its contacts, and `elements` the flags inside it at each pass.

    Times count from the first sample.
    """

    calls: tuple[Trip, ...]
    outputs: Mapping[str, Spans]
    elements: Mapping[str, Bools]
    zones: Mapping[str, ZoneState]

    @property
    def trip(self) -> Trip | None:
        return self.calls[0] if self.calls else None


def respond(waveform: Waveform, settings: Settings, profile: RelayProfile) -> Response:
    """Run a relay, newly reset, on a waveform that starts from zero."""
    return decide(observe(waveform, settings, profile), waveform.logic, settings, profile)


def observe(
    waveform: Waveform, settings: Settings, profile: RelayProfile, polarising_a: Floats | None = None
) -> Measurements:
    """The part of the work that depends on no threshold or timer."""
    return prepare(measure(waveform, profile, settings, polarising_a), settings.line, profile)


def decide(seen: Measurements, logic: Mapping[str, Spans], settings: Settings, profile: RelayProfile) -> Response:
    times_s, rate_hz = seen.phasors.times_s, seen.phasors.rate_hz
    inputs = {name: mask_of(logic.get(name, ()), times_s) for name in LOGIC_INPUTS}
    inputs[BREAKER_CLOSED] |= BREAKER_CLOSED not in logic
    relay = _Relay(seen, settings, inputs, directions(seen, settings))
    relay.supervise()
    calls = [*relay.distance(profile), *relay.backup()]
    calls.sort(key=lambda call: call.time_s)

    end_s = len(times_s) / rate_hz
    outputs = {
        name: tuple((on, min(off, end_s)) for on, off in spans if on < end_s)
        for name, spans in trip_outputs(calls, profile.trip_hold_s, settings.reclose).items()
    }
    outputs |= {name: spans_of(mask, rate_hz) for name, mask in relay.contacts.items()}
    return Response(tuple(calls), outputs, relay.flags, relay.zones)


@dataclass
class _Relay:
    seen: Measurements
    settings: Settings
    inputs: Mapping[str, Bools]
    directions: Mapping[str, Direction]
    contacts: dict[str, Bools] = field(default_factory=dict)
    flags: dict[str, Bools] = field(default_factory=dict)
    zones: dict[str, ZoneState] = field(default_factory=dict)

    def supervise(self) -> None:
        seen, settings = self.seen, self.settings
        for name in dict.fromkeys(["32P", "32Q", *settings.directional.order]):
            self.flags |= {
                f"{name} forward": self.directions[name].forward,
                f"{name} reverse": self.directions[name].reverse,
            }
        if table := settings.loss_of_potential:
            closed = self.inputs[BREAKER_CLOSED]
            self.flags[_LOP_BLOCK], self.contacts[LOP] = supervision.potential_lost(seen, table, settings, closed)
        if settings.power_swing:
            self.contacts[SWING] = supervision.swing_block(seen, settings.power_swing, settings)
        if settings.load_encroachment:
            self.flags["load"] = supervision.in_load(seen, settings.load_encroachment) & ~self.directions["32Q"].enabled

    def distance(self, profile: RelayProfile) -> Iterator[Trip]:
        seen, settings = self.seen, self.settings
        for zone in settings.zones:
            state = self.zones[zone.name] = zone_state(
                seen, zone, settings, profile, self.directions, self._blocks(zone)
            )
            self.contacts[zone.name] = state.picked_up
            self.flags |= {
                f"{zone.name} {loop}": row & state.picked_up for loop, row in zip(LOOPS, state.loops, strict=True)
            }
            if zone.trips:
                recloses = zone.delay_s <= _UNDELAYED_S and zone.direction == "forward"
                yield from self._zone_calls(
                    on_delay(state.picked_up, seen.passes(zone.delay_s)), zone.name, zone.name, recloses
                )
        if aided := scheme(seen, settings, self.contacts, self.inputs[PERMISSIVE]):
            name, self.contacts[SEND], operated = aided
            yield from self._zone_calls(operated, str(settings.scheme_element), name, recloses=True)

    def backup(self) -> Iterator[Trip]:
        seen, settings = self.seen, self.settings
        never = np.zeros_like(self.inputs[PERMISSIVE])
        for element in settings.overcurrent:
            allowed = ~never
            if element.direction != "both":
                direction = self.directions["32G" if element.quantity == "ground" else "32Q"]
                allowed = direction.towards(element.direction) & ~self.flags.get(_LOP_BLOCK, never)
            self.contacts[element.name], operated = overcurrent.overcurrent(seen, element, allowed)
            yield from self._overcurrent_calls(operated, element)
        if table := settings.switch_onto_fault:
            zone = self.contacts[table.zone] if table.zone else never
            armed, operated = overcurrent.switch_onto_fault(seen, table, settings, self.inputs[BREAKER_CLOSED], zone)
            self.flags[f"{SOTF} armed"] = armed
            yield from self._calls(operated, SOTF)
        if settings.stub:
            yield from self._calls(overcurrent.stub(seen, settings.stub, self.inputs[DISCONNECTOR_OPEN]), STUB)
        if settings.out_of_step:
            yield from self._calls(supervision.out_of_step(seen, settings.out_of_step, settings), OUT_OF_STEP)

    def _blocks(self, zone: Zone) -> dict[str, Bools]:
        settings, blocks = self.settings, {}
        if settings.load_encroachment:
            blocks["it was blocked by load encroachment"] = self.flags["load"] & ~GROUND
        if settings.loss_of_potential:
            blocks["it was blocked by loss of potential"] = self.flags[_LOP_BLOCK]
        if settings.power_swing and (settings.power_swing.zones is None or zone.name in settings.power_swing.zones):
            blocks["it was blocked by a power swing"] = self.contacts[SWING]
        if settings.stub:
            blocks["it was blocked by the open disconnector"] = self.inputs[DISCONNECTOR_OPEN]
        return blocks

    def _calls(self, operated: Bools, element: str) -> Iterator[Trip]:
        self.flags[f"{element} trip"] = operated
        for on, off in spans_of(operated, self.seen.phasors.rate_hz):
            yield Trip(on, off, element)

    def _overcurrent_calls(self, operated: Bools, element: Overcurrent) -> Iterator[Trip]:
        """An instantaneous element races zone 1, so it must trip the same poles and start the same reclose."""
        recloses = element.direction == "forward" and not element.curve and element.delay_s <= _UNDELAYED_S
        single_pole = recloses and self.settings.reclose and self.settings.reclose.single_pole
        for call in self._calls(operated, element.name):
            selected = LOOPS[self.seen.released[:, round(self.seen.passes(call.time_s))].argmax()]
            yield replace(call, loop=selected if single_pole else None, recloses=recloses, on_unbalance=True)

    def _zone_calls(self, operated: Bools, element: str, zone: str, recloses: bool) -> Iterator[Trip]:
        """A call for each loop in turn, so that a fault which spreads can trip the other poles."""
        self.flags[f"{element} trip"] = operated
        if not operated.any():
            return
        phasors, loops = self.seen.phasors, self.zones[zone].loops
        index = loops.argmax(axis=0)[last_true(np.asarray(loops.any(axis=0)))]
        for on, off in spans_of(operated, phasors.rate_hz):
            first, end = round(on * phasors.rate_hz), round(off * phasors.rate_hz)
            yield Trip(on, off, element, zone, LOOPS[index[first]], recloses)
            # The selection wavers as a breaker opens, so another loop counts only after half a cycle.
            spread = on_delay(index[first:end] != index[first], phasors.passes_per_cycle / 2)
            if spread.any():
                at = first + int(spread.argmax())
                yield Trip(at / phasors.rate_hz, off, element, zone, LOOPS[index[at]], recloses)
