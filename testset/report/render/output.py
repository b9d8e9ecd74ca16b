"""What every format does on the way to its file."""

import re
from pathlib import Path

from testset.errors import InputError
from testset.files.atomic import write_atomic
from testset.plans.record.folder import REPORT

# Controls, what XML forbids, and the overrides that would turn the text after a name backwards.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def visible(text: str) -> str:
    """With each character that cannot be shown written as its escape, such as \\x1b."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text.replace("\r\n", "\n"))


def save(folder: Path, suffix: str, content: str | bytes) -> Path:
    """Write the report with this suffix into a run's folder, and return its path."""
    path = (folder / REPORT).with_suffix(suffix)
    try:
        write_atomic(path, content)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Close it if it is open, check the disk, and try again."
        ) from None
    return path
