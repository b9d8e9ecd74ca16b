"""Keeps the warnings about a TOML file's text for a result, since the library prints nothing."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Inside, what reading a TOML file would log is added to the list instead. Other threads are not affected."""
    logging.getLogger("testset").addFilter(_is_to_be_logged)
    warnings: list[str] = []
    token = _collected.set(warnings)
    try:
        yield warnings
    finally:
        _collected.reset(token)


def _is_to_be_logged(entry: logging.LogRecord) -> bool:
    warnings = _collected.get()
    if warnings is None or entry.levelno != logging.WARNING:
        return True
    warnings.append(entry.getMessage().removeprefix("warning: "))
    return False
