"""The fault that the library's tests share, and the two spellings of an argument and of a result."""

import dataclasses
import re
from pathlib import Path

SYSTEM = "line-525kv-400km"
FAULT = {"fault": "AG", "at_km": 120, "rf": 5, "angle": 45, "duration": 0.1, "clear": 0.07, "rate": 4800}
ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/python.md").read_text("utf-8")


def as_flags(keywords):
    """By the rule that docs/python.md gives."""
    flags = []
    for keyword, value in keywords.items():
        for each in value if isinstance(value, list) else [value]:
            flags += ["--" + keyword.removesuffix("_s").replace("_", "-"), str(each)]
    return flags


def as_json(result):
    """A result's attributes, less the arrays."""
    return dataclasses.asdict(result, dict_factory=lambda items: {k: v for k, v in items if not hasattr(v, "dtype")})


def first_block(language):
    """The first block of that language in docs/python.md."""
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]
