"""Puts a virtual instrument on a loopback socket, and injects the faults of its link."""

import selectors
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from testset.bench.visa.config import InstrumentConfig
from testset.bench.visa.virtual.scpi import Instrument, read_message

C = TypeVar("C", bound=InstrumentConfig)


@contextmanager
def serve(instrument: Instrument, config: C) -> Iterator[C]:
    """Serve the instrument, and give back `config` with the address at which it listens."""
    clients: list[tuple[socket.socket, threading.Thread]] = []
    wake, woken = socket.socketpair()
    with wake, woken, socket.create_server(("127.0.0.1", 0)) as listener, selectors.DefaultSelector() as selector:
        selector.register(listener, selectors.EVENT_READ)
        selector.register(woken, selectors.EVENT_READ)

        def accept() -> None:
            # Whatever comes to `woken` ends the wait, and the loop.
            while all(key.fileobj is listener for key, _ in selector.select()):
                with suppress(ConnectionError):
                    client, _ = listener.accept()
                    thread = threading.Thread(target=_converse, args=(instrument, client), daemon=True)
                    clients.append((client, thread))
                    thread.start()

        acceptor = threading.Thread(target=accept, daemon=True)
        acceptor.start()
        try:
            resource = f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
            yield config.model_copy(update={"resource": resource, "library": "@py"})
        finally:
            wake.send(b"\0")
            acceptor.join()
            for client, thread in clients:
                with suppress(OSError):
                    client.shutdown(socket.SHUT_RDWR)
                thread.join(1.0)


def _converse(instrument: Instrument, client: socket.socket) -> None:
    with suppress(OSError), client, client.makefile("rb") as stream:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while (units := read_message(stream)) is not None:
            if instrument.shows("link-lost"):
                return
            if instrument.shows("timeout"):
                while stream.read(1):  # silent, until the host gives up
                    pass
                return
            reply = instrument.execute(units)
            if reply and instrument.shows("corrupt-frame"):
                reply = bytes([reply[0] ^ 0xC0]) + reply[1:]
            if reply and not instrument.shows("missing-frame"):
                client.sendall(reply)
