"""The memory that the two processes share. Neither ever waits for the other.

Times are on the relay's own clock, in seconds. It is made of the streams' smpCnt, so that its whole seconds are theirs.
"""

import ctypes
import math
import pickle
import struct
import zlib
from collections.abc import Sequence
from multiprocessing.sharedctypes import RawArray, RawValue
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from testset.signals.arrays import Floats

T = TypeVar("T")

KEPT_S = 16
"""How far back the samples go."""
_HEADER = struct.Struct("=II")


class Shape(NamedTuple):
    rate_hz: int
    channels: tuple[str, ...]


class Samples:
    """The latest samples of each stream, in secondary values. Sample number n lies at n / rate on the relay's clock.

    `ends` has the number after each stream's newest. All streams have been whole and good from `since_s` on, which is
    infinite while they are absent or bad. `decided_s` is how far the deciding process has looked.
    """

    def __init__(self, shapes: list[Shape]) -> None:
        self.shapes = shapes
        self._rings = [RawArray(ctypes.c_float, KEPT_S * shape.rate_hz * len(shape.channels)) for shape in shapes]
        self.ends = RawArray(ctypes.c_int64, len(shapes))
        self.since_s = RawValue(ctypes.c_double, math.inf)
        self.decided_s = RawValue(ctypes.c_double, 0.0)

    @property
    def now_s(self) -> float:
        """The latest instant for which every stream has given its sample."""
        return float(min((end - 1) / shape.rate_hz for end, shape in zip(self.ends, self.shapes, strict=True)))

    def write(self, stream: int, number: int, values: Sequence[float]) -> None:
        ring = self._rings[stream]
        first = number * len(values) % len(ring)
        ring[first : first + len(values)] = list(values)

    def read(self, stream: int, first: int, end: int) -> Floats:
        """A copy, with a row for each channel."""
        ring = np.frombuffer(memoryview(self._rings[stream]), np.float32).reshape(-1, len(self.shapes[stream].channels))
        begin, count = first % len(ring), max(end - first, 0)
        rows = ring[begin : begin + count]
        if len(rows) < count:
            rows = np.concatenate([rows, ring[: count - len(rows)]])
        return np.array(rows.T, np.float64, order="C")


class Mailbox(Generic[T]):
    """Holds the latest value that one process has put, for one other. A value read half written fails its checksum."""

    def __init__(self, most_bytes: int) -> None:
        self._bytes = RawArray(ctypes.c_ubyte, _HEADER.size + most_bytes)
        self._put = RawValue(ctypes.c_int64, 0)
        self._taken = 0

    def put(self, value: T) -> None:
        content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        letter = _HEADER.pack(len(content), zlib.crc32(content)) + content
        memoryview(self._bytes).cast("B")[: len(letter)] = letter
        self._put.value += 1

    def take(self) -> T | None:
        """The latest value, if it has not been taken yet."""
        put = self._put.value
        if put == self._taken:
            return None
        self._taken = put  # if it is being overwritten, the count will soon move again
        view = memoryview(self._bytes).cast("B")
        length, checksum = _HEADER.unpack_from(view)
        content = bytes(view[_HEADER.size : _HEADER.size + length])
        if zlib.crc32(content) != checksum:
            return None
        value: T = pickle.loads(content)
        return value
