"""All that the pages show, as named sections of plain data."""

import itertools
import threading
from typing import Any, Literal

Section = dict[str, Any]


class Board:
    """Any thread may post. A section is replaced whole and never changed, so a reader needs no lock."""

    def __init__(self) -> None:
        self._sections: dict[str, Section | None] = {}
        self._lock = threading.Lock()
        self._numbers = itertools.count(1)

    def post(self, name: str, section: Section | None) -> None:
        with self._lock:
            if name not in self._sections or self._sections[name] != section:
                self._sections = self._sections | {name: section}

    def amend(self, name: str, **changes: object) -> None:
        with self._lock:
            section = self._sections.get(name) or {}
            if section | changes != section:
                self._sections = self._sections | {name: section | changes}

    def tell(self, text: str, kind: Literal["note", "refused", "fault"] = "note") -> None:
        """A message for the operator. It is numbered, so that the same one is shown again."""
        self.post("notice", {"number": next(self._numbers), "kind": kind, "text": text[:1].upper() + text[1:]})

    def news(self, seen: dict[str, Section | None]) -> dict[str, Section | None]:
        """The sections that are not those in `seen`, which is brought up to date."""
        fresh = {name: each for name, each in self._sections.items() if name not in seen or seen[name] is not each}
        seen.update(fresh)
        return fresh
