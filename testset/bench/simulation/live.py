"""Live output on the simulated bench, which keeps pace with the wall clock."""

import math
import time

from testset.bench.live.protocol import Block, Progress
from testset.bench.protocol import MEASURED_RATE_HZ
from testset.bench.simulation.rig import Rig
from testset.signals.spans import spans_of

# The simulation's filters look ahead, so the clock stays this far behind the last sample.
_LOOK_AHEAD_S = 0.01


class SimulatedStream:
    """Nothing real could run dry, so on a slow computer its clock waits for the samples."""

    def __init__(self, rig: Rig, head: Block) -> None:
        self._rig, self._rate_hz = rig, head.window.rate_hz
        self._feed = rig.start(self._rate_hz, head.values, head.window.channels)
        self._played_s, self._polled_at = 0.0, time.perf_counter()
        self._ticks = self._measured = 0
        rig.driving = True

    def write(self, block: Block) -> None:
        self._feed.push(block.values)

    def poll(self) -> Progress:
        feed, rate_hz, now = self._feed, self._rate_hz, time.perf_counter()
        self._played_s = min(self._played_s + now - self._polled_at, feed.pushed / rate_hz - _LOOK_AHEAD_S)
        self._polled_at = now
        ticks, measured = math.floor(self._played_s * rate_hz), math.floor(self._played_s * MEASURED_RATE_HZ)
        closed = feed.contacts(self._ticks, ticks - self._ticks, rate_hz)
        contacts = {name: spans_of(mask, rate_hz, self._ticks) for name, mask in closed.items()}
        terminals = feed.terminals(self._measured, measured - self._measured, MEASURED_RATE_HZ)
        self._ticks, self._measured = ticks, measured
        return Progress(self._played_s, ticks / rate_hz, contacts, terminals, feed.terminal_names)

    def stop(self) -> None:
        self._rig.driving = False
