"""The amplifier and relay under test, as a device sees them: outputs go in, terminals and contacts come out."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from testset.bench.config import BenchFiles
from testset.bench.simulation.config import Trouble
from testset.bench.simulation.plant import Plant
from testset.bench.simulation.relay import RelayUnderTest
from testset.playback.framing import MAX_SOURCE_S
from testset.relay.profile import RelayProfile
from testset.relay.settings import TRIP, Settings
from testset.signals.arrays import Bools, Floats
from testset.signals.channels import THREE_PHASE
from testset.signals.resample import resample
from testset.signals.spans import Spans, mask_of, shifted, union
from testset.signals.waveform import Waveform

# The filters look ahead, so the last moments of what has been simulated are not final.
_UNSETTLED_S = 0.005


@dataclass
class Rig:
    """Virtual devices keep `driving`, `enabled` and `powered` true to their own state."""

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

    def start(self, rate_hz: float, values: Floats | None = None) -> "Feed":
        """Begin a shot, with the relay reset, and with any `values` that the device already holds."""
        self.shots += 1
        feed = Feed(self, rate_hz)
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
        return trouble == "wrong-device" or (self.shots, time_s) >= (inject.shot, inject.at_s)

    def closed_at_rest(self) -> set[str]:
        """The contacts that are closed between shots. A stuck one welds in the shot before the injected one."""
        inject = self.files.config.value.simulation.inject
        return {TRIP} if inject and inject.fault == "stuck-contact" and self.shots >= inject.shot - 1 else set()


class Feed:
    """One shot. A device pushes values as it is given them, and reads the results as its clock reaches them.

    The simulation runs when a read needs it, over all that has been pushed, so a deep buffer makes it cheap. Only the
    relay's memory is kept of the past. It is safe to push and read from different threads.
    """

    def __init__(self, rig: Rig, rate_hz: float) -> None:
        self._rig, self._plant, self._lock = rig, Plant(rig.files, rate_hz), threading.RLock()
        self.rate_hz = rate_hz
        self._relay = RelayUnderTest(rig.settings, rig.profile, rig.files.config.value.simulation.relay, rig.shots)
        self.pushed = 0
        self._queued: list[Floats] = []
        self._last: Floats = np.zeros((len(THREE_PHASE), 1))
        self._terminals: Floats = np.zeros((len(THREE_PHASE), 0))
        self._dropped = 0
        self._logic: dict[str, Spans] = {}
        self._driven: dict[str, Spans] = {}
        self._read_s = self._final_s = 0.0
        self._memory_s = min(max(3.0, rig.settings.memory_s), 2 * MAX_SOURCE_S)

    def push(self, values: Floats) -> None:
        """The next columns of `Setpoints.values`."""
        if values.size:
            with self._lock:
                self._queued.append(np.array(values, np.float64))
                self._last = self._queued[-1][:, -1:].copy()
                self.pushed += values.shape[1]

    def add_logic(self, name: str, spans: Spans) -> None:
        """Further times at which one of the relay's inputs is on. They must not have been read yet."""
        with self._lock:
            self._logic[name] = union(self._logic.get(name, ()) + spans)
            if spans:
                self._final_s = min(self._final_s, spans[0][0])

    def contacts(self, first: int, count: int, rate_hz: float) -> dict[str, Bools]:
        """`TRIP` and each zone's pickup contact, at `count` ticks of any clock that started with the shot."""
        with self._lock:
            self._reach(first / rate_hz, (first + count) / rate_hz)
            times_s = np.arange(first, first + count) / rate_hz
            return {name: mask_of(self._relay.closures(spans), times_s) for name, spans in self._driven.items()}

    def terminals(self, first: int, count: int, rate_hz: float, late_s: float = 0.0) -> Floats:
        """Volts and amperes at the relay, `late_s` after each of those ticks."""
        with self._lock:
            self._reach(first / rate_hz, (first + count) / rate_hz)
            plant = self._plant
            start_s = first / rate_hz + late_s - plant.start_s
            # Only the stretch that is read goes to the resampler, which copies what it is given.
            skip = max(math.floor((start_s - _UNSETTLED_S) * plant.rate_hz), self._dropped)
            end = math.ceil((start_s + count / rate_hz + _UNSETTLED_S) * plant.rate_hz)
            stretch = self._terminals[:, skip - self._dropped : max(end - self._dropped, 0)]
            return resample(stretch, plant.rate_hz, rate_hz, count, start_s - skip / plant.rate_hz)

    def _reach(self, from_s: float, to_s: float) -> None:
        self._read_s = max(self._read_s, from_s)
        if to_s <= self._final_s and self._driven:
            return
        # Outputs hold their last value.
        if (short := math.ceil(to_s * self.rate_hz - 1e-6) - self.pushed) > 0:
            self.push(np.repeat(self._last, short, axis=1))
        if self._queued:
            fresh = self._plant.run(np.hstack(self._queued)) * (self._rig.enabled and self._rig.powered)
            old = max(math.floor((self._read_s - self._memory_s) * self._plant.rate_hz) - self._dropped, 0)
            self._terminals = np.hstack([self._terminals, fresh])[:, old:]
            self._dropped, self._queued = self._dropped + old, []
        self._run_relay()
        self._final_s = max(self.pushed / self.rate_hz - _UNSETTLED_S, to_s)

    def _run_relay(self) -> None:
        """Run the relay over all that is kept, and take its outputs from the last read onwards."""
        rate_hz, rig = self._plant.rate_hz, self._rig
        start_s = self._dropped / rate_hz + self._plant.start_s
        samples = self._terminals
        if self._dropped:
            samples = samples * np.minimum(np.arange(samples.shape[1]) / (0.05 * rate_hz), 1)
        logic = {name: shifted(spans, -start_s) for name, spans in self._logic.items()}
        seen = Waveform(samples, rate_hz, rig.settings.frequency_hz, logic=logic)
        now_s = self._read_s if self._driven else 0.0
        for name, spans in self._relay.outputs(seen).items():
            past = [(on, min(off, now_s)) for on, off in self._driven.get(name, ()) if on < now_s]
            future = [(max(on, now_s), off) for on, off in shifted(spans, start_s)]
            if name == TRIP and rig.profile.trip_hold_s is None and self._dropped and past and past[-1][1] == now_s:
                future = [(now_s, math.inf)]  # what set the latch may no longer be in memory
            self._driven[name] = union(past + future)
