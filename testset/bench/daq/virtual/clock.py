"""The virtual device's time: the wall clock, less whatever is no fault of the host's."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_TICK_S = 0.002
# A longer gap means that the device itself was kept from running, which never happens to a real one.
_LONGEST_STEP_S = 0.02
# A busy computer starves some threads and not others, and a short queue would run dry through no fault of the driver's.
# So the time crawls through the end of such a queue, which gives the host 0.4 s more.
LAST_OF_QUEUE_S = 0.01
_CRAWL = 1 / 40


class DeviceClock:
    """Keeps the time `now_s`, and wakes whatever waits on it. `lock` guards the whole device."""

    def __init__(self) -> None:
        self.lock = threading.Condition()
        self.now_s = 0.0
        self.crawls_from_s = math.inf
        self._wall_s = time.perf_counter()
        self._stopped = False

    @contextmanager
    def running(self, advance: Callable[[], None]) -> Iterator[None]:
        """Inside, a thread moves the time on and calls `advance` at each step, with the lock held."""
        thread = threading.Thread(target=self._tick, args=(advance,), name="virtual-daq clock", daemon=True)
        thread.start()
        try:
            yield
        finally:
            with self.lock:
                self._stopped = True
                self.lock.notify_all()
            thread.join()

    def _tick(self, advance: Callable[[], None]) -> None:
        try:
            while not self._stopped:
                time.sleep(_TICK_S)
                with self.lock:
                    self.step()
                    advance()
                    self.lock.notify_all()
        finally:
            self._stopped = True

    def step(self) -> None:
        """Move the time on to now. The caller holds the lock."""
        wall_s = time.perf_counter()
        passed_s = min(wall_s - self._wall_s, _LONGEST_STEP_S)
        at_full_speed_s = min(passed_s, max(self.crawls_from_s - self.now_s, 0.0))
        self.now_s += at_full_speed_s + _CRAWL * (passed_s - at_full_speed_s)
        self._wall_s = wall_s

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the time while the rig computes. The caller holds the lock."""
        self.step()
        try:
            yield
        finally:
            self._wall_s = time.perf_counter()

    def wait(self, done: Callable[[], object], timeout_s: float) -> bool:
        """Wait until `done`, and say whether it came. The caller holds the lock. A negative timeout never ends."""
        end_s = self.now_s + timeout_s
        while not done() and not self._stopped and (timeout_s < 0 or self.now_s < end_s):
            self.lock.wait(0.1)
        return bool(done())
