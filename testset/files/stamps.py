"""The time and the hash that evidence is stamped with."""

import hashlib
from datetime import datetime
from pathlib import Path


def now() -> datetime:
    """Local time with its zone, to the second."""
    return datetime.now().astimezone().replace(microsecond=0)


def sha256_of(path: Path) -> str:
    """The SHA-256 hash of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
