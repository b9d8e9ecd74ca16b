"""The bench whose outputs are an NI-DAQmx device's."""

import math
from dataclasses import replace

import numpy as np

from testset.bench.daq.clocked_tasks import ClockedTasks
from testset.bench.daq.config import DaqConfig
from testset.bench.daq.failures import DaqFailureError, translated
from testset.bench.daq.guarded import GuardedDaq
from testset.bench.daq.live import DaqLiveStream
from testset.bench.daq.shot_tasks import ShotTasks
from testset.bench.daq.streams import Clock, OutputStream, analog_stream
from testset.bench.files import BenchFiles
from testset.bench.live.protocol import Block
from testset.bench.protocol import Capture
from testset.bench.teardown import Stage, Teardown
from testset.errors import InputError
from testset.playback.setpoints import Setpoints


class DaqBench:
    """The driver of the `daq` backend. `simulated` says that `config` has the address of a virtual device."""

    block_step = 1

    def __init__(self, config: DaqConfig, files: BenchFiles, teardown: Teardown, simulated: bool = False) -> None:
        if config.outputs is None:
            raise InputError(
                f"{files.config.path}: daq.outputs: missing. The daq backend needs them, in place of daq.trigger."
            )
        self._daq = daq = GuardedDaq(config, files, teardown)
        self._filter = files.config.value.contacts
        self.identity = daq.link.identity
        self.simulated = simulated
        self.logic_outputs = frozenset(config.logic)
        self._live: DaqLiveStream | None = None
        teardown.add(Stage.OUTPUTS, f"stop feeding the outputs of {config.device}", self._starve_live)
        with translated(config):
            self.output = files.analog_output(daq.coerced_rate_hz(daq.analog_task()))

    def check(self, setpoints: Setpoints) -> None:
        rate_hz, peak_v, values = self.output.rate_hz, self._daq.peak_v, setpoints.values
        if setpoints.rate_hz != rate_hz:
            raise InputError(f"it is sampled at {setpoints.rate_hz:.9g} Hz, and the DAQ runs at {rate_hz:.9g} Hz.")
        if len(setpoints) < 2 or np.any(setpoints.idle):
            raise InputError("it must have two samples or more and end at zero, since a DAQ holds its last value.")
        if not -peak_v <= values.min() <= values.max() <= peak_v:  # written so that NaN is refused too
            raise InputError(f"its low-level signal goes beyond amplifier.input_peak_v, {peak_v:g} V. Scale it down.")

    def closed_contacts(self) -> set[str]:
        return self._daq.closed_contacts()

    def play(self, setpoints: Setpoints, breaker_s: float | None) -> Capture:
        daq = self._daq
        with daq.guarded():
            clock = daq.clock("ao", setpoints.rate_hz, len(setpoints))
            analog = self._analog_stream(clock, Block(setpoints, 0, len(setpoints)))
            shot = ShotTasks(daq.link, daq.watchdog, clock, setpoints, analog)
            daq.energise(shot)
            shot.start()
            with daq.sentry(shot).watching():
                stopped = shot.follow(self._filter, breaker_s)
            return daq.finish(shot, stopped)

    def start_live(self, head: Block) -> DaqLiveStream:
        daq = self._daq
        with daq.guarded():
            clock = daq.clock("ao", self.output.rate_hz, head.count)
            # The queue is as short as the writer keeps it. The buffers are deep only so that no write waits for room.
            clock = replace(clock, continuous=True, depth=clock.depth + 2 * head.count)
            tasks = ClockedTasks(daq.link, daq.watchdog, clock, head, self._analog_stream(clock, head))
            self._live = live = DaqLiveStream(daq, tasks, self.simulated)
            live.energise(head)
        live.serve()
        return live

    def _analog_stream(self, clock: Clock, head: Block) -> OutputStream:
        daq = self._daq
        analog = analog_stream(daq.link, daq.analog_task(), clock, head)
        rate_hz = daq.link.call(lambda: analog.task.timing.samp_clk_rate)
        if not math.isclose(rate_hz, clock.rate_hz, rel_tol=1e-9):
            raise DaqFailureError(daq.config, f"it would play at {rate_hz:.9g} Hz, not {clock.rate_hz:.9g} Hz")
        return analog

    def _starve_live(self) -> None:
        if self._live is not None:
            self._live.starve()
