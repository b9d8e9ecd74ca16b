"""The amplifier and relay under test, as a device sees them: outputs go in, terminals and contacts come out."""

import math
import threading
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from testset.bench.files import BenchFiles
from testset.bench.simulation.config import Trouble, wiring_matrix
from testset.bench.simulation.plant import Plant
from testset.bench.simulation.relay import RelayUnderTest
from testset.relay.logic.running import RunningRelay
from testset.relay.outputs import TRIP
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.arrays import Bools, Floats
from testset.signals.channels import THREE_PHASE
from testset.signals.recent import RecentSamples
from testset.signals.resample import resample
from testset.signals.spans import Spans, mask_of, shifted, union

# The filters look ahead, so the last moments of what has been simulated are not final.
_UNSETTLED_S = 0.005
# A device's inputs are read in turn, so a read may begin this long before the latest one.
_KEPT_S = 3.0


@dataclass
class Rig:
    """The simulated amplifier and relay of one bench, from one shot to the next.

    Virtual devices keep `driving`, `enabled` and `powered` true to their own state.
    """

    files: BenchFiles
    settings: Settings
    profile: RelayProfile
    driving: bool = False
    """Whether any output is playing, or is held away from zero."""
    enabled: bool = True
    """The amplifier's enable line."""
    powered: bool = True
    """Whether every DC-link supply is on."""
    shots: int = 0
    on_start: list[Callable[["Feed"], None]] = field(default_factory=list)
    """The trigger cable: called as each shot starts."""

    @property
    def live(self) -> bool:
        """Whether anything reaches the relay."""
        return self.driving and self.enabled and self.powered

    @property
    def outputs(self) -> tuple[str, ...]:
        """The channels that the device's outputs are wired to, in their order."""
        return self.files.backend.channels or THREE_PHASE

    def start(self, rate_hz: float, values: Floats | None = None, outputs: tuple[str, ...] | None = None) -> "Feed":
        """Begin a shot, with the relay reset, and with any `values` that the device already holds.

        `outputs` names the rows of the values, on a bench that plays whatever channels a shot has.
        """
        self.shots += 1
        feed = Feed(self, rate_hz, outputs)
        if values is not None:
            feed.push(values)
        for listener in self.on_start:
            listener(feed)
        return feed

    def due(self, trouble: Trouble, time_s: float = math.inf, device: str = "output") -> bool:
        """Whether `device` is to show this fault by now, `time_s` into the present shot."""
        inject = self.files.config.value.simulation.inject
        if inject is None or (inject.fault, inject.device) != (trouble, device):
            return False
        if trouble == "wrong-device":
            return True  # from the start
        return self.shots > inject.shot or (self.shots == inject.shot and time_s >= inject.at_s)

    def closed_at_rest(self) -> set[str]:
        """The contacts that are closed between shots. A stuck one welds in the shot before the injected one."""
        inject = self.files.config.value.simulation.inject
        if inject and inject.fault == "stuck-contact" and self.shots >= inject.shot - 1:
            return {TRIP}
        return set()


class Feed:
    """One shot through the rig. A device pushes values as it gets them, and reads results as its clock reaches them.

    The simulation runs when a read needs it, on all that has been pushed since it last ran. Its cost and its memory do
    not grow with the length of the shot. It is safe to push and read from different threads.
    """

    def __init__(self, rig: Rig, rate_hz: float, outputs: tuple[str, ...] | None = None) -> None:
        outputs = outputs or rig.outputs
        self.rate_hz = rate_hz
        self.pushed = 0
        """How many columns of values it has been given."""
        self._rig = rig
        self._lock = threading.RLock()
        self._plant = Plant(rig.files, rate_hz, outputs)
        self.terminal_names = self._plant.terminals
        self._relay = RelayUnderTest(rig.settings, rig.profile, rig.files.config.value.simulation.relay, rig.shots)

        self._queued: list[Floats] = []  # pushed, and not yet simulated
        self._last: Floats = np.zeros((len(outputs), 1))
        self._logic: dict[str, Spans] = {}
        self._terminals = RecentSamples(self._plant.rate_hz, self.terminal_names)
        # The relay as it was before each run that has not been read to its end, and as it is now.
        self._stages = [_Stage(self._relay.running(self._terminals), {})]
        self._closed: dict[str, Spans] = {}
        self._read_s = 0.0  # where the latest read began

    def push(self, values: Floats) -> None:
        """Take the next columns of `Setpoints.values`."""
        if values.size:
            with self._lock:
                self._queued.append(np.array(values, np.float64))
                self._last = self._queued[-1][:, -1:].copy()
                self.pushed += values.shape[1]

    def add_logic(self, name: str, spans: Spans) -> None:
        """Add times at which one of the relay's inputs is on. They must not have been read yet."""
        with self._lock:
            start_s, kept_s = self._plant.start_s, self._stages[0].relay.next_s
            old = self._logic.get(name)
            self._logic[name] = new = _since(kept_s, union((old or ()) + shifted(spans, -start_s)))
            # An input that is given for the first time is off outside its spans, whatever it is by default.
            changed_s = -math.inf if old is None else _first_difference(_since(kept_s, old), new)
            while len(self._stages) > 1 and self._stages[-1].relay.next_s > changed_s:
                self._stages.pop()

    def contacts(self, first: int, count: int, rate_hz: float) -> dict[str, Bools]:
        """Whether each of the relay's contacts is closed, at `count` ticks of any clock that started with the shot."""
        with self._lock:
            self._run_plant(first / rate_hz, (first + count) / rate_hz)
            self._run_relay((first + count) / rate_hz)
            times_s = np.arange(first, first + count) / rate_hz
            return {name: mask_of(spans, times_s) for name, spans in self._closed.items()}

    def terminals(
        self, first: int, count: int, rate_hz: float, late_s: float = 0.0, names: Sequence[str] | None = None
    ) -> Floats:
        """Volts and amperes at the relay, `late_s` after each of those ticks.

        There is a row for each of `names`, or of `terminal_names`. A terminal that nothing is wired to is at zero.
        """
        with self._lock:
            self._run_plant(first / rate_hz, (first + count) / rate_hz)
            plant = self._plant
            start_s = first / rate_hz + late_s - plant.start_s
            # Only the stretch that is read goes to the resampler, which copies what it is given.
            skip = max(math.floor((start_s - _UNSETTLED_S) * plant.rate_hz), self._terminals.first)
            end = math.ceil((start_s + count / rate_hz + _UNSETTLED_S) * plant.rate_hz)
            stretch = self._terminals.read(skip, end)
            if names is not None:
                stretch = wiring_matrix(names, self.terminal_names) @ stretch
            return resample(stretch, plant.rate_hz, rate_hz, count, start_s - skip / plant.rate_hz)

    def _run_plant(self, from_s: float, to_s: float) -> None:
        """Bring the terminals as far as a read of these times needs."""
        self._read_s = max(self._read_s, from_s)
        # Outputs hold their last value.
        shortfall = math.ceil(to_s * self.rate_hz - 1e-6) - self.pushed
        if shortfall > 0:
            self.push(np.repeat(self._last, shortfall, axis=1))
        if self._queued and to_s > self._settled_s:
            fresh = self._plant.run(np.hstack(self._queued))
            self._terminals.add(fresh if self._rig.enabled and self._rig.powered else np.zeros_like(fresh))
            self._queued = []
        # A relay whose contacts nobody reads must still keep up, or its samples would pile up.
        if self._stages[0].relay.next_s < self._read_s - 2 * _KEPT_S:
            self._run_relay(self._read_s - _KEPT_S)
        self._terminals.forget_before(min(self._read_s - _KEPT_S, self._stages[0].relay.needs_from_s))

    @property
    def _settled_s(self) -> float:
        return self._terminals.end / self._plant.rate_hz - _UNSETTLED_S

    def _run_relay(self, to_s: float) -> None:
        """Run the relay past this time. It goes as far as it can, since a long run costs little more than a short."""
        start_s, stage = self._plant.start_s, self._stages[-1]
        if stage.relay.next_s + start_s < to_s or not stage.driven:
            relay, driven = copy(stage.relay), dict(stage.driven)
            response = relay.run(max(to_s - start_s, self._settled_s, relay.next_s), self._logic)
            assert response
            for name, spans in response.outputs.items():
                driven[name] = _ending_after(self._read_s - 2 * _KEPT_S, union(driven.get(name, ()) + spans))
            self._stages.append(_Stage(relay, driven))
            self._closed = {name: self._relay.closures(shifted(spans, start_s)) for name, spans in driven.items()}
        while len(self._stages) > 1 and self._stages[1].relay.next_s + start_s <= to_s:
            del self._stages[0]


class _Stage(NamedTuple):
    """The relay between two runs, and when it has driven each contact's coil. Times count from its first sample."""

    relay: RunningRelay
    driven: dict[str, Spans]


def _ending_after(time_s: float, spans: Spans) -> Spans:
    return tuple(span for span in spans if span[1] > time_s)


def _since(time_s: float, spans: Spans) -> Spans:
    return tuple((max(on_s, time_s), off_s) for on_s, off_s in _ending_after(time_s, spans))


def _first_difference(some: Spans, others: Spans) -> float:
    edges = zip_longest(chain(*some), chain(*others), fillvalue=math.inf)
    return next((min(pair) for pair in edges if pair[0] != pair[1]), math.inf)
