"""The clocked tasks of a shot, or of live output. Each moves its samples in bounded blocks, and counts them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from nidaqmx.constants import AcquisitionType, RegenerationMode, TerminalConfiguration
from nidaqmx.error_codes import DAQmxErrors as Code
from nidaqmx.errors import DaqError
from nidaqmx.stream_readers import AnalogMultiChannelReader, DigitalMultiChannelReader
from nidaqmx.stream_writers import AnalogMultiChannelWriter, DigitalMultiChannelWriter

from testset.bench.daq.config import Readback
from testset.bench.daq.failures import DaqFailureError
from testset.bench.daq.link import Link, Task, states_of, words_of
from testset.bench.daq.readback import ReadbackResampler
from testset.bench.live.protocol import Block
from testset.signals.arrays import Floats
from testset.signals.spans import Spans, spans_of, union

BLOCK_TICKS = 8192
"""The most ticks in one call. Of 32 channels they make 2.1 MB, and a gRPC message may have 4 MiB."""
OWN_CLOCK = ""
"""The clock's source, for the task that makes the clock."""


@dataclass(frozen=True)
class Clock:
    """The sample clock that all tasks share. `depth` is the ticks that a buffer holds.

    It stops after `ticks`. If it is `continuous` it does not, and those are the ticks that are known as it starts.
    """

    terminal: str
    rate_hz: float
    ticks: int
    depth: int
    continuous: bool = False


class OutputStream:
    """A generation with no regeneration, which would replay old fault data when the host is late.

    `source` is the terminal of its clock. `top_up` sends the ticks of `head`, which of a shot is the whole. `encode`
    gives a block's data, and `send` is the method of nidaqmx's writer that takes them.
    """

    def __init__(
        self, link: Link, task: Task, clock: Clock, source: str, head: Block, encode: Callable[[Block], Any], send: Any
    ) -> None:
        self.task = task
        self._link, self._clock = link, clock
        self._head, self._encode, self._send = head, encode, send
        self._depth = clock.depth if clock.continuous else min(clock.depth, clock.ticks)
        self._written = 0
        link.call(partial(self._configure, source))

    def _configure(self, source: str) -> None:
        clock, timing = self._clock, self.task.timing
        if clock.continuous:
            timing.cfg_samp_clk_timing(
                clock.rate_hz, source, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=self._depth
            )
        else:
            timing.cfg_samp_clk_timing(
                clock.rate_hz, source, sample_mode=AcquisitionType.FINITE, samps_per_chan=clock.ticks
            )
        self.task.out_stream.regen_mode = RegenerationMode.DONT_ALLOW_REGENERATION
        self.task.out_stream.output_buf_size = self._depth

    def check(self) -> None:
        """Raise the error that stopped the task, if one has."""
        self._link.call(self.task.is_task_done)

    def top_up(self, played: int) -> bool:
        """Write one block if there is room after `played` ticks, and say whether there was.

        A write that had to wait for room would keep the contacts waiting.
        """
        count = min(played + self._depth, self._clock.ticks, self._written + BLOCK_TICKS) - self._written
        if count <= 0:
            return False
        self.write([Block(self._head.window, self._head.first + self._written, count)])
        return True

    def write(self, blocks: Sequence[Block]) -> None:
        """In as few calls as can be, so that a host that has fallen behind catches up."""
        data, timeout_s = np.hstack([self._encode(block) for block in blocks]), self._link.config.timeout_s
        for first in range(0, data.shape[1], BLOCK_TICKS):
            # The native driver takes only contiguous arrays.
            part = np.ascontiguousarray(data[:, first : first + BLOCK_TICKS])
            taken = self._link.call(partial(self._send, part, timeout_s), timeout_s)
            self._link.check_count(taken, part.shape[1], "a write")
            self._written += part.shape[1]


def analog_stream(link: Link, task: Task, clock: Clock, head: Block) -> OutputStream:
    """Plays setpoints on the analog outputs of `task`, which owns the clock."""

    def volts(block: Block) -> Floats:
        return block.values.astype(np.float64)

    writer = AnalogMultiChannelWriter(task.out_stream)
    writer.verify_array_shape = False
    return OutputStream(link, task, clock, OWN_CLOCK, head, volts, writer.write_many_sample)


def logic_stream(link: Link, clock: Clock, head: Block) -> OutputStream:
    """Plays the relay's logic inputs on their lines. The clock's rate need not be that of the setpoints."""
    lines = link.config.logic

    def words(block: Block) -> Any:
        on_this_clock = replace(block, window=replace(block.window, rate_hz=clock.rate_hz))
        return words_of(lines.values(), np.array([on_this_clock.levels(name) for name in lines]))

    task = link.digital(lines.values(), output=True)
    writer = DigitalMultiChannelWriter(task.out_stream)
    writer.verify_array_shape = False
    return OutputStream(link, task, clock, clock.terminal, head, words, writer.write_many_sample_port_uint32)


def _acquire(task: Task, clock: Clock, source: str) -> None:
    task.timing.cfg_samp_clk_timing(
        clock.rate_hz, source, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=clock.depth
    )
    task.in_stream.input_buf_size = clock.depth


def _read(link: Link, read: Any, data: Any, timeout_s: float, sound: Callable[[Any], Any], what: str) -> None:
    """Read into `data`, and raise unless every value is then `sound`.

    nidaqmx passes over a reply with fewer samples than it claims, so `data` must start out with values that are not.
    """
    try:
        count = link.call(lambda: read(data, data.shape[1], timeout_s), timeout_s)
        link.check_count(count, data.shape[1], f"a read of {what}")
        corrupt = not sound(data).all()
    except AssertionError:  # how nidaqmx meets a reply that is too long
        corrupt = True
    if corrupt:
        raise DaqFailureError(link.config, f"a read of {what} is corrupt. Check the link to the device")


def _is_of_one_line(words: Any) -> Any:
    """A channel of one line has at most one bit set."""
    return np.bitwise_count(words) <= 1


class ContactStream:
    """Reads the contacts. `spans` has the closures of each, as far as the `ticks` that have been read."""

    def __init__(self, link: Link, clock: Clock, source: str) -> None:
        self._link, self._clock, self._lines = link, clock, link.config.contacts
        self.task = link.digital(self._lines.values(), output=False)
        link.call(lambda: _acquire(self.task, clock, source))
        self._reader = DigitalMultiChannelReader(self.task.in_stream)
        self._reader.verify_array_shape = False
        self.spans: dict[str, Spans] = dict.fromkeys(self._lines, ())
        self.ticks = 0

    @property
    def waiting(self) -> int:
        """How many ticks have reached the host and not been read yet. Asking makes a device send what else it has."""
        return int(self._link.call(lambda: self.task.in_stream.avail_samp_per_chan))

    def take(self) -> dict[str, Spans]:
        """Hand over `spans`, and forget them."""
        taken, self.spans = self.spans, dict.fromkeys(self._lines, ())
        return taken

    def drain_to(self, ticks: int) -> None:
        """Read that far, or to the last tick of a clock that has stopped sooner."""
        self.read_to(min(self.ticks + self.waiting, ticks))
        while self.ticks < ticks and self._link.counts_are_stale and self.read_one():
            self.read_to(min(self.ticks + self.waiting, ticks))

    def read_one(self) -> bool:
        """Wait for the next tick, and say whether it came."""
        try:
            self.read(1, self._link.config.timeout_s)
        except DaqError as error:
            if error.error_code != Code.SAMPLES_NOT_YET_AVAILABLE:
                raise
            return False
        return True

    def read_to(self, ticks: int) -> None:
        while (count := min(ticks - self.ticks, BLOCK_TICKS)) > 0:
            self.read(count, self._link.config.timeout_s)

    def read(self, count: int, timeout_s: float) -> None:
        words = np.full((len(self._lines), count), 0xFFFFFFFF, np.uint32)
        read, rate_hz = self._reader.read_many_sample_port_uint32, self._clock.rate_hz
        _read(self._link, read, words, count / rate_hz + timeout_s, _is_of_one_line, "the contacts")
        for name, closed in zip(self._lines, states_of(self._lines.values(), words), strict=True):
            # The last closure may run on into this block.
            known = self.spans[name]
            self.spans[name] = known[:-1] + union(known[-1:] + spans_of(closed, rate_hz, self.ticks))
        self.ticks += count


class ReadbackStream:
    """Reads the analog inputs into `resampler`, as volts and amperes at the relay."""

    def __init__(self, link: Link, readback: Readback, clock: Clock) -> None:
        self.channels = tuple(readback.channel_names)
        self._link, self._factors = link, readback.factors(self.channels)
        self.task = link.task()
        names = [link.config.physical(name) for name in readback.inputs]
        add = partial(
            self.task.ai_channels.add_ai_voltage_chan,
            terminal_config=TerminalConfiguration[readback.terminals.upper()],
            min_val=-readback.range_v,
            max_val=readback.range_v,
        )
        for name in names:
            link.call(partial(add, name))
        link.call(lambda: _acquire(self.task, clock, clock.terminal))
        simultaneous = link.call(lambda: link.device(names[0].split("/")[0]).ai_simultaneous_sampling_supported)
        skew_s = 0.0 if simultaneous else 1 / link.call(lambda: self.task.timing.ai_conv_rate)
        # Live read-back is taken after each read, which brings a buffer at most. The second is a margin.
        held_ticks = 2 * clock.depth if clock.continuous else clock.ticks
        self.resampler = ReadbackResampler(len(names), held_ticks, clock.rate_hz, skew_s)
        self._reader = AnalogMultiChannelReader(self.task.in_stream)
        self._reader.verify_array_shape = False
        self._ticks = 0

    def read_to(self, ticks: int) -> None:
        while (count := min(ticks - self._ticks, BLOCK_TICKS)) > 0:
            volts = np.full((len(self.channels), count), np.nan)
            timeout_s = self._link.config.timeout_s
            _read(self._link, self._reader.read_many_sample, volts, timeout_s, np.isfinite, "the read-back")
            self.resampler.add(volts * self._factors)
            self._ticks += count
