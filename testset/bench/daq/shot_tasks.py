"""One shot on the sample clock: keeps the buffers served, and watches for the trip."""

import math

from nidaqmx.errors import DaqError

from testset.bench.contacts import ContactFilter
from testset.bench.daq.interlock import Interlock
from testset.bench.daq.link import Link, Task
from testset.bench.daq.streams import (
    BLOCK_TICKS,
    OWN_CLOCK,
    Clock,
    ContactStream,
    OutputStream,
    ReadbackStream,
    logic_stream,
)
from testset.bench.protocol import Capture
from testset.playback.setpoints import Setpoints
from testset.relay.outputs import TRIP

# How often the buffers and the watchdog are served, and the contacts read while a trip would stop the shot.
_SERVE_S = 0.05
_WATCH_S = 0.005


class ShotTasks:
    """The clocked tasks of one shot. The clock belongs to `analog` or, without that, to the contacts' task."""

    def __init__(
        self, link: Link, interlock: Interlock, clock: Clock, setpoints: Setpoints, analog: OutputStream | None
    ) -> None:
        self._config, self._interlock, self._clock = link.config, interlock, clock
        self.contacts = ContactStream(link, clock, clock.terminal if analog else OWN_CLOCK)
        interlock.feed()
        self._readback = ReadbackStream(link, link.config.readback, clock) if link.config.readback else None
        interlock.feed()
        self._logic = logic_stream(link, clock, setpoints) if link.config.logic else None
        self._output_streams = [stream for stream in (self._logic, analog) if stream]
        self.tasks: list[Task] = [part.task for part in (self._readback, self._logic, self.contacts, analog) if part]
        """In the order of starting. A task that started after the clock's owner would miss ticks."""
        self._stopped: int | None = None  # the tick at which a trip cut the shot

    def prepare(self) -> None:
        """Fill the buffers, and start every task but the clock's owner."""
        for stream in self._output_streams:
            while stream.top_up(0):
                self._interlock.feed()
        for task in self.tasks[:-1]:
            task.start()
            self._interlock.feed()

    def start(self) -> None:
        """Start the task that owns the clock."""
        self.tasks[-1].start()

    def follow(self, contact_filter: ContactFilter, breaker_s: float | None) -> bool:
        """Stream until the shot ends, or until it must be cut, which gives True."""
        clock, contacts = self._clock, self.contacts
        serve_every = min(round(_SERVE_S * clock.rate_hz), BLOCK_TICKS)
        shortest_read = serve_every if breaker_s is None else round(_WATCH_S * clock.rate_hz)
        end, served = clock.ticks, 0
        try:
            while contacts.ticks < end:
                if contacts.ticks - served >= serve_every:
                    self._serve()
                    served = contacts.ticks
                count = min(max(contacts.waiting, shortest_read), BLOCK_TICKS, end - contacts.ticks)
                contacts.read(count, self._config.timeout_s)
                stop_s = None if breaker_s is None else contact_filter.stop_time(contacts.spans[TRIP], breaker_s)
                if stop_s is not None:
                    end = min(math.ceil(stop_s * clock.rate_hz), clock.ticks)
            if end < clock.ticks:
                # The host is always a little behind, so the device is asked how far it has really come.
                reached = contacts.ticks + contacts.waiting
                if reached < clock.ticks:
                    self._stopped = reached
        except DaqError:
            # An underflow stops the clock, and the inputs see only a timeout.
            self._check_output_streams()
            raise
        return self._stopped is not None

    def _serve(self) -> None:
        """Top the outputs up and take the read-back. The watchdog is fed only if all of that went well."""
        self._check_output_streams()
        for stream in self._output_streams:
            while stream.top_up(self.contacts.ticks):
                pass
        if self._readback:
            self._readback.read_to(self.contacts.ticks)
        self._interlock.feed()

    def _check_output_streams(self) -> None:
        for stream in self._output_streams:
            stream.task.is_task_done()  # raises the error that stopped the task

    def _check_logic(self) -> None:
        """A logic output that ran dry stops no clock, so nothing else would show it."""
        if self._logic:
            self._logic.task.is_task_done()

    def collect(self) -> Capture:
        """Take in what is left, once the outputs are off. The capture of a stopped shot ends at the stop."""
        end = self._clock.ticks if self._stopped is None else self._stopped
        while (count := min(end - self.contacts.ticks, BLOCK_TICKS)) > 0:
            self.contacts.read(count, self._config.timeout_s)
        if self._readback:
            self._readback.read_to(end)
        self._check_logic()
        stopped_s = None if self._stopped is None else end / self._clock.rate_hz
        if self._readback is None:
            return Capture(self.contacts.spans, None, (), stopped_s)
        return Capture(self.contacts.spans, self._readback.resampler.finish(), self._readback.channels, stopped_s)
