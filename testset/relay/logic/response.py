"""The whole relay: measures a waveform, runs each element that is set, and drives the outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from testset.relay.elements.reclose import Reclose
from testset.relay.logic.state import RelayState, Timing, ZonePickup
from testset.relay.logic.tripping import Trip, three_pole_trip
from testset.relay.measurement.frontend import measure
from testset.relay.measurement.quantities import Measurements
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.arrays import Bools
from testset.signals.spans import Spans, mask_of
from testset.signals.waveform import BREAKER_CLOSED, LOGIC_INPUTS, Waveform


@dataclass(frozen=True, eq=False)
class Response:
    """What a relay did. `outputs` are its contacts, and `flags` its internal signals at each pass.

    Times count from the first sample.
    """

    calls: tuple[Trip, ...]
    outputs: Mapping[str, Spans]
    flags: Mapping[str, Bools]
    zones: Mapping[str, ZonePickup]
    timings: tuple[Timing, ...] = ()

    @property
    def trip(self) -> Trip | None:
        """The first call for a trip."""
        return self.calls[0] if self.calls else None


def respond(waveform: Waveform, settings: Settings, profile: RelayProfile) -> Response:
    """Run a relay, newly reset, on a waveform that starts from zero."""
    return decide(observe(waveform, settings, profile), waveform.logic, settings, profile)


def observe(waveform: Waveform, settings: Settings, profile: RelayProfile) -> Measurements:
    """Measure a waveform. No threshold or timer enters, so one measurement serves several calls of `decide`."""
    return Measurements(measure(waveform, profile, settings), settings.line, profile)


def decide(measured: Measurements, logic: Mapping[str, Spans], settings: Settings, profile: RelayProfile) -> Response:
    """Run the elements on what was measured. `logic` has the relay's binary inputs."""
    phasors = measured.phasors
    times_s = phasors.times_s
    inputs = {name: mask_of(logic.get(name, ()), times_s) for name in LOGIC_INPUTS}
    if BREAKER_CLOSED not in logic:
        inputs[BREAKER_CLOSED][:] = True

    relay = RelayState(measured, settings, profile, inputs)
    elements = settings.elements
    for element in elements:
        element.supervise(relay)
    for element in elements:
        element.operate(relay)

    calls = sorted(relay.calls, key=lambda call: call.time_s)
    start_s, end_s = phasors.first / phasors.rate_hz, (phasors.first + phasors.count) / phasors.rate_hz
    outputs = {
        name: _between(start_s, end_s, spans) for name, spans in breaker_outputs(calls, settings, profile).items()
    }
    outputs |= {name: phasors.spans(closed) for name, closed in relay.contacts.items()}
    return Response(tuple(calls), outputs, relay.flags, relay.zones, tuple(relay.timings))


def breaker_outputs(calls: Sequence[Trip], settings: Settings, profile: RelayProfile) -> dict[str, Spans]:
    """The trip and close outputs, which follow from the calls for a trip alone. `calls` are in order of time."""
    if reclose := settings.one(Reclose):
        return reclose.breaker_outputs(calls, profile.trip_hold_s)
    return three_pole_trip(calls, profile.trip_hold_s)


def _between(start_s: float, end_s: float, spans: Spans) -> Spans:
    return tuple((max(on_s, start_s), min(off_s, end_s)) for on_s, off_s in spans if on_s < end_s and off_s > start_s)
