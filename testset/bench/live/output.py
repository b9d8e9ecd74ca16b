"""Outputs that stay on: start, set, stop. `Session.start_live` makes one."""

import gc
import math

import numpy as np

from testset.bench.common import CommonConfig
from testset.bench.live.encoder import Encoder
from testset.bench.live.guards import LiveHeat, check_peaks, demand_of
from testset.bench.live.history import KEPT_S, History
from testset.bench.live.programme import CHANGE_S, Programme
from testset.bench.live.protocol import Block, LiveBench, LiveStream, Progress
from testset.bench.overdrive import find_overdrive
from testset.errors import BenchError, InputError
from testset.playback.framing import RAMP_S
from testset.playback.limits import Demand, Limits
from testset.signals.resample import resample
from testset.signals.states import State

PUMP_S = 0.01
"""How often `pump` is to be called."""

_BLOCK_S = 0.02
# Read-back is set against all that was asked for this long before it, since an amplifier's filters ring.
_RINGING_S = 0.1


class LiveOutput:
    """Its owner calls `pump` all the time, from one thread. If that stalls, the outputs run dry and stop.

    It checks the first state as it is built, and energises nothing until `start`. `limits` are the session's.
    """

    def __init__(
        self, bench: LiveBench, config: CommonConfig, limits: Limits, heat: LiveHeat, programme: Programme
    ) -> None:
        self.programme, self.heat = programme, heat
        self.history = History(programme.channels, config.contacts)
        self.played_s = 0.0
        self.ended: str | None = None
        """Why it switched itself off, if it did."""
        self._bench, self._config, self._limits = bench, config, limits
        self._encoder = Encoder(bench.output, bench.block_step)
        self._stream: LiveStream | None = None
        self._written = 0
        self._changed_s = 0.0
        self._check(programme, RAMP_S, programme.stretches[0].state)
        # Drivers resample their read-back. The first call compiles that, which takes far longer than the lead.
        resample(np.zeros((1, 2)), 2.0, 1.0, 1)

    @property
    def is_on(self) -> bool:
        return self._stream is not None

    @property
    def next_change_s(self) -> float:
        """The soonest that the outputs can differ from what has been queued."""
        unwritten_s = (self._written + self._encoder.margin) / self._encoder.rate_hz + CHANGE_S / 2
        return max(unwritten_s, self._changed_s + CHANGE_S)

    def start(self) -> None:
        # A full collection of all that the program has loaded takes longer than the lead.
        gc.freeze()
        self._stream = self._bench.start_live(self._next_block(self._config.live_lead_s))

    def set(self, state: State) -> float:
        """Go over to `state`, or begin its ramp, and return when. After an `InputError` the outputs are unchanged."""
        time_s = self.next_change_s
        changed = self.programme.changed(time_s, state).since(self.played_s - KEPT_S)
        self._check(changed, time_s, state)
        self.programme, self._changed_s = changed, time_s
        return time_s

    def pump(self) -> None:
        """Take in what has come back, and queue what is due. Raises `BenchError` if the bench goes wrong."""
        assert self._stream
        progress = self._stream.poll()
        self.played_s = progress.played_s
        self._check_read_back(progress)
        self.history.add(progress)
        short_s = self.played_s + self._config.live_lead_s - self._written / self._encoder.rate_hz
        if short_s <= 0:
            return
        # A call that is late catches up in one block, which costs little more than a short one.
        duration_s = _BLOCK_S * math.ceil(short_s / _BLOCK_S)
        if self.heat.lasts_s(self._current_a(duration_s)) < duration_s:
            self._end("The bench has reached its heat limit. Let it cool.")
            return
        try:
            block = self._next_block(duration_s)
        except InputError as error:
            self._end(f"The bench cannot play what came next: {error}")
            return
        self._stream.write(block)

    def hold(self) -> None:
        """End a ramp where it has come to. That was checked with the ramp."""
        self._changed_s = time_s = self.next_change_s
        self.programme = self.programme.changed(time_s, self.programme.state_at(time_s))

    def stop(self) -> None:
        """Return with the outputs at zero and off."""
        if self._stream:
            self._stream.stop()
            self._stream = None
            self.heat.store()
            gc.unfreeze()

    def _end(self, reason: str) -> None:
        self.stop()
        self.ended = reason

    def _check(self, programme: Programme, time_s: float, state: State) -> None:
        """The change at `time_s` is encoded as it would be played, until each channel has passed a peak."""
        check_peaks(state, programme.channels, self._limits)
        lowest_hz = programme.nominal_hz + float(state.offsets_hz(np.array([0.0, 1.0])).min())
        count = self._encoder.ticks(2 * CHANGE_S + 0.5 / lowest_hz)
        for start_s in [time_s, time_s + state.duration_s] if state.end else [time_s]:
            block = self._encoder.block(programme, self._encoder.ticks(start_s - CHANGE_S), count)
            self._bench.check(block.window)
        self.heat.admit(math.sqrt(demand_of([state], programme.channels, 1.0).i2t_a2s))

    def _current_a(self, duration_s: float) -> float:
        """The greatest RMS current in the next block."""
        from_s = self._written / self._encoder.rate_hz
        return self._demand(from_s, from_s + duration_s).current_peak_a / math.sqrt(2)

    def _demand(self, from_s: float, to_s: float) -> Demand:
        """The most that is asked between these times."""
        states = [each.state_at(time_s) for each in self.programme.between(from_s, to_s) for time_s in (from_s, to_s)]
        return demand_of(states, self.programme.channels, to_s - from_s)

    def _next_block(self, duration_s: float) -> Block:
        count = self._encoder.ticks(duration_s)
        block = self._encoder.block(self.programme, self._written, count)
        self.heat.add(self._current_a(duration_s), count / self._encoder.rate_hz)
        self._written += count
        return block

    def _check_read_back(self, progress: Progress) -> None:
        demand = self._demand(self.history.measured_s - _RINGING_S, self.next_change_s)
        if overdrive := find_overdrive(progress.measured, progress.channels, demand, self._config.limits):
            raise BenchError(f"the outputs {overdrive}. Check the scale factors and the amplifier.")
