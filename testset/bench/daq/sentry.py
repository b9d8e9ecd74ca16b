"""Watches the outputs from its own thread, since one that has stopped holds its last value as DC."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from testset.bench.daq.clocked_tasks import ClockedTasks
from testset.bench.daq.failures import STANDSTILL, DaqFailureError
from testset.bench.daq.link import Link, Task
from testset.bench.daq.streams import Clock

# A fifth of the 50 ms within which an underflow must drop the enable line. The rest is for the calls.
_LOOK_S = 0.01
# A card's count of samples is the device's own, so it stands for this long only if the clock does: 75 ticks or more.
_CARD_STANDSTILL_S = 0.015
# A count that crosses USB or a network may move in steps. The contacts of a shot are read twice in this time.
_LEAST_REMOTE_STANDSTILL_S = 0.1


def standstill_s(link: Link, clock: Clock) -> float:
    """For how long no sample may be counted before the clock is taken to have stopped."""
    if not link.counts_are_stale:
        return _CARD_STANDSTILL_S
    remote_s = max(link.config.timeout_s / 2, _LEAST_REMOTE_STANDSTILL_S)
    # Live, the count paces the writer, so one that stood for the length of the queue would end the output anyway.
    return min(remote_s, clock.ticks / clock.rate_hz) if clock.continuous else remote_s


class Sentry:
    """Has `make_safe` called at once if an output fails or its clock stands still, whatever the caller waits for."""

    def __init__(self, link: Link, tasks: ClockedTasks, make_safe: Callable[[], None]) -> None:
        self._link, self._tasks, self._make_safe = link, tasks, make_safe
        self._over, self._deciding = threading.Event(), threading.Lock()
        self._read = 0
        self._generated: int | None = None
        self._counted_s = 0.0
        self._failure: Exception | None = None

    @contextmanager
    def watching(self) -> Iterator[None]:
        """A failure is raised on the way out, in place of any error that it went on to cause."""
        threading.Thread(target=self._watch, name="daq sentry", daemon=True).start()
        try:
            yield
        except Exception:
            if self._failure is None:
                raise
        finally:
            with self._deciding:
                self._over.set()
        self.check()

    def check(self) -> None:
        """Raise the failure that it has seen, if any."""
        if self._failure is not None:
            raise self._failure

    def _watch(self) -> None:
        try:
            while not self._over.wait(_LOOK_S):
                self._look()
        except Exception as error:
            with self._deciding:
                if self._over.is_set():  # its task may have been closed since
                    return
                self._failure = error
            self._make_safe()

    def _look(self) -> None:
        """`is_task_done` raises the error that stopped a task."""
        tasks = self._tasks
        # Live, the logic lines are written first, and so cannot run dry alone.
        if tasks.logic and not tasks.clock.continuous:
            tasks.logic.task.is_task_done()
        if tasks.analog and not tasks.analog.task.is_task_done() and self._stands_still(tasks.analog.task):
            tasks.analog.task.is_task_done()  # an underflow stops the clock too
            raise DaqFailureError(self._link.config, STANDSTILL)

    def _stands_still(self, analog: Task) -> bool:
        """Contacts that have been read show that the clock runs, and spare a call."""
        if (read := self._tasks.contacts.ticks) != self._read:
            self._read, self._generated = read, None
            return False
        asked_s, generated = time.perf_counter(), analog.out_stream.total_samp_per_chan_generated
        if generated != self._generated:
            self._generated, self._counted_s = generated, time.perf_counter()
        # From the first answer to the last question, so that neither a slow call nor a late host counts.
        return asked_s - self._counted_s > standstill_s(self._link, self._tasks.clock)
