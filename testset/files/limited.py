"""Reads a whole file, but never more of it than a limit."""

from pathlib import Path

from testset.errors import InputError
from testset.files.fence import check_inside


def read_limited(path: Path, most_bytes: int, form: str, question: str) -> bytes:
    """Read a file of at most `most_bytes`.

    A longer one is refused as too long for its `form`, such as "TOML", with a `question` for the user.
    """
    check_inside(path)
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if len(raw) > most_bytes:
        raise InputError(f"{path}: a {form} file may hold {most_bytes >> 20} MiB at most. {question}")
    return raw
