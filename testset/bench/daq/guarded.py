"""What the bench and the contact timer share: a device at rest, and the safe way into and out of a shot."""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
from nidaqmx.errors import DaqError
from nidaqmx.stream_readers import DigitalMultiChannelReader
from nidaqmx.stream_writers import AnalogMultiChannelWriter, DigitalMultiChannelWriter

from testset.bench.daq.calls import ends_within
from testset.bench.daq.clocked_tasks import ClockedTasks
from testset.bench.daq.config import DaqConfig
from testset.bench.daq.failures import translated
from testset.bench.daq.interlock import Interlock
from testset.bench.daq.link import Link, Task, states_of, words_of
from testset.bench.daq.readback import warm_up
from testset.bench.daq.sentry import Sentry
from testset.bench.daq.shot_tasks import ShotTasks
from testset.bench.daq.streams import Clock
from testset.bench.daq.watchdog import Watchdog, is_on_at_rest
from testset.bench.files import BenchFiles
from testset.bench.protocol import Capture
from testset.bench.teardown import Stage, Teardown
from testset.errors import BenchError, InputError
from testset.signals.channels import per_channel

# After a failure, each step towards safety is waited for this long, since the teardown and the supplies come next.
_STEP_S = 0.1


class GuardedDaq:
    """A DAQ that is kept safe. A shot goes `guarded`, and inside that `energise`, a `sentry` and `finish`.

    It connects as it is built, and puts the lines and outputs at rest, whatever an earlier program left on them.
    The steps towards safety may run on several threads at once, and none relies on another having ended.
    """

    def __init__(self, config: DaqConfig, files: BenchFiles, teardown: Teardown) -> None:
        _check_readback(config, files)
        amplifier = files.config.value.amplifier
        assert amplifier
        self.config, self.peak_v = config, amplifier.input_peak_v
        self.link = Link(config, teardown)
        self.watchdog = Watchdog(self.link)
        self._analog: list[Task] = []
        self._logic: list[Task] = []
        # Whether the analog outputs, and the logic lines, may be away from rest.
        self._maybe_driving = self._maybe_signalling = False
        self._zeroing, self._resting = threading.Lock(), threading.Lock()
        with translated(config):
            self.interlock = Interlock(self.link, self.watchdog)
            name, within_s = config.device, config.watchdog_s + config.link_timeout_s
            teardown.add(Stage.LINKS, f"stop the watchdog of {name}", self._leave_watchdog, within_s)
            teardown.add(Stage.LINKS, f"put the logic lines of {name} at rest", self._rest_logic)
            teardown.add(Stage.OUTPUTS, f"zero the outputs of {name}", self._zero)
            teardown.add(Stage.OUTPUTS, f"drop the enable line of {name}", self.interlock.switch_off)
            self.interlock.write(False)
            # An output holds its last value when its task stops, so zero is written by a task that is kept ready.
            self._zero_task = self._new_analog_task() if config.outputs else None
            self._write_zero()
            self._write_logic()
            self.watchdog.try_out()
        if config.readback:
            warm_up()

    def closed_contacts(self) -> set[str]:
        lines, timeout_s = self.config.contacts, self.config.timeout_s
        words = np.zeros(len(lines), np.uint32)
        with translated(self.config):
            task = self.link.digital(lines.values(), output=False)
            reader = DigitalMultiChannelReader(task.in_stream)
            self.link.call(lambda: reader.read_one_sample_port_uint32(words, timeout_s), timeout_s)
            self.link.close([task])
        return {name for name, closed in zip(lines, states_of(lines.values(), words), strict=True) if closed}

    def analog_task(self) -> Task:
        """A new task with every analog output, which is closed when they are zeroed."""
        self._analog = [self._new_analog_task()]
        return self._analog[0]

    def _new_analog_task(self) -> Task:
        """NI-DAQmx refuses a sample beyond the task's range, which is a second guard."""
        task = self.link.task()
        add = partial(task.ao_channels.add_ao_voltage_chan, min_val=-self.peak_v, max_val=self.peak_v)
        for name in self.config.outputs or ():
            self.link.call(partial(add, self.config.physical(name)))
        return task

    def coerced_rate_hz(self, task: Task) -> float:
        """The rate that the device makes of the one asked for. Closes the task."""
        self.link.call(lambda: task.timing.cfg_samp_clk_timing(self.config.rate_hz))
        rate_hz = float(self.link.call(lambda: task.timing.samp_clk_rate))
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
        with _short_collections(), self.cut_on_failure():
            yield

    @contextmanager
    def cut_on_failure(self) -> Iterator[None]:
        """The same around one call of live output."""
        try:
            with translated(self.config):
                yield
        except BaseException:
            self._make_safe()
            raise

    def _make_safe(self) -> None:
        for step in (self.interlock.switch_off, self._zero, self._rest_logic):
            ends_within(self.link.callers.start(partial(self._try, step)), _STEP_S)

    def _try(self, step: Callable[[], None]) -> None:
        """Whichever step ends last stops the watchdog. Errors are left for the teardown to meet again."""
        step()
        self._release_watchdog_if_safe()

    def energise(self, tasks: ClockedTasks) -> None:
        """Fill the buffers and enable the amplifier: everything short of starting the clock.

        The watchdog starts only now, since making the tasks takes many calls and reserves nothing.
        """
        self.watchdog.arm()
        self.interlock.commit()
        self._logic = [tasks.logic.task] if tasks.logic else []
        self._maybe_signalling = tasks.logic is not None
        tasks.prepare()
        self._maybe_driving = self.config.outputs is not None
        self.interlock.switch_on()

    def sentry(self, tasks: ClockedTasks) -> Sentry:
        """What must be `watching` for as long as the tasks play."""
        return Sentry(self.link, tasks, self._cut_for_sentry)

    def _cut_for_sentry(self) -> None:
        with suppress(BenchError), translated(self.config):
            self.interlock.switch_off_directly()
        self._make_safe()

    def finish(self, shot: ShotTasks, stopped: bool, stop_generator: Callable[[], None] = lambda: None) -> Capture:
        """Put everything at rest, and take in the rest of the shot. The watchdog runs until all that it guards is safe.

        A shot that was `stopped` ends when the enable line drops or, if there is none, when the signal does.
        """
        self.interlock.switch_off()
        if stopped:
            if self.config.enable is None:
                self._zero()
                stop_generator()
            shot.note_stop()
        self._zero()
        self.watchdog.feed()
        if shot.logic:
            shot.logic.check()  # one that ran dry stops no clock, so nothing else would show it
        self._rest_logic()
        self.watchdog.disarm()
        if stopped and self.config.enable:
            stop_generator()  # only now, since it may take longer than the watchdog allows
        self.interlock.unreserve()
        capture = shot.collect()
        self.discard(shot.tasks)
        return capture

    def put_at_rest(self) -> None:
        """End live output, dropping what is queued. The tasks of its inputs stay open."""
        self.interlock.switch_off()
        self._zero()
        self.watchdog.feed()
        self._rest_logic()
        self.watchdog.disarm()
        self.interlock.unreserve()

    def _zero(self) -> None:
        with self._zeroing, translated(self.config):
            if self._maybe_driving:
                self.discard(self._analog)
                self._unless_expired(self._write_zero, self.config.watchdog == "outputs")
                self._maybe_driving = False

    def _rest_logic(self) -> None:
        with self._resting, translated(self.config):
            if self._maybe_signalling:
                self.discard(self._logic)
                self._unless_expired(self._write_logic, self.watchdog.guards_logic)
                self._maybe_signalling = False

    def _unless_expired(self, write: Callable[[], None], is_guarded: bool) -> None:
        """An expired watchdog refuses a write to what it guards, and has made that safe itself."""
        try:
            write()
        except DaqError:
            if not (is_guarded and self.watchdog.expired):
                raise

    def _write_zero(self) -> None:
        if self.config.outputs and self._zero_task is not None:
            writer, timeout_s = AnalogMultiChannelWriter(self._zero_task.out_stream), self.config.timeout_s
            zeros = np.zeros(len(self.config.outputs))
            count = self.link.call(lambda: writer.write_one_sample(zeros, timeout_s), timeout_s)
            self.link.check_count(count, 1, "a write of zero")

    def _write_logic(self) -> None:
        """Put every line off but the breaker's. A shot that is cut short could leave its permissive on."""
        if lines := self.config.logic:
            task = self.link.digital(lines.values(), output=True)
            words = words_of(lines.values(), np.array([is_on_at_rest(name) for name in lines]))
            writer, timeout_s = DigitalMultiChannelWriter(task.out_stream), self.config.timeout_s
            self.link.call(lambda: writer.write_one_sample_port_uint32(words, timeout_s), timeout_s)
            self.link.close([task])

    def discard(self, tasks: list[Task]) -> None:
        """Close tasks, ignoring the errors that stopped them. Whether one let go shows when its pins are next used."""
        with suppress(BenchError):
            self.link.close(tasks)

    @property
    def _needs_watchdog(self) -> bool:
        logic_needs_it = self._maybe_signalling and self.watchdog.guards_logic
        return self.interlock.maybe_on or self._maybe_driving or logic_needs_it

    def _release_watchdog_if_safe(self) -> None:
        if not self._needs_watchdog:
            with translated(self.config):
                self.watchdog.release()

    def _leave_watchdog(self) -> None:
        self._release_watchdog_if_safe()
        self.watchdog.let_expire()


@contextmanager
def _short_collections() -> Iterator[None]:
    """Inside, Python's garbage collector passes over the objects that were there before.

    To go through them all stops every thread for 0.2 s, and on a busy computer for longer than the watchdog allows.
    """
    was_frozen = gc.get_freeze_count() > 0
    gc.freeze()
    try:
        yield
    finally:
        if not was_frozen:
            gc.unfreeze()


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
