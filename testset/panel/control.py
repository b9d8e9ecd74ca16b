"""Which page is in control. The outputs stay on only while that page keeps answering."""

import threading
import time
from collections.abc import Callable

SILENT_S = 1.0
"""A page in control that has said nothing for this long is taken to be gone."""

_TICK_S = 0.05


class Control:
    """`give_up` is called, with a reason, whenever the page in control changes, closes or falls silent."""

    def __init__(self, give_up: Callable[[str], None]) -> None:
        self.page: object | None = None
        self._give_up = give_up
        self._silent_s = 0.0

    def offer(self, page: object) -> None:
        """A new page has control if no other has."""
        if self.page is None:
            self.page, self._silent_s = page, 0.0

    def take(self, page: object) -> None:
        if self.page is not page:
            self._give_up("another page took control.")
            self.page, self._silent_s = page, 0.0

    def leave(self, page: object) -> None:
        if self.page is page:
            self._give_up("the page was closed, or its connection was lost.")
            self.page = None

    def heard(self, page: object) -> None:
        if self.page is page:
            self._silent_s = 0.0

    def watch(self, closing: threading.Event) -> None:
        """For a thread of its own, so that it works even if the server's has died."""
        ticked_at = time.monotonic()
        while not closing.wait(_TICK_S):
            now = time.monotonic()
            # While the whole program was held up, the page could not have been heard.
            was_s, self._silent_s = self._silent_s, self._silent_s + min(now - ticked_at, 2 * _TICK_S)
            ticked_at = now
            if self.page is not None and was_s < SILENT_S <= self._silent_s:
                self._give_up("the page stopped answering.")
