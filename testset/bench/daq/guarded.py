"""What the bench and the contact timer share: a device at rest, and the safe way into and out of a shot."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from nidaqmx.errors import DaqError
from nidaqmx.stream_readers import DigitalMultiChannelReader
from nidaqmx.stream_writers import AnalogMultiChannelWriter, DigitalMultiChannelWriter

from testset.bench.daq.config import DaqConfig
from testset.bench.daq.failures import translated
from testset.bench.daq.interlock import Interlock
from testset.bench.daq.link import Link, Task, states_of, words_of
from testset.bench.daq.readback import warm_up
from testset.bench.daq.shot_tasks import ShotTasks
from testset.bench.daq.streams import Clock
from testset.bench.files import BenchFiles
from testset.bench.protocol import Capture
from testset.bench.teardown import Stage, Teardown
from testset.errors import BenchError, InputError
from testset.signals.channels import per_channel
from testset.signals.waveform import BREAKER_CLOSED


class GuardedDaq:
    """A DAQ that is kept safe. A shot goes `guarded`, and inside that `energise`, `cut` and `finish`.

    It connects as it is built, and puts the lines and outputs at rest, whatever an earlier program left on them.
    """

    def __init__(self, config: DaqConfig, files: BenchFiles, teardown: Teardown) -> None:
        _check_readback(config, files)
        amplifier = files.config.value.amplifier
        assert amplifier
        self.config, self.peak_v = config, amplifier.input_peak_v
        self.link = Link(config, teardown)
        self._analog: list[Task] = []
        self._clocked: list[Task] = []
        # Whether the analog outputs, and the logic lines, may be away from rest.
        self._maybe_driving = self._maybe_signalling = False
        with translated(config):
            self.interlock = Interlock(self.link)
            teardown.add(Stage.LINKS, f"stop the watchdog of {config.device}", self._release_watchdog)
            teardown.add(Stage.LINKS, f"put the logic lines of {config.device} at rest", self._rest_logic)
            teardown.add(Stage.OUTPUTS, f"zero the outputs of {config.device}", self._zero)
            teardown.add(Stage.OUTPUTS, f"drop the enable line of {config.device}", self.interlock.switch_off)
            self.interlock.write(False)
            self._write_zero()
            self._write_logic()
            # A device with no watchdog is found out now, and not once the supplies are on.
            self.interlock.arm()
            self.interlock.disarm()
        if config.readback:
            warm_up()

    def closed_contacts(self) -> set[str]:
        lines = self.config.contacts
        words = np.zeros(len(lines), np.uint32)
        with translated(self.config):
            task = self.link.digital(lines.values(), output=False)
            DigitalMultiChannelReader(task.in_stream).read_one_sample_port_uint32(words, self.config.timeout_s)
            self.link.close([task])
        return {name for name, closed in zip(lines, states_of(lines.values(), words), strict=True) if closed}

    def analog_task(self) -> Task:
        """A new task with every analog output. NI-DAQmx refuses a sample beyond its range, which is a second guard."""
        task = self.link.task()
        self._analog.append(task)
        for name in self.config.outputs or ():
            task.ao_channels.add_ao_voltage_chan(self.config.physical(name), min_val=-self.peak_v, max_val=self.peak_v)
        return task

    def coerced_rate_hz(self, task: Task) -> float:
        """The rate that the device makes of the one asked for. Closes the task."""
        task.timing.cfg_samp_clk_timing(self.config.rate_hz)
        rate_hz = float(task.timing.samp_clk_rate)
        self.link.close([task])
        return rate_hz

    def clock(self, owner: str, rate_hz: float, ticks: int) -> Clock:
        """The sample clock that the device's `owner` makes: "ao" for its analog outputs, or "di" for its contacts."""
        # Some devices take only an even buffer.
        depth = 2 * round(self.config.buffer_s * rate_hz / 2)
        return Clock(f"/{self.config.device}/{owner}/SampleClock", rate_hz, ticks, depth)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Around a shot. A failure cuts the outputs at once; the teardown tries again, and reports what it cannot."""
        try:
            with translated(self.config):
                self.interlock.arm()
                yield
        except BaseException:
            for step in (self.interlock.switch_off, self._zero, self._release_watchdog):
                with suppress(BenchError):
                    step()
            raise

    def energise(self, shot: ShotTasks) -> None:
        """Fill the buffers and enable the amplifier: everything short of starting the clock."""
        self._clocked = list(shot.tasks)
        self._maybe_signalling = True
        shot.prepare()
        self._maybe_driving = self.config.outputs is not None
        self.interlock.switch_on()

    def cut(self) -> None:
        """Drop the enable line and zero the outputs. The watchdog runs until all that it guards is safe."""
        self.interlock.switch_off()
        if self.config.watchdog != "outputs":
            self.interlock.disarm()
        self._zero()
        self.interlock.disarm()

    def finish(self, shot: ShotTasks) -> Capture:
        """Take in the rest of the shot, and put the logic lines at rest."""
        capture = shot.collect()
        self._rest_logic()
        return capture

    def _zero(self) -> None:
        if self._maybe_driving:
            with translated(self.config):
                try:
                    self._write_zero()
                except DaqError:
                    # An expired watchdog refuses the write, and has zeroed the outputs itself.
                    if not (self.config.watchdog == "outputs" and self.interlock.expired):
                        raise
            self._maybe_driving = False

    def _write_zero(self) -> None:
        """An output holds its last value when its task stops, so zero is written by a task of its own."""
        if self.config.outputs:
            self._discard(self._analog)
            task = self.analog_task()
            zeros = np.zeros(len(self.config.outputs))
            count = AnalogMultiChannelWriter(task.out_stream).write_one_sample(zeros, self.config.timeout_s)
            self.link.check_count(count, 1, "a write of zero")
            self.link.close([task])

    def _rest_logic(self) -> None:
        if self._maybe_signalling:
            self._discard(self._clocked)
            with translated(self.config):
                self._write_logic()
            self._maybe_signalling = False

    def _write_logic(self) -> None:
        """Put every line off but the breaker's. A shot that is cut short could leave its permissive on."""
        if lines := self.config.logic:
            task = self.link.digital(lines.values(), output=True)
            words = words_of(lines.values(), np.array([name == BREAKER_CLOSED for name in lines]))
            DigitalMultiChannelWriter(task.out_stream).write_one_sample_port_uint32(words, self.config.timeout_s)
            self.link.close([task])

    def _discard(self, tasks: list[Task]) -> None:
        """Close tasks, ignoring the errors that stopped them. Whether one let go shows when its pins are next used."""
        with suppress(BenchError):
            self.link.close(tasks)
        tasks.clear()

    def _release_watchdog(self) -> None:
        if self.interlock.maybe_on or self._maybe_driving:
            self.interlock.abandon()
        else:
            with translated(self.config):
                self.interlock.release()


def _check_readback(config: DaqConfig, files: BenchFiles) -> None:
    if readback := config.readback:
        limits = files.config.value.limits
        volts_v, amps_v = limits.voltage_peak_v / readback.volts_per_v, limits.current_peak_a / readback.amps_per_v
        needed_v = per_channel(readback.channel_names, volts_v, amps_v).max()
        if needed_v > readback.range_v:
            raise InputError(
                f"{files.config.path}: daq.readback.range_v: at the bench's limits the read-back reaches "
                f"{needed_v:.3g} V, and would clip at {readback.range_v:g} V. Widen the range, or lower the limits."
            )
