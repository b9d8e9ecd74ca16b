"""The process that stands on the wire. It sleeps until a frame comes, and does little with each."""

import gc
import multiprocessing
import signal
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NamedTuple

from testset.bench.iec61850.ied.blocks import HEARTBEAT_MS
from testset.bench.iec61850.ied.precedence import leave_a_core
from testset.bench.iec61850.ied.terminal import Exchange, Setup, Terminal
from testset.bench.iec61850.link import GOOSE, SAMPLED_VALUES, SECOND_NS, Listener, Transmitter, this_system
from testset.bench.iec61850.priority import raise_priority
from testset.errors import BenchError, InputError

# Before it publishes, it listens for this long: several of its own heartbeats.
_LISTEN_NS = 4 * HEARTBEAT_MS * 1_000_000
_WAIT_S = 0.004
_LOOK_UP_NS = SECOND_NS // 20
_REOPEN_S = 0.1


class Listening(NamedTuple):
    """The first message to the parent. The last is an error, or the counts of frames."""

    has_priority: bool


def serve(interface: str, setup: Setup, exchange: Exchange, parent: Connection, wants_priority: bool) -> None:
    """Listen first, tell the parent so, and publish until it sends anything or is gone."""
    if multiprocessing.parent_process():
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches both processes, and the parent ends this one
    with suppress(EOFError, BrokenPipeError, ConnectionResetError):
        try:
            parent.send(_serve(_Port(interface), setup, exchange, parent, wants_priority))
        except (InputError, BenchError) as error:
            parent.send(error)


class _Port:
    """The interface, which is opened again after it has failed."""

    def __init__(self, interface: str) -> None:
        self.interface, self.system = interface, this_system()
        self.has_failed = False
        self.listener, self.transmitter = self._opened()

    def send(self, frame: bytes) -> None:
        try:
            self.transmitter.send(frame)
            self.transmitter.departures()  # or they would pile up
        except OSError:
            self.has_failed = True

    def reopen(self) -> None:
        time.sleep(_REOPEN_S)
        with suppress(InputError):
            opened = self._opened()
            self.close()
            self.listener, self.transmitter = opened
            self.has_failed = False

    def close(self) -> None:
        self.listener.close()
        self.transmitter.close()

    def _opened(self) -> tuple[Listener, Transmitter]:
        listener = self.system.listen(self.interface, (SAMPLED_VALUES, GOOSE), _WAIT_S)
        try:
            return listener, self.system.transmit(self.interface)
        except InputError:
            listener.close()
            raise


def _serve(port: _Port, setup: Setup, exchange: Exchange, parent: Connection, wants_priority: bool) -> dict[str, int]:
    try:
        now_ns = port.system.now_ns
        terminal = Terminal(setup, exchange, port.transmitter.mac, port.send, now_ns())
        _listen_first(port, terminal)
        gc.freeze()  # a full collection would take tens of milliseconds
        if has_priority := wants_priority and raise_priority():
            leave_a_core()
        parent.send(Listening(has_priority))
        looked_ns = now_ns()
        while not terminal.rival:
            _turn(port, terminal)
            if abs(now_ns() - looked_ns) > _LOOK_UP_NS:
                if parent.poll():
                    return dict(terminal.subscriber.counts)
                looked_ns = now_ns()
        raise BenchError(f"something else has begun to publish {terminal.rival}, so the relay has stopped. Stop one.")
    finally:
        port.close()


def _listen_first(port: _Port, terminal: Terminal) -> None:
    end_ns = port.system.now_ns() + _LISTEN_NS
    while port.system.now_ns() < end_ns:
        try:
            if stamped := port.listener.receive():
                terminal.take(stamped)
        except OSError as error:
            raise InputError(f"{port.interface} cannot be used ({error.strerror}). Check that it is up.") from None
        if terminal.rival:
            raise InputError(
                f"{terminal.rival} is already being published on {port.interface}. "
                "Stop or unplug that relay, or give the bench's contacts another gocb."
            )


def _turn(port: _Port, terminal: Terminal) -> None:
    """Take one frame, if one comes, and publish."""
    heard_ns = port.system.now_ns()
    try:
        if stamped := port.listener.receive():
            terminal.take(stamped)
            heard_ns = stamped.time_ns
    except OSError:
        port.has_failed = True
    terminal.publish(port.system.now_ns(), heard_ns)
    if port.has_failed:
        terminal.say(f"{port.interface} is down. The relay goes on when it is back.")
        port.reopen()
