"""One shot on the sample clock: keeps the buffers served, and watches for the trip."""

import math
import time

from nidaqmx.errors import DaqError

from testset.bench.contacts import ContactFilter
from testset.bench.daq.clocked_tasks import ClockedTasks
from testset.bench.daq.link import Link
from testset.bench.daq.streams import BLOCK_TICKS, Clock, OutputStream
from testset.bench.daq.watchdog import Watchdog
from testset.bench.live.protocol import Block
from testset.bench.protocol import Capture
from testset.playback.setpoints import Setpoints
from testset.relay.outputs import TRIP

# How often the buffers and the watchdog are served, and the contacts read while a trip would stop the shot.
_SERVE_S = 0.05
_WATCH_S = 0.005
# The most that the device's clock may gain on the host's, with each crystal 100 ppm off.
_CLOCK_GAIN = 1.0002


class ShotTasks(ClockedTasks):
    """The clocked tasks of one shot."""

    def __init__(
        self, link: Link, watchdog: Watchdog, clock: Clock, setpoints: Setpoints, analog: OutputStream | None
    ) -> None:
        super().__init__(link, watchdog, clock, Block(setpoints, 0, clock.ticks), analog)
        # A trip's cut takes a moment. These are the ticks known to be before it, and by which it was done.
        self._before_cut = clock.ticks
        self._after_cut: int | None = None
        self._not_before_s = 0.0

    def start(self) -> None:
        self.expect_clock()
        super().start()

    def expect_clock(self) -> None:
        """Note that the clock cannot have started before now."""
        self._not_before_s = time.perf_counter()

    def follow(self, contact_filter: ContactFilter, breaker_s: float | None) -> bool:
        """Stream until the shot ends, or until it must be cut, which gives True. Then `note_stop` follows the cut."""
        clock, contacts = self.clock, self.contacts
        serve_every = min(round(_SERVE_S * clock.rate_hz), BLOCK_TICKS)
        shortest_read = serve_every if breaker_s is None else round(_WATCH_S * clock.rate_hz)
        end, served = clock.ticks, 0
        try:
            while contacts.ticks < end:
                if contacts.ticks - served >= serve_every:
                    self._serve()
                    served = contacts.ticks
                count = min(max(contacts.waiting, shortest_read), BLOCK_TICKS, end - contacts.ticks)
                contacts.read(count, self._link.config.timeout_s)
                stop_s = None if breaker_s is None else contact_filter.stop_time(contacts.spans[TRIP], breaker_s)
                if stop_s is not None:
                    end = min(math.ceil(stop_s * clock.rate_hz), clock.ticks)
            if end < clock.ticks:
                self._before_cut = min(contacts.ticks + contacts.waiting, clock.ticks)
        except DaqError:
            # An underflow stops the clock, and the inputs see only a timeout.
            self.check_outputs()
            raise
        return self._before_cut < clock.ticks

    def note_stop(self) -> None:
        """Find a tick that the device has not passed, now that nothing reaches the relay.

        Too early a stop would excuse a contact that the relay failed to close before the true one.
        """
        elapsed_s, clock = time.perf_counter() - self._not_before_s, self.clock
        reached = self.contacts.ticks + self.contacts.waiting
        if self._link.counts_are_stale:
            # The count is too low. But no sample is later than the timeout, or was taken ahead of the host's time.
            by_timeout = reached + math.ceil(self._link.config.timeout_s * clock.rate_hz)
            by_host = math.ceil(elapsed_s * _CLOCK_GAIN * clock.rate_hz)
            reached = min(by_timeout, by_host)
        self._after_cut = min(reached, clock.ticks)

    def _serve(self) -> None:
        """Top the outputs up and take the read-back. The watchdog is fed only while the outputs are sound."""
        self.check_outputs()
        self._watchdog.feed()
        for stream in self.outputs:
            while stream.top_up(self.contacts.ticks):
                pass
        if self.readback:
            self.readback.read_to(self.contacts.ticks)

    def check_outputs(self) -> None:
        for stream in self.outputs:
            stream.check()

    def collect(self) -> Capture:
        """Take in what is left, once the outputs are off.

        The read-back of a stopped shot ends where the cut began, so that the cut is not scored as an error.
        """
        stopped_s = None
        if self._after_cut is None:
            self.contacts.read_to(self.clock.ticks)
        else:
            read_to = self.contacts.drain_to if self.analog else self.contacts.read_to
            read_to(self._after_cut)
            stopped_s = self.contacts.ticks / self.clock.rate_hz
        if self.readback is None:
            return Capture(self.contacts.spans, None, (), stopped_s)
        self.readback.read_to(self._before_cut)
        return Capture(self.contacts.spans, self.readback.resampler.finish(), self.readback.channels, stopped_s)
