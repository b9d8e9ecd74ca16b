"""Live output: a continuous generation, served from a thread so that no call to the device holds up the panel."""

import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue

import numpy as np

from testset.bench.daq.calls import ends_within
from testset.bench.daq.clocked_tasks import ClockedTasks
from testset.bench.daq.failures import DaqFailureError
from testset.bench.daq.guarded import GuardedDaq
from testset.bench.daq.sentry import standstill_s
from testset.bench.live.protocol import Block, Progress
from testset.signals.arrays import Floats
from testset.signals.spans import Spans, union

# How often the contacts are read. Their count paces the writer, so the queue is up to this much shorter than it thinks.
_CONTACTS_S = 0.01
# How often the read-back is taken and the watchdog fed. Its shortest timeout is 0.2 s.
_SERVE_S = 0.05


class DaqLiveStream:
    """The `LiveStream` of a DAQ. `write` and `poll` only pass things to and from the thread that calls the device.

    What has played is told by the contacts' samples, which the outputs cannot be behind, whatever lies in a FIFO.
    """

    def __init__(self, daq: GuardedDaq, tasks: ClockedTasks, simulated: bool) -> None:
        self._daq, self._tasks = daq, tasks
        self._sentry = daq.sentry(tasks)
        self._blocks: SimpleQueue[Block | None] = SimpleQueue()
        self._serving: Future[None] = Future()
        self._starved, self._polled = threading.Event(), threading.Event()
        self._stopped = False
        # After this long with no sample read, the queue has run dry. A virtual device's time stops for the simulation.
        self._silence_s = tasks.clock.ticks / tasks.clock.rate_hz + standstill_s(daq.link) + _SERVE_S
        if simulated:
            self._silence_s = max(self._silence_s, daq.config.link_timeout_s)

        self._handing_over = threading.Lock()  # guards the rest, which waits for the next poll
        self._known_s = self._heard_s = 0.0
        self._closures: dict[str, Spans] = dict.fromkeys(daq.config.contacts, ())
        self._measured: list[Floats] = []

    def energise(self, head: Block) -> None:
        """The caller is `guarded`. The enable line goes on from its thread, so that no teardown can come before."""
        self._check(head)
        self._daq.energise(self._tasks)
        self._tasks.start()

    def serve(self) -> None:
        """Start the thread, which is `guarded` from then on."""
        self._heard_s = time.perf_counter()
        self._serving = self._daq.link.callers.start(self._run)

    def write(self, block: Block) -> None:
        with self._daq.cut_on_failure(self.starve):
            self._raise_failure()
            self._check(block)
        self._blocks.put(block)

    def poll(self) -> Progress:
        with self._daq.cut_on_failure(self.starve):
            self._raise_failure()
        self._polled.set()
        with self._handing_over:
            known_s, closures, measured = self._known_s, self._closures, self._measured
            self._closures, self._measured = dict.fromkeys(closures, ()), []
        if (readback := self._tasks.readback) is None:
            return Progress(known_s, known_s, closures)
        nothing = np.zeros((len(readback.channels), 0))
        return Progress(known_s, known_s, closures, np.hstack([nothing, *measured]), readback.channels)

    def stop(self) -> None:
        if self._stopped:
            return
        self.starve()
        daq = self._daq
        with daq.cut_on_failure():
            daq.interlock.switch_off()
            # A task must not be closed under a call. Meanwhile the sentry is still watching.
            if not ends_within(self._serving, daq.config.link_timeout_s):
                raise DaqFailureError(daq.config, "timeout: a call to it has not returned. Check the device")
            self._serving.result()
            daq.abandon(self._tasks)
        self._stopped = True

    def starve(self) -> None:
        """Write nothing more, and leave the watchdog unfed. Any thread may call this, and it does not wait."""
        self._starved.set()
        self._blocks.put(None)

    def _check(self, block: Block) -> None:
        peak_v, values = self._daq.peak_v, block.values
        if not np.all(np.abs(values) <= peak_v):  # written so that NaN is refused too
            raise DaqFailureError(self._daq.config, f"a live signal goes beyond amplifier.input_peak_v, {peak_v:g} V")

    def _raise_failure(self) -> None:
        self._sentry.check()
        if self._serving.done():
            self._serving.result()
        if self._starved.is_set():
            raise DaqFailureError(self._daq.config, "its live output has ended")
        # The sentry's own calls may hang with the rest.
        if time.perf_counter() - self._heard_s > self._silence_s:
            what = f"timeout: no sample has come for {self._silence_s:.2g} s. Check the device, or raise live.lead_s"
            raise DaqFailureError(self._daq.config, what)

    def _run(self) -> None:
        with self._daq.guarded(), self._sentry.watching():
            served_s = 0.0
            while self._write_until(time.perf_counter() + _CONTACTS_S):
                self._sentry.check()
                self._read_contacts()
                if (now_s := time.perf_counter()) - served_s >= _SERVE_S:
                    served_s = now_s
                    self._feed_watchdog()
                    self._read_back()

    def _write_until(self, until_s: float) -> bool:
        """Pass on each block as it comes, and say whether to go on."""
        with suppress(Empty):
            while not self._starved.is_set():
                if block := self._blocks.get(timeout=max(until_s - time.perf_counter(), 0)):
                    for stream in self._tasks.outputs:
                        stream.write(block)
        return not self._starved.is_set()

    def _read_contacts(self) -> None:
        contacts = self._tasks.contacts
        if not (waiting := contacts.waiting):
            return
        contacts.read_to(contacts.ticks + waiting)
        with self._handing_over:
            self._closures = {name: union(self._closures[name] + new) for name, new in contacts.take().items()}
            self._known_s, self._heard_s = contacts.ticks / self._tasks.clock.rate_hz, time.perf_counter()

    def _feed_watchdog(self) -> None:
        """Only for a program that is still polling. This thread alone shows nothing."""
        if self._polled.is_set() and not self._starved.is_set():
            self._polled.clear()
            self._daq.watchdog.feed()

    def _read_back(self) -> None:
        if readback := self._tasks.readback:
            readback.read_to(self._tasks.contacts.ticks)
            with self._handing_over:
                self._measured.append(readback.resampler.take())
