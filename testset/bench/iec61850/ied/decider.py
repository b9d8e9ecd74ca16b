"""Keeps the running relay up with the samples, and runs a copy of it ahead while they can be foreseen."""

import math
from collections.abc import Sequence
from copy import copy

import numpy as np

from testset.bench.iec61850.ied.forecast import forecast
from testset.bench.iec61850.ied.nodes import ELEMENT_TRIP
from testset.bench.iec61850.ied.schedule import SLACK_S, Change, Forecast, Schedule
from testset.bench.iec61850.ied.shared import KEPT_S, Samples, Shape
from testset.bench.iec61850.ied.view import StreamView
from testset.playback.framing import RAMP_S
from testset.relay.elements.switch_onto_fault import SwitchOntoFault
from testset.relay.logic.response import Response, respond
from testset.relay.logic.running import RunningRelay
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.channels import THREE_PHASE
from testset.signals.phasors import BALANCED, instantaneous
from testset.signals.relay_inputs import TWO_WINDINGS
from testset.signals.spans import Spans, spans_of
from testset.signals.waveform import BREAKER_CLOSED, LOGIC_INPUTS, Waveform

RESET_S = 0.06
"""The relay resets once its inputs have been dead for this long. Every element has dropped out by then."""

# The first forecast after a change is short, so that it is soon ready. One that has held is followed by a long one.
_FIRST_AHEAD_S, _STEADY_AHEAD_S = 0.06, 0.2
# A forecast is renewed this long before its end.
_RENEW_S = 0.02
# A new state shows enough of itself for a forecast after the first time. Each try that fails holds the relay up a
# little, so the wait then doubles, up to the second.
_LEAST_WAIT_S, _LONGEST_WAIT_S = 0.005, 0.16
# A schedule repeats the changes of this much of the past, since the wire may have missed the schedules before it.
_REPEATED_S = 0.1
_WARM_UP_HZ = 1000
_WARM_UP_STATES = ((60.0, 0.1), (5.0, 20.0))  # volts and amperes


class Decider:
    """Call `step` as often as can be. Times are on the clock of the samples."""

    def __init__(self, samples: Samples, settings: Settings, profile: RelayProfile) -> None:
        self._samples, self._settings, self._profile = samples, settings, profile
        onto_fault = settings.one(SwitchOntoFault)
        # A relay that is reset must still know that its line has been dead for so long.
        self._dead_line_s = onto_fault.dead_s + onto_fault.window_s if onto_fault else 0.0
        self._since_s = self._looked_s = math.inf

    def step(self, logic: Sequence[Change]) -> Schedule | None:
        """Look at the samples that have come since the last call, and give a new schedule if one is called for."""
        since_s, now_s = self._samples.since_s.value, self._samples.now_s
        self._samples.decided_s.value = now_s
        if now_s < since_s:
            return None
        # Samples that have waited for too long are about to be overwritten.
        if since_s != self._since_s or now_s - self._looked_s > KEPT_S / 2:
            self._since_s = since_s
            self._begin(since_s if now_s - since_s < KEPT_S / 2 else now_s)
        if now_s > self._looked_s:
            self._check_forecast(now_s)
            self._reset_if_due(now_s, logic)
            self._looked_s = now_s

        if ahead := self._ahead:
            if ahead.until_s - now_s > _RENEW_S:
                has_new_logic = logic[-1].time_s > ahead.logic_s
                return self._run_ahead(ahead.forecasts, ahead.known_s, ahead.until_s, logic) if has_new_logic else None
            self._run(now_s, logic)
        if now_s >= self._try_at_s:
            ahead_s = _STEADY_AHEAD_S if ahead else _FIRST_AHEAD_S
            if forecasts := self._forecasts(now_s, now_s + ahead_s):
                return self._run_ahead(forecasts, now_s, now_s + ahead_s, logic)
            self._wait(now_s, min(2 * self._wait_s, _LONGEST_WAIT_S))
        if not self._run(now_s, logic) and not ahead:
            return None
        return self._schedule(now_s, now_s, logic, (), [])

    def _begin(self, start_s: float) -> None:
        self._looked_s = self._live_s = start_s
        self._changes = [Change(-math.inf, frozenset[str]())]
        self._reset(start_s, start_s)

    def _reset(self, start_s: float, since_s: float) -> None:
        """Switch a new relay on at `start_s`, with inputs that are zero before `since_s`."""
        streams = range(len(self._samples.shapes))
        self._views = [StreamView(self._samples, index, since_s, self._settings.frequency_hz) for index in streams]
        self._relay = RunningRelay(self._views, self._settings, self._profile, start_s)
        self._reset_s = since_s
        self._busy_until_s = -math.inf
        self._wait(since_s, _LEAST_WAIT_S)

    def _wait(self, now_s: float, wait_s: float) -> None:
        """Do without a forecast for that long."""
        self._ahead: Schedule | None = None
        self._wait_s, self._try_at_s = wait_s, now_s + wait_s

    def _check_forecast(self, now_s: float) -> None:
        ahead = self._ahead
        if ahead and ahead.error(self._samples, self._looked_s, min(now_s, ahead.until_s)) > 1:
            self._wait(now_s, _LEAST_WAIT_S)

    def _reset_if_due(self, now_s: float, logic: Sequence[Change]) -> None:
        """Reset a relay whose inputs have gone dead. It waits for a stage that resets slowly, and for its trip."""
        lives_s = [live_s for view in self._views if (live_s := view.live_s(self._looked_s, now_s))]
        dead_from_s, dead_until_s = self._live_s, min([now_s, *(first_s for first_s, _ in lives_s)])
        self._live_s = max([dead_from_s, *(last_s for _, last_s in lives_s)])
        # With the breaker open, dead inputs are a reclose cycle's dead time.
        if dead_from_s <= self._reset_s or BREAKER_CLOSED not in logic[-1].on:
            return
        if dead_until_s >= max(dead_from_s + RESET_S, self._busy_until_s):
            self._run(dead_until_s, logic)
            if dead_until_s >= self._busy_until_s:
                self._reset(max(dead_from_s, dead_until_s - self._dead_line_s), dead_until_s - RESET_S / 2)
                self._relay.run(dead_until_s, _logic_spans(logic, self._relay.next_s))

    def _run(self, now_s: float, logic: Sequence[Change]) -> bool:
        """Run the relay on the real samples, if a pass is due."""
        relay, from_s = self._relay, self._relay.next_s
        response = relay.run(now_s, _logic_spans(logic, from_s))
        if response is None:
            return False
        self._changes = _joined(self._changes, _changes(response, relay, from_s))
        while len(self._changes) > 1 and self._changes[1].time_s < from_s - _REPEATED_S - self._profile.contact_delay_s:
            del self._changes[0]
        busy_s = [call.time_s + (self._profile.trip_hold_s or 0.0) for call in response.calls]
        for timing in response.timings:
            if len(running := timing.running.nonzero()[0]):
                busy_s.append(from_s + int(running[-1]) / relay.rate_hz + timing.reset_s)
        self._busy_until_s = max([self._busy_until_s, *busy_s])
        return True

    def _forecasts(self, now_s: float, until_s: float) -> tuple[Forecast, ...]:
        """One for each stream, or none."""
        forecasts = []
        for view in self._views:
            if not (foreseen := forecast(view, view.number(now_s) + 1, view.number(until_s) + 1)):
                return ()
            forecasts.append(foreseen)
        return tuple(forecasts)

    def _run_ahead(
        self, forecasts: tuple[Forecast, ...], known_s: float, until_s: float, logic: Sequence[Change]
    ) -> Schedule:
        """Run a copy of the relay on into these forecasts."""
        relay, from_s = copy(self._relay), self._relay.next_s
        for view, foreseen in zip(self._views, forecasts, strict=True):
            view.forecast = foreseen
        response = relay.run(until_s, _logic_spans(logic, from_s))
        assert response, "a forecast is longer than a pass"
        for view in self._views:
            view.forecast = None
        self._ahead = self._schedule(known_s, until_s, logic, forecasts, _changes(response, relay, from_s))
        return self._ahead

    def _schedule(
        self,
        known_s: float,
        until_s: float,
        logic: Sequence[Change],
        forecasts: tuple[Forecast, ...],
        foreseen: list[Change],
    ) -> Schedule:
        changes, delay_s = tuple(_joined(self._changes, foreseen)), self._profile.contact_delay_s
        return Schedule(self._since_s, known_s, until_s, logic[-1].time_s, forecasts, changes, delay_s)


def output_names(settings: Settings, profile: RelayProfile) -> list[str]:
    """All that the relay publishes: its contacts, and each element's own trip. Finding them compiles the relay."""
    rate_hz = 80 * settings.frequency_hz
    silence = Waveform(np.zeros((len(THREE_PHASE), round(rate_hz * RAMP_S))), rate_hz, settings.frequency_hz)
    response = respond(silence, settings, profile)
    return [*response.outputs, *_element_trips(response)]


def warm_up(settings: Settings, profile: RelayProfile) -> None:
    """Run the relay on a fault, so that a real one never waits for code to be compiled or loaded."""
    samples = Samples([Shape(_WARM_UP_HZ, TWO_WINDINGS)])
    healthy, faulted = ([*(volts * BALANCED), *(-1j * amps * BALANCED), 0, 0, 0] for volts, amps in _WARM_UP_STATES)
    times_s = np.arange(_WARM_UP_HZ // 2) / _WARM_UP_HZ
    before, during = (instantaneous(np.array(each), settings.frequency_hz, times_s) for each in (healthy, faulted))
    samples.since_s.value, decider = 0.0, Decider(samples, settings, profile)
    for number, values in enumerate(np.where(times_s < times_s.mean(), before, during).T.tolist()):
        samples.write(0, number, values)
        samples.ends[0] = number + 1
        decider.step([Change(-math.inf, frozenset({BREAKER_CLOSED}))])


def _element_trips(response: Response) -> list[str]:
    return [name for name in response.flags if name.endswith(ELEMENT_TRIP)]


def _logic_spans(logic: Sequence[Change], from_s: float) -> dict[str, Spans]:
    ends_s = [*(change.time_s for change in logic[1:]), math.inf]
    states = [(change, end_s) for change, end_s in zip(logic, ends_s, strict=True) if end_s > from_s]
    return {
        name: tuple((change.time_s, end_s) for change, end_s in states if name in change.on) for name in LOGIC_INPUTS
    }


def _changes(response: Response, relay: RunningRelay, from_s: float) -> list[Change]:
    """What is on at the start of the relay's last run, and at each change in it."""
    first = round(from_s * relay.rate_hz)
    trips = {name: spans_of(response.flags[name], relay.rate_hz, first) for name in _element_trips(response)}
    spans = [(name, *span) for name, each in {**response.outputs, **trips}.items() for span in each]
    edges_s = {edge_s for _, *span in spans for edge_s in span if edge_s < relay.next_s - SLACK_S}
    return [
        Change(time_s, frozenset(name for name, on_s, off_s in spans if on_s <= time_s + SLACK_S < off_s))
        for time_s in sorted({from_s, *edges_s})
    ]


def _joined(changes: list[Change], later: list[Change]) -> list[Change]:
    """Without those that change nothing."""
    joined = list(changes)
    for change in later:
        if change.on != joined[-1].on:
            joined.append(change)
    return joined
