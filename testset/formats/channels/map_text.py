"""Reads a channel map that was typed as one line of text."""

import re

from testset.arguments import argument
from testset.errors import InputError

# A comma ends an entry only where another `KEY=` follows, since a channel's name may hold commas.
_BETWEEN_ENTRIES = re.compile(r",(?=[^,=]*=)")


def parse_map(text: str) -> dict[str, str]:
    """Turn `VA=Ua,ia=-Ia` into `{"VA": "Ua", "IA": "-Ia"}`. Blank text gives an empty map."""
    if not text:
        return {}
    entries: dict[str, str] = {}
    for entry in _BETWEEN_ENTRIES.split(text):
        key, _, name = entry.partition("=")
        key, name = key.strip().upper(), name.strip()
        if not name or key in entries:
            raise InputError(f"{argument('map')}: cannot use {entry!r}. Name each channel once, as in VA=Ua,IA=Ia.")
        entries[key] = name
    return entries
