"""Helpers for warnings and refusals."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from testset.errors import InputError


@contextmanager
def located(origin: Path | str) -> Iterator[None]:
    """Put the file's name before any refusal, so that parsers need only know the place within it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    except MemoryError:
        raise InputError(f"{origin}: too large for the free memory. Export a shorter record.") from None


def listing(items: Sequence[str], most: int = 6) -> str:
    """The items with commas between them, cut short after `most`."""
    more = " and more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
