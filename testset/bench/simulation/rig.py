"""The amplifier and relay under test, as a device sees them: outputs go in, terminals and contacts come out."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from testset.bench.files import BenchFiles
from testset.bench.simulation.config import Trouble, wiring_matrix
from testset.bench.simulation.plant import Plant
from testset.bench.simulation.relay import RelayUnderTest
from testset.playback.framing import MAX_SOURCE_S, RAMP_S
from testset.relay.outputs import TRIP
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.arrays import Bools, Floats
from testset.signals.channels import THREE_PHASE
from testset.signals.resample import resample
from testset.signals.spans import Spans, mask_of, shifted, union
from testset.signals.waveform import Waveform

# The filters look ahead, so the last moments of what has been simulated are not final.
_UNSETTLED_S = 0.005
# The least of a shot's past that is kept for the relay, in which it must find its state again.
_LEAST_MEMORY_S = 3.0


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

    The simulation runs when a read needs it, over all that has been pushed, so a deep buffer makes it cheap. Only the
    relay's memory is kept of the past. It is safe to push and read from different threads.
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
        self._memory_s = min(max(_LEAST_MEMORY_S, rig.settings.memory_s), 2 * MAX_SOURCE_S)

        self._queued: list[Floats] = []  # pushed, and not yet simulated
        self._last: Floats = np.zeros((len(outputs), 1))
        self._logic: dict[str, Spans] = {}
        self._terminals: Floats = np.zeros((len(self.terminal_names), 0))
        self._dropped = 0  # samples that have been let go from the start of `_terminals`
        self._driven: dict[str, Spans] = {}  # when the relay drives each contact's coil
        self._read_s = 0.0  # where the latest read began
        self._final_s = 0.0  # how far the results can no longer change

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
            self._logic[name] = union(self._logic.get(name, ()) + spans)
            if spans:
                self._final_s = min(self._final_s, spans[0][0])

    def contacts(self, first: int, count: int, rate_hz: float) -> dict[str, Bools]:
        """Whether each of the relay's contacts is closed, at `count` ticks of any clock that started with the shot."""
        with self._lock:
            self._simulate(first / rate_hz, (first + count) / rate_hz)
            times_s = np.arange(first, first + count) / rate_hz
            return {name: mask_of(self._relay.closures(spans), times_s) for name, spans in self._driven.items()}

    def terminals(
        self, first: int, count: int, rate_hz: float, late_s: float = 0.0, names: Sequence[str] | None = None
    ) -> Floats:
        """Volts and amperes at the relay, `late_s` after each of those ticks.

        There is a row for each of `names`, or of `terminal_names`. A terminal that nothing is wired to is at zero.
        """
        with self._lock:
            self._simulate(first / rate_hz, (first + count) / rate_hz)
            plant = self._plant
            start_s = first / rate_hz + late_s - plant.start_s
            # Only the stretch that is read goes to the resampler, which copies what it is given.
            skip = max(math.floor((start_s - _UNSETTLED_S) * plant.rate_hz), self._dropped)
            end = math.ceil((start_s + count / rate_hz + _UNSETTLED_S) * plant.rate_hz)
            stretch = self._terminals[:, skip - self._dropped : max(end - self._dropped, 0)]
            if names is not None:
                stretch = wiring_matrix(names, self.terminal_names) @ stretch
            return resample(stretch, plant.rate_hz, rate_hz, count, start_s - skip / plant.rate_hz)

    def _simulate(self, from_s: float, to_s: float) -> None:
        """Simulate as far as a read of these times needs."""
        self._read_s = max(self._read_s, from_s)
        if to_s <= self._final_s and self._driven:
            return
        # Outputs hold their last value.
        shortfall = math.ceil(to_s * self.rate_hz - 1e-6) - self.pushed
        if shortfall > 0:
            self.push(np.repeat(self._last, shortfall, axis=1))
        if self._queued:
            fresh = self._plant.run(np.hstack(self._queued))
            if not (self._rig.enabled and self._rig.powered):
                fresh = np.zeros_like(fresh)
            forgotten = max(math.floor((self._read_s - self._memory_s) * self._plant.rate_hz) - self._dropped, 0)
            self._terminals = np.hstack([self._terminals, fresh])[:, forgotten:]
            self._dropped += forgotten
            self._queued = []
        self._run_relay()
        self._final_s = max(self.pushed / self.rate_hz - _UNSETTLED_S, to_s)

    def _run_relay(self) -> None:
        """Run the relay over all that is kept, and take its outputs from the last read onwards."""
        rate_hz, rig = self._plant.rate_hz, self._rig
        start_s = self._dropped / rate_hz + self._plant.start_s
        samples = self._terminals
        if self._dropped:
            # A soft start, or the relay would take the first sample that is kept for a fault.
            samples = samples * np.minimum(np.arange(samples.shape[1]) / (RAMP_S * rate_hz), 1)
        logic = {name: shifted(spans, -start_s) for name, spans in self._logic.items()}
        terminals = Waveform(samples, rate_hz, rig.settings.frequency_hz, logic=logic, channels=self.terminal_names)
        now_s = self._read_s if self._driven else 0.0
        for name, spans in self._relay.outputs(terminals).items():
            past = [(on, min(off, now_s)) for on, off in self._driven.get(name, ()) if on < now_s]
            future = [(max(on, now_s), off) for on, off in shifted(spans, start_s)]
            latches = name == TRIP and rig.profile.trip_hold_s is None
            on_now = bool(past) and past[-1][1] == now_s
            if latches and on_now and self._dropped:
                future = [(now_s, math.inf)]  # what set the latch may no longer be in memory
            self._driven[name] = union(past + future)
