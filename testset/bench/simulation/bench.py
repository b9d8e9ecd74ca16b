"""The simulated bench: the rig with no device before it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from testset.bench.live.protocol import Block, LiveStream
from testset.bench.protocol import MEASURED_RATE_HZ, Capture
from testset.bench.simulation.live import SimulatedStream
from testset.bench.simulation.rig import Rig
from testset.playback.framing import REST_S
from testset.playback.setpoints import Output, Setpoints
from testset.relay.outputs import TRIP
from testset.signals.spans import spans_of
from testset.signals.waveform import LOGIC_INPUTS


@dataclass(frozen=True)
class SimulatedBench:
    """Plays setpoints straight into the rig, encoded as the bench's backend says."""

    rig: Rig
    identity = "simulated amplifier and relay"
    simulated = True
    logic_outputs = frozenset(LOGIC_INPUTS)
    block_step = 1

    @property
    def output(self) -> Output:
        files = self.rig.files
        return files.backend.output(files)

    def check(self, setpoints: Setpoints) -> None:
        """There is no memory or link to run short of."""

    def closed_contacts(self) -> set[str]:
        return set()

    def play(self, setpoints: Setpoints, breaker_s: float | None) -> Capture:
        whole = self._simulate(setpoints)
        if breaker_s is None:
            return whole
        stop_s = self.rig.files.config.value.contacts.stop_time(whole.contacts[TRIP], breaker_s)
        if stop_s is None:
            return whole
        stop_tick = round(stop_s * setpoints.rate_hz)
        if stop_tick >= len(setpoints):
            return whole
        # Nothing before the stop depends on it, so the shot can be run again, cut short.
        rest = np.repeat(setpoints.idle[:, None], round(REST_S * setpoints.rate_hz), axis=1)
        cut = replace(setpoints, values=np.hstack([setpoints.values[:, :stop_tick], rest]))
        return replace(self._simulate(cut), stopped_s=stop_tick / setpoints.rate_hz)

    def start_live(self, head: Block) -> LiveStream:
        return SimulatedStream(self.rig, head)

    def _simulate(self, setpoints: Setpoints) -> Capture:
        rate_hz = setpoints.rate_hz
        feed = self.rig.start(rate_hz, setpoints.values, setpoints.channels)
        for name, spans in setpoints.logic.items():
            feed.add_logic(name, spans)
        closed = feed.contacts(0, len(setpoints), rate_hz)
        contacts = {name: spans_of(ticks, rate_hz) for name, ticks in closed.items()}
        count = math.floor(len(setpoints) / rate_hz * MEASURED_RATE_HZ)
        return Capture(contacts, feed.terminals(0, count, MEASURED_RATE_HZ), feed.terminal_names)
