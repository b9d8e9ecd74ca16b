"""Stops the work on a bench from another thread, as Ctrl-C does from the keyboard."""

import threading

from testset.bench.teardown import Teardown


class StopButton:
    """For one use of a bench. Once pressed it stays so, and nothing more is energised."""

    def __init__(self) -> None:
        self.reason: str | None = None
        self._teardown: Teardown | None = None
        self._lock = threading.Lock()

    def wire_to(self, teardown: Teardown) -> None:
        """From inside the teardown's guard."""
        with self._lock:
            self._teardown = teardown
        self.check()

    def press(self, reason: str) -> None:
        """It may take as long as a teardown to return. Only the first reason counts."""
        with self._lock:
            if self.reason is not None:
                return
            self.reason, teardown = reason, self._teardown
        if teardown:
            teardown.stop_from_outside(reason)

    def check(self) -> None:
        """Raise `KeyboardInterrupt` if it has been pressed."""
        if self.reason is not None:
            raise KeyboardInterrupt(self.reason)
