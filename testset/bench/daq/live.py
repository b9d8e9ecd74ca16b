"""Live output: a continuous generation, served from threads so that no call to the device holds up the panel."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue

import numpy as np

from testset.bench.daq.calls import ends_within
from testset.bench.daq.clocked_tasks import ClockedTasks
from testset.bench.daq.failures import DaqFailureError, translated
from testset.bench.daq.guarded import GuardedDaq
from testset.bench.daq.sentry import standstill_s
from testset.bench.daq.streams import ReadbackStream
from testset.bench.live.protocol import Block, Progress
from testset.signals.arrays import Floats
from testset.signals.spans import Spans, union

# How often the contacts are read. Their count paces the writer, so the queue is up to this much shorter than it thinks.
_CONTACTS_S = 0.01
# How often the read-back is taken and the watchdog fed. Its shortest timeout is 0.2 s.
_SERVE_S = 0.05


class DaqLiveStream:
    """The `LiveStream` of a DAQ. `write` and `poll` only pass things to and from the threads that call the device.

    What has played is told by the contacts' samples, which the outputs cannot be behind, whatever lies in a FIFO.
    """

    def __init__(self, daq: GuardedDaq, tasks: ClockedTasks, simulated: bool) -> None:
        self._daq, self._tasks = daq, tasks
        self._sentry = daq.sentry(tasks)
        self._blocks: SimpleQueue[Block] = SimpleQueue()
        self._playing: Future[None] | None = None
        self._measuring: Future[None] | None = None
        self._failure: BaseException | None = None
        self._starved, self._polled = threading.Event(), threading.Event()
        self._stopped = False
        # After this long with no sample read, the queue has run dry. A virtual device's time stops for the simulation.
        self._silence_s = tasks.clock.ticks / tasks.clock.rate_hz + standstill_s(daq.link, tasks.clock) + _SERVE_S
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
        """Start the threads. Read-back has its own, since it is slow and the outputs cannot wait."""
        self._heard_s, callers = time.perf_counter(), self._daq.link.callers
        self._playing = callers.start(self._play)
        if readback := self._tasks.readback:
            self._measuring = callers.start(lambda: self._measure(readback))

    def write(self, block: Block) -> None:
        with self._daq.cut_on_failure(), self._noting_failure():
            self._check_sound()
            self._check(block)
        self._blocks.put(block)

    def poll(self) -> Progress:
        with self._daq.cut_on_failure(), self._noting_failure():
            self._check_sound()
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
            self._await(self._playing, self._silence_s)
            daq.put_at_rest()
            self._await(self._measuring, daq.config.link_timeout_s)
            daq.discard(self._tasks.tasks)
        self._stopped = True

    def _await(self, thread: Future[None] | None, timeout_s: float) -> None:
        """Its tasks are not closed under it, or it would fail and cut whatever plays next."""
        if thread and not ends_within(thread, timeout_s):
            raise DaqFailureError(self._daq.config, "timeout: a call to it has not returned. Check the device")
        if self._failure:
            raise self._failure

    def starve(self) -> None:
        """Write nothing more, and leave the watchdog unfed. Any thread may call this, and it does not wait."""
        self._starved.set()

    def _check(self, block: Block) -> None:
        peak_v, values = self._daq.peak_v, block.values
        if not np.all(np.abs(values) <= peak_v):  # written so that NaN is refused too
            raise DaqFailureError(self._daq.config, f"a live signal goes beyond amplifier.input_peak_v, {peak_v:g} V")

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        """Keep the first failure for `poll`. Cutting the outputs will cause others."""
        try:
            with translated(self._daq.config):
                yield
        except BaseException as error:
            self._failure = self._failure or error
            self.starve()
            raise

    def _check_sound(self) -> None:
        if self._failure:
            raise self._failure
        self._sentry.check()
        if self._starved.is_set():
            raise DaqFailureError(self._daq.config, "its live output has ended")
        # The sentry's own calls may hang with the rest.
        if time.perf_counter() - self._heard_s > self._silence_s:
            what = f"timeout: no sample has come for {self._silence_s:.2g} s. Check the device, or raise live.lead_s"
            raise DaqFailureError(self._daq.config, what)

    def _play(self) -> None:
        with self._daq.guarded(), self._noting_failure(), self._sentry.watching(), self._daq.link.unattended():
            read_s = fed_s = 0.0
            while not self._starved.is_set():
                self._sentry.check()
                if time.perf_counter() - read_s >= _CONTACTS_S:
                    read_s = time.perf_counter()
                    self._read_contacts()
                # The watchdog is fed only for a program that is still polling.
                if time.perf_counter() - fed_s >= _SERVE_S and self._polled.is_set() and not self._starved.is_set():
                    fed_s = time.perf_counter()
                    self._polled.clear()
                    self._daq.watchdog.feed()
                self._write_due(max(read_s + _CONTACTS_S - time.perf_counter(), 0))

    def _write_due(self, wait_s: float) -> None:
        """Pass on the blocks that have come, or the first to come in that time."""
        blocks = []
        with suppress(Empty):
            blocks.append(self._blocks.get(timeout=wait_s))
            while True:
                blocks.append(self._blocks.get_nowait())
        if blocks and not self._starved.is_set():
            for stream in self._tasks.outputs:
                stream.write(blocks)

    def _read_contacts(self) -> None:
        contacts = self._tasks.contacts
        if not (waiting := contacts.waiting):
            return
        contacts.read_to(contacts.ticks + waiting)
        with self._handing_over:
            self._closures = {name: union(self._closures[name] + new) for name, new in contacts.take().items()}
            self._known_s, self._heard_s = contacts.ticks / self._tasks.clock.rate_hz, time.perf_counter()

    def _measure(self, readback: ReadbackStream) -> None:
        with self._daq.cut_on_failure(), self._noting_failure():
            while not self._starved.wait(_SERVE_S):
                readback.read_to(self._tasks.contacts.ticks)
                with self._handing_over:
                    self._measured.append(readback.resampler.take())
