"""Ethernet frames and a simulated clock, over a TCP connection."""

import socket
import struct
from contextlib import suppress
from enum import IntEnum

_HEADER = struct.Struct("!BqH")
_BUFFER_BYTES = 2**16


class Kind(IntEnum):
    FRAME = 0
    CLOCK = 1
    """All frames up to this time have been sent. The other end answers with its own."""
    SHOT_STARTS = 2
    SHOT_ENDS = 3
    """A simulated relay is reset for each shot, and so must be told of them."""


class Cable:
    """One end. Its methods raise `OSError` once the other has gone."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connection = connection
        self._file = connection.makefile("rwb", _BUFFER_BYTES)

    def send(self, kind: Kind, time_ns: int, frame: bytes = b"") -> None:
        self._file.write(_HEADER.pack(kind, time_ns, len(frame)) + frame)
        if kind == Kind.CLOCK:
            self._file.flush()

    def receive(self) -> tuple[Kind, int, bytes]:
        header = self._file.read(_HEADER.size)
        if len(header) < _HEADER.size:
            raise ConnectionError("the other end has gone")
        kind, time_ns, length = _HEADER.unpack(header)
        return Kind(kind), time_ns, self._file.read(length)

    def unplug(self) -> None:
        """Any thread that uses either end then gets its `OSError`."""
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self.unplug()
        with suppress(OSError):
            self._file.close()
        self._connection.close()
