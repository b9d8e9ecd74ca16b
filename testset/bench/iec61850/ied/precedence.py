"""Puts the deciding process ahead of ordinary work, and behind the processes that send and receive frames."""

import ctypes
import os
import sys
import time
from contextlib import suppress

# The lowest real-time priority. A nice value would count only among the programs of one terminal.
_FIFO_PRIORITY = 1
# It keeps that priority for a burst of this much work, and for this share of a core in the long run. Linux would
# stop all real-time work on a core that had no time left for the rest.
_BURST_S, _SHARE = 0.3, 0.4
_WINDOWS_ABOVE_NORMAL_CLASS = 0x8000


def leave_a_core() -> None:
    """Keep the calling process off the core that the relay is run on, where there is another."""
    if sys.platform == "linux" and len(cores := os.sched_getaffinity(0)) > 1:
        with suppress(OSError):
            os.sched_setaffinity(0, cores - {max(cores)})


class Precedence:
    """Call `review` between runs. A relay that has more to do than its share does the rest at ordinary priority.

    It stays on one core either way, since each frame's wake-up would push it to another, away from its caches.
    """

    def __init__(self, is_wanted: bool) -> None:
        self._is_wanted, self._has_it = is_wanted, False
        self._cores = os.sched_getaffinity(0) if sys.platform == "linux" else set()
        self._credit_s = _BURST_S
        self._clock_s, self._worked_s = time.monotonic(), time.thread_time()
        if is_wanted:
            self._stay_on({max(self._cores, default=0)})
        if is_wanted and sys.platform == "win32":
            ctypes.windll.kernel32.SetPriorityClass(ctypes.c_void_p(-1), _WINDOWS_ABOVE_NORMAL_CLASS)

    def review(self) -> None:
        clock_s, worked_s = time.monotonic(), time.thread_time()
        spent_s = worked_s - self._worked_s if self._has_it else 0.0
        self._credit_s = min(self._credit_s + _SHARE * (clock_s - self._clock_s) - spent_s, _BURST_S)
        self._clock_s, self._worked_s = clock_s, worked_s
        self._set(self._is_wanted and self._credit_s > 0)

    def give_up(self) -> None:
        self._set(False)
        self._stay_on(self._cores)

    def _stay_on(self, cores: set[int]) -> None:
        if sys.platform == "linux":
            with suppress(OSError):
                os.sched_setaffinity(0, cores)

    def _set(self, has_it: bool) -> None:
        if has_it != self._has_it and sys.platform == "linux":
            policy, priority = (os.SCHED_FIFO, _FIFO_PRIORITY) if has_it else (os.SCHED_OTHER, 0)
            with suppress(OSError):
                os.sched_setscheduler(0, policy, os.sched_param(priority))
        self._has_it = has_it
