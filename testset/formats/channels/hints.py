"""What `--map` may say besides which channel is which: the things that a file can leave open."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from testset.errors import InputError

_CHOICES = {"DECIMAL": ("point", "comma"), "PEAKS": ("rms", "true"), "CHECKSUMS": ("ignore",)}
READER_KEYS = ("T", *_CHOICES)


@dataclass(frozen=True)
class Hints:
    """`time` is a column, with or without a unit, or else a sample rate or period."""

    encoding: str | None = None
    time: str | None = None
    decimal: str | None = None
    peaks: str | None = None
    checksums: str | None = None


def hints_from(encoding: str | None, mapping: Mapping[str, str]) -> Hints:
    given = {key.strip().upper(): value.strip() for key, value in mapping.items()}
    chosen = {key: given[key].lower() for key in _CHOICES if key in given}
    for key, value in chosen.items():
        if value not in _CHOICES[key]:
            raise InputError(f"--map sets {key} to {value!r}. Give {' or '.join(_CHOICES[key])}.")
    return Hints(encoding, given.get("T"), chosen.get("DECIMAL"), chosen.get("PEAKS"), chosen.get("CHECKSUMS"))


def split_unit(text: str) -> tuple[str, str]:
    """`Ia [kA]` or `Ia (kA)` as the name and what is in the brackets, which is blank if there are none."""
    match = re.search(r"[(\[]([^()\[\]]{1,40})[)\]]$", text := text.strip())
    return (text[: match.start()].strip(), match[1].strip()) if match else (text, "")


def split_factor(text: str) -> tuple[float, str]:
    """`10 kA` as 10 and kA. Without a number the factor is 1."""
    match = re.match(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?", text)
    return (float(match[0]), text[match.end() :].strip()) if match else (1.0, text)
