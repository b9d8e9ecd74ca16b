"""The thermal state of a bench, which is remembered from one command to the next."""

import math
import time

from testset.bench.lock import state_file
from testset.files.atomic import write_atomic
from testset.playback.limits import Limits


class Heat:
    """The I²t that the current channels still hold. It is stored as the time at which they will be cold.

    There is one figure for all channels, to which each shot adds the I²t of its hottest.
    """

    def __init__(self, address: str, limits: Limits) -> None:
        assert limits.continuous_a
        self._path = state_file(address, "heat")
        self._most_a2s = limits.i2t_a2s
        self._shed_each_second = limits.continuous_a**2

    def wait_s(self, i2t_a2s: float) -> float:
        """How long to cool before a shot of this I²t fits."""
        return max(self.held_a2s() + i2t_a2s - self._most_a2s, 0.0) / self._shed_each_second

    def add(self, i2t_a2s: float, duration_s: float) -> None:
        """Count a shot before it plays, so that one which is cut short still counts. Nothing is shed while it plays."""
        cold_at = time.time() + duration_s + (self.held_a2s() + i2t_a2s) / self._shed_each_second
        write_atomic(self._path, repr(cold_at))

    def store(self, held_a2s: float) -> None:
        """Say what it holds now. Infinity stands for full, and begins to cool only once it is next read."""
        write_atomic(self._path, repr(time.time() + held_a2s / self._shed_each_second))

    def held_a2s(self) -> float:
        try:
            cold_at = float(self._path.read_text("ascii"))
        except FileNotFoundError:
            return 0.0
        except ValueError:
            return self._most_a2s  # a damaged file could have said anything, so assume the worst
        if cold_at == math.inf:
            self.store(self._most_a2s)
        return min(max(cold_at - time.time(), 0.0) * self._shed_each_second, self._most_a2s)
