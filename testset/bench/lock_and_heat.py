"""What outlives one process's use of a bench: who holds it, and how hot it is."""

import hashlib
import tempfile
import time
from pathlib import Path

from filelock import FileLock, Timeout

from testset.bench.teardown import Stage, Teardown
from testset.errors import BenchError
from testset.files.atomic import write_atomic
from testset.playback.limits import Limits


def _state_file(address: str, suffix: str) -> Path:
    name = hashlib.sha256(address.casefold().encode()).hexdigest()[:16]
    return Path(tempfile.gettempdir(), f"testset-{name}.{suffix}")


def hold(address: str, teardown: Teardown) -> None:
    """Keep other processes off a device. The system frees the lock if this one dies."""
    lock = FileLock(_state_file(address, "lock"), mode=0o666, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise BenchError(f"{address} is in use by another testset process. Wait for it to end.") from None
    except OSError as error:
        raise BenchError(f"{address} cannot be locked: {error}. Check that file's permissions.") from None
    teardown.add(Stage.LINKS, f"unlock {address}", lock.release)


class Heat:
    """The I²t that the current channels still hold, as the time at which they will have shed it all."""

    def __init__(self, address: str, limits: Limits) -> None:
        assert limits.continuous_a
        self._path = _state_file(address, "heat")
        self._most_a2s, self._shed_a2 = limits.i2t_a2s, limits.continuous_a**2

    def wait_s(self, i2t_a2s: float) -> float:
        """How long to cool before a shot of this I²t fits."""
        return max(self._held_a2s() + i2t_a2s - self._most_a2s, 0.0) / self._shed_a2

    def add(self, i2t_a2s: float, duration_s: float) -> None:
        """Called before the shot, so that one which is cut short still counts. Nothing is shed while it plays."""
        write_atomic(self._path, repr(time.time() + duration_s + (self._held_a2s() + i2t_a2s) / self._shed_a2))

    def _held_a2s(self) -> float:
        try:
            cold_at = float(self._path.read_text("ascii"))
        except FileNotFoundError:
            return 0.0
        except ValueError:
            return self._most_a2s
        return min(max(cold_at - time.time(), 0.0) * self._shed_a2, self._most_a2s)
