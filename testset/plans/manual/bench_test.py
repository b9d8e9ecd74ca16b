"""A test by hand on an armed bench: switches states on, ramps between them, and times a contact."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from testset.bench.live.config import USUAL_LEAD_S
from testset.bench.live.output import LiveOutput
from testset.bench.session import Session
from testset.errors import InputError
from testset.plans.manual.injection import Injection
from testset.plans.manual.reading import moved
from testset.plans.manual.trial import Trial, Watch
from testset.playback.framing import RAMP_S
from testset.relay.outputs import TRIP

BREAKER_S = 0.05
"""Off on trip waits this long, as a breaker would, so that the record shows the trip whole."""
SHORTEST_RAMP_S, LONGEST_RAMP_S = 0.1, 50.0
"""The longest leaves room for its pre-fault in the minute that a live output remembers."""

# Changes that may be queued, or whose contact may still be on its way.
_RECENT_CHANGES = 64


@dataclass(frozen=True)
class Options:
    """`prefault_s` is how long the pre-fault plays first, when a fault or a ramp is begun with the outputs off."""

    watch: Watch = field(default_factory=Watch)
    off_on_trip: bool = True
    prefault_s: float = 1.0


class BenchTest:
    """Its owner calls `pump` all the time while it `is_on`. After an `InputError` the outputs are as they were."""

    def __init__(self, session: Session, options: Options) -> None:
        self.options = options
        self.live: LiveOutput | None = None
        """The output that is on, or that last was."""
        self.ended: str | None = None
        """Why the outputs went off by themselves."""
        self._session = session
        self._changes: list[Trial] = []
        self._answered: Trial | None = None
        self._next: tuple[float, Callable[[], None]] | None = None

    @property
    def is_on(self) -> bool:
        return self.live is not None and self.live.is_on

    @property
    def is_waiting(self) -> bool:
        """Whether it is playing the pre-fault that leads into something else."""
        return self.is_on and self._next is not None

    @property
    def is_ramping(self) -> bool:
        if not (self.live and self.live.is_on):
            return False
        last = self._changes[-1]
        return last.ramp_s is not None and last.contact_s is None and self.live.played_s < last.changed_s + last.ramp_s

    @property
    def trial(self) -> Trial | None:
        """The one that the timer shows: the last to have been played that the contact answered, or could have."""
        live = self.live
        if live is None:
            return None
        played = [each for each in self._changes if each.changed_s <= live.history.known_s]
        played = [each for each in played if each.watch.opens or not each.returns]
        timed = [each for each in played if not _has_operated(live, each.watch, each.changed_s)]
        candidates = [*timed[-1:], *([self._answered] if self._answered else [])]
        return max(candidates, key=lambda each: each.changed_s, default=None)

    def playing(self, time_s: float) -> Injection:
        """What the outputs give at that time."""
        assert self.live
        return self._changes[-1].target.reached(self.live.programme.state_at(time_s))

    def start(self, prefault: Injection, then: Callable[[], None] | None = None) -> None:
        """Switch on. `then` is called once the pre-fault has had its time."""
        channels, nominal_hz = tuple(prefault.waves), prefault.settings.frequency_hz
        self.live = self._session.start_live(prefault.state, channels, nominal_hz)
        self._changes = [Trial(RAMP_S / 2, prefault, None, self.options.watch, returns=True)]
        self._answered = self.ended = None
        self._next = (RAMP_S + self.options.prefault_s, then) if then else None

    def change(self, target: Injection, returns: bool = False) -> None:
        assert self.live
        before = self.playing(self.live.next_change_s)
        self._add(Trial(self.live.set(target.state), target, moved(before, target), self.options.watch, None, returns))

    def amend(self, target: Injection) -> None:
        """Change the state that is playing. A pre-fault that leads into something else begins its time again."""
        waiting = self._next
        self.change(target, returns=waiting is not None)
        if waiting:
            self._next = (self._changes[-1].changed_s + self.options.prefault_s, waiting[1])

    def ramp(self, target: Injection, duration_s: float) -> None:
        """From what is playing. Each size, angle and frequency moves linearly, until the watched contact operates."""
        assert self.live
        before = self.playing(self.live.next_change_s)
        check_ramp(before, target, duration_s)
        changed_s = self.live.set(replace(before.state, duration_s=duration_s, end=target.state))
        self._add(Trial(changed_s, target, moved(before, target), self.options.watch, duration_s))

    def stop(self) -> None:
        if self.live:
            self.live.stop()

    def pump(self) -> None:
        live = self.live
        assert live
        live.pump()
        self._time_the_contact(live)
        trips = live.history.operations(TRIP)
        if not live.is_on:
            self.ended = live.ended
        elif self.options.off_on_trip and trips and self._is_on_record(live, trips[-1][0] + BREAKER_S):
            live.stop()
            self.ended = "The relay tripped."
        elif self._next and live.next_change_s >= self._next[0] and not live.history.is_closed(TRIP):
            (_, then), self._next = self._next, None
            then()

    def _is_on_record(self, live: LiveOutput, time_s: float) -> bool:
        """Read-back that lags is waited for, but no longer than the usual lead, or the bench's if that is longer."""
        lead_s = max(self._session.files.config.value.live_lead_s, USUAL_LEAD_S)
        return live.history.whole_s >= time_s or live.history.known_s >= time_s + lead_s

    def _add(self, trial: Trial) -> None:
        *earlier, last = self._changes[-_RECENT_CHANGES:]
        self._changes = [*earlier, replace(last, until_s=trial.changed_s), trial]
        if self._answered is last:
            self._answered = self._changes[-2]
        self._next = None

    def _time_the_contact(self, live: LiveOutput) -> None:
        """The first operation after a change answers it, even if a later change was already queued."""
        for number, trial in enumerate(self._changes):
            until_s = trial.until_s
            if trial.contact_s is not None or until_s < live.history.known_s - 1:
                continue
            edges_s = [edge_s for edge_s in _edges_s(live, trial.watch) if trial.changed_s <= edge_s < until_s]
            if edges_s:
                reached = trial.target.reached(live.programme.state_at(edges_s[0]))
                self._changes[number] = self._answered = replace(trial, contact_s=edges_s[0], reached=reached)
                if trial.ramp_s and until_s == math.inf and live.is_on:
                    live.hold()


def _has_operated(live: LiveOutput, watch: Watch, time_s: float) -> bool:
    """Whether the contact already stood as it is waited for, and so could not answer."""
    is_closed = any(on_s < time_s <= off_s for on_s, off_s in live.history.operations(watch.contact))
    return is_closed != watch.opens


def _edges_s(live: LiveOutput, watch: Watch) -> list[float]:
    operations = live.history.operations(watch.contact)
    if not watch.opens:
        return [on_s for on_s, _ in operations]
    return [off_s for _, off_s in (operations[:-1] if live.history.is_closed(watch.contact) else operations)]


def check_ramp(start: Injection, end: Injection, duration_s: float) -> None:
    if not SHORTEST_RAMP_S <= duration_s <= LONGEST_RAMP_S:
        raise InputError(f"a ramp may take from {SHORTEST_RAMP_S:g} s to {LONGEST_RAMP_S:g} s.")
    if moved(start, end) is None or all(wave == start.waves[name] for name, wave in end.waves.items()):
        raise InputError("the two states are alike, so there is nothing to ramp. Change one of them.")
    turns = end.state.phasors * start.state.phasors.conj()
    if reversing := [
        name for name, turn in zip(end.waves, turns, strict=True) if np.isclose(np.angle(-turn), 0) and turn
    ]:
        raise InputError(f"{reversing[0]} would turn by 180°, which could be either way. Ramp it in two parts.")
