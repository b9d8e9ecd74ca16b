"""Time that leaves out the pauses of this process."""

import time

POLL_S = 0.001


class Stopwatch:
    """Times a wait. No lap counts for more than `longest_s`, so that our own pause is not blamed on the other end."""

    def __init__(self, longest_s: float = 0.02) -> None:
        self._longest_s, self._last_s, self._total_s = longest_s, time.perf_counter(), 0.0

    def lap_s(self) -> float:
        """The time since it was last read."""
        before_s, self._last_s = self._last_s, time.perf_counter()
        lap_s = min(self._last_s - before_s, self._longest_s)
        self._total_s += lap_s
        return lap_s

    def elapsed_s(self) -> float:
        self.lap_s()
        return self._total_s
