"""What stands between a stop, which may come from any thread at any moment, and the work on the bench."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from testset.bench.stop_button import StopButton

# Outputs that are live by hand have this long to go off in good order, which leaves the bench armed.
_GRACE_S = 0.5


class Stops:
    """`count` goes up with each stop. An order to energise is good only at the count at which it was given."""

    def __init__(self) -> None:
        self.count = 0
        self._lock = threading.Lock()
        self._button: StopButton | None = None
        self._by_hand = False
        self._is_off = threading.Event()

    @contextmanager
    def using_bench(self, count: int) -> Iterator[StopButton]:
        """Inside, a stop presses this button. It is already pressed if there has been one since `count`."""
        button = StopButton()
        with self._lock:
            self._button, self._by_hand = button, False
            if count != self.count:
                button.press("it was stopped before it began.")
        try:
            yield button
        finally:
            with self._lock:
                self._button = None

    def may_switch_on(self, count: int) -> bool:
        """If so, a stop presses the button until `by_hand` is next called, since switching on can take long."""
        with self._lock:
            if count == self.count:
                self._by_hand = False
            return count == self.count

    def by_hand(self, is_on: bool) -> None:
        """The worker now looks at `count` all the time, and will switch off by itself."""
        with self._lock:
            self._by_hand = True
            if is_on:
                self._is_off.clear()
            else:
                self._is_off.set()

    def stop(self, reason: str, disarm: bool) -> None:
        """Returns at once."""
        with self._lock:
            self.count += 1
            button, in_good_order = self._button, self._by_hand and not disarm

        def press() -> None:
            if button and not (in_good_order and self._is_off.wait(_GRACE_S)):
                button.press(reason)

        if button:
            threading.Thread(target=press, daemon=True).start()
