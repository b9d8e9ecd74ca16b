"""Keeps other processes off a bench's devices."""

import hashlib
import tempfile
from pathlib import Path

from filelock import FileLock, Timeout

from testset.bench.teardown import Stage, Teardown
from testset.errors import BenchError


def state_file(address: str, suffix: str) -> Path:
    """Where every process keeps this piece of a device's state: in the temporary folder, named for its address."""
    name = hashlib.sha256(address.casefold().encode()).hexdigest()[:16]
    return Path(tempfile.gettempdir(), f"testset-{name}.{suffix}")


def hold(address: str, teardown: Teardown) -> None:
    """Lock a device until the teardown. The system frees the lock if this process dies."""
    lock = FileLock(state_file(address, "lock"), mode=0o666, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise BenchError(f"{address} is in use by another testset process. Wait for it to end.") from None
    except OSError as error:
        raise BenchError(f"{address} cannot be locked: {error}. Check that file's permissions.") from None
    teardown.add(Stage.LINKS, f"unlock {address}", lock.release)
