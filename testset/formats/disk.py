"""Finds and loads a record's files."""

import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from testset.errors import InputError
from testset.files.fence import check_inside

_BLOCK_BYTES = 2**20
_EXPORT_LESS = "Export a shorter record."

ReadBytes = Callable[[Path, int], bytes]
"""`read_bytes`, or what stands in for it where the files are in an archive."""


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """Read a whole file, unless it is over the limit. A refusal leaves it to `located` to name the file."""
    with opened(path, limit_bytes) as file:
        return file.read()


@contextmanager
def opened(path: Path, limit_bytes: int, cure: str = _EXPORT_LESS) -> Iterator[BinaryIO]:
    """As `read_bytes`, for a file that is read a piece at a time."""
    check_inside(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("not a file. Give the path of the record's file.")
        if status.st_size > limit_bytes:
            raise too_large(status.st_size, limit_bytes, cure)
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path and its permissions.") from None


def too_large(size_bytes: int, limit_bytes: int, cure: str = _EXPORT_LESS) -> InputError:
    return InputError(f"its {size_bytes:,} bytes are beyond the limit of {limit_bytes >> 20:,} MiB. {cure}")


def line_blocks(text: bytes, first: int, stop: int) -> Iterator[bytes]:
    """`text[first:stop]` in pieces of whole lines, so that parsing it needs little spare memory."""
    while first < stop:
        end = end_of_line(text, first + _BLOCK_BYTES, stop)
        yield text[first:end]
        first = end


def end_of_line(text: bytes, position: int, stop: int) -> int:
    """Just after the next line break from `position` on, or `stop` if none comes before that."""
    line_break = text.find(b"\n", position, stop)
    return stop if line_break < 0 else line_break + 1


def with_suffix_in_same_case(path: Path, suffix: str) -> Path:
    """`path` with another suffix, in capitals if its own is: EVENT.CFG goes with EVENT.DAT."""
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def companion(path: Path, suffix: str) -> Path:
    """The file beside `path` that has its name and `suffix`, in any letter case."""
    if path.suffix.lower() == suffix:
        return path
    expected = with_suffix_in_same_case(path, suffix)
    try:
        path.stat()  # so that a wrong path is reported as that, and not as a missing companion
        if expected.exists():
            return expected
        return only_companion(path, suffix, path.parent.iterdir())
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path and its permissions.") from None


def only_companion(path: Path, suffix: str, neighbours: Iterable[Path]) -> Path:
    """The one of `neighbours` that has the name of `path` and `suffix`, in any letter case."""
    expected = with_suffix_in_same_case(path, suffix)
    found = sorted(other for other in neighbours if other.name.lower() == expected.name.lower())
    found = [other for other in found if other.stem == path.stem] or found
    if not found:
        raise InputError(f"{expected.name} is missing. A record needs both files; put it in the same folder.")
    if len(found) > 1:
        raise InputError(f"both {found[0].name} and {found[1].name} could belong to it. Move one away.")
    return found[0]
