"""Keeps the files that are read, and those that they name, under one folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from testset.errors import InputError
from testset.files.builtin import is_built_in

_folder: ContextVar[Path | None] = ContextVar("fenced_folder", default=None)


@contextmanager
def fenced(folder: Path) -> Iterator[None]:
    """Inside, `check_inside` refuses any file that is neither built in nor under `folder`, wherever links lead."""
    token = _folder.set(folder.resolve())
    try:
        yield
    finally:
        _folder.reset(token)


def check_inside(path: Path) -> None:
    folder = _folder.get()
    if folder and not (path.resolve().is_relative_to(folder) or is_built_in(path)):
        raise InputError(f"{path} is outside {folder}, to which the panel keeps. Copy it there, or start it higher up.")
