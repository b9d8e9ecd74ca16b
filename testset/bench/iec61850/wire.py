"""The network as the driver sees it, and the real one: an interface, and a process that sends on it."""

import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Protocol

from testset.bench.iec61850.link import GOOSE, SAMPLED_VALUES, Listener, Stamped, this_system
from testset.bench.iec61850.orders import Cut, Order, Piece, Play, Sent, Setup
from testset.bench.teardown import Stage, Teardown
from testset.errors import BenchError

_POLL_S = 0.002
# Python itself must start, perhaps on a busy computer.
_ANSWER_S = 10.0
_SLOWEST_PIPE_BYTES_A_SECOND = 10e6
_CLOSING_S = 0.5


class Wire(Protocol):
    """Nothing is sent before `start`. Its methods raise `BenchError` if the link or the sender fails."""

    @property
    def mac(self) -> str: ...

    def now_ns(self) -> int:
        """The clock of the samples, and of every stamp."""
        ...

    def clock_offset_ns(self) -> int:
        """How far that clock is ahead of one that is never set."""
        ...

    def overhear(self, duration_s: float) -> Iterator[Stamped]:
        """All sampled values and GOOSE, for that long."""
        ...

    def glimpse(self, duration_s: float) -> Iterator[Stamped]:
        """Once started: the first few hundred sampled values since the last call, and then all for that long."""
        ...

    def receive(self) -> Stamped | None:
        """The next GOOSE frame. None says, after a short wait, that all from before the call have been returned."""
        ...

    def dropped(self) -> int:
        """How many GOOSE frames there has been no room for."""
        ...

    def start(self, setup: Setup) -> bool:
        """Begin to publish. Returns whether the sender has real-time priority."""
        ...

    def play(self, order: Play) -> int:
        """Returns when the shot starts."""
        ...

    def amend(self, order: Piece | Cut) -> None:
        """Lengthen the shot or cut it, without waiting."""
        ...

    def report(self) -> Sent | None:
        """The shot, once it is over, or the next part of live output."""
        ...

    def check(self) -> None:
        """Raise if the sender has failed."""
        ...


class EthernetWire:
    def __init__(self, interface: str, teardown: Teardown) -> None:
        self._interface, self._teardown, self._system = interface, teardown, this_system()
        self._listener = self._system.listen(interface, (GOOSE,), _POLL_S)
        teardown.add(Stage.LINKS, f"close {interface}", self._listener.close)
        with closing(self._system.transmit(interface)) as transmitter:
            self.mac = transmitter.mac
        self._glimpser: Listener | None = None
        self._sender: subprocess.Popen[bytes] | None = None
        self._orders: queue.SimpleQueue[tuple[str, Setup] | Order | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._failure: BenchError | None = None

    def now_ns(self) -> int:
        return self._system.now_ns()

    def clock_offset_ns(self) -> int:
        # A pause between the two readings can only make one larger, so the least of a few is right.
        return min(-time.perf_counter_ns() + self.now_ns() for _ in range(3))

    def overhear(self, duration_s: float) -> Iterator[Stamped]:
        with closing(self._system.listen(self._interface, (SAMPLED_VALUES, GOOSE), _POLL_S)) as listener:
            until_s = time.monotonic() + duration_s
            while time.monotonic() < until_s:
                try:
                    if stamped := listener.receive():
                        yield stamped
                except OSError as error:
                    raise self._link_error(error) from None

    def glimpse(self, duration_s: float) -> Iterator[Stamped]:
        assert self._glimpser
        called_ns, until_s = self.now_ns(), time.monotonic() + duration_s
        try:
            while (stamped := self._glimpser.receive()) or time.monotonic() < until_s:
                if stamped:
                    yield stamped
                    has_caught_up = stamped.time_ns >= called_ns or self.now_ns() < called_ns  # or was set back
                    if has_caught_up and time.monotonic() >= until_s:
                        return  # our own never stop coming
        except OSError as error:
            raise self._link_error(error) from None

    def receive(self) -> Stamped | None:
        try:
            return self._listener.receive()
        except OSError as error:
            raise self._link_error(error) from None

    def dropped(self) -> int:
        return self._listener.dropped()

    def start(self, setup: Setup) -> bool:
        self._glimpser = self._system.listen(self._interface, (SAMPLED_VALUES,), _POLL_S, briefly=True)
        self._teardown.add(Stage.LINKS, f"close {self._interface}", self._glimpser.close)
        self._teardown.add(Stage.OUTPUTS, "stop the streams", self._stop)
        try:
            self._sender = _start_sender()
        except OSError as error:
            raise BenchError(f"the sender's process could not be started: {error}.") from None
        threading.Thread(target=self._read_answers, daemon=True).start()
        threading.Thread(target=self._write_orders, daemon=True).start()
        self._orders.put((self._interface, setup))
        return bool(self._answer(_ANSWER_S))

    def play(self, order: Play) -> int:
        self._orders.put(order)
        start_ns = self._answer(_ANSWER_S + sum(map(len, order.head.samples)) / _SLOWEST_PIPE_BYTES_A_SECOND)
        assert isinstance(start_ns, int)
        return start_ns

    def amend(self, order: Piece | Cut) -> None:
        self._orders.put(order)

    def report(self) -> Sent | None:
        if self._answers.empty():
            self.check()
            return None
        sent = self._answer(0)
        assert isinstance(sent, Sent)
        return sent

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def _write_orders(self) -> None:
        """On a thread of its own, since a pipe is soon full if the sender stands still."""
        assert self._sender
        assert self._sender.stdin
        with suppress(OSError), self._sender.stdin as orders:  # a sender that has ended says why in its last answer
            while order := self._orders.get():
                pickle.dump(order, orders)
                orders.flush()

    def _answer(self, wait_s: float) -> object:
        try:
            answer = self._answers.get(timeout=wait_s)
        except queue.Empty:
            raise BenchError(f"the sender had a timeout: it did not answer within {wait_s:g} s.") from None
        if isinstance(answer, BenchError):
            raise answer
        return answer

    def _read_answers(self) -> None:
        assert self._sender
        assert self._sender.stdout
        answer = None
        with self._sender.stdout as answers, suppress(EOFError, OSError, pickle.UnpicklingError):
            while not isinstance(answer := pickle.load(answers), Exception):
                self._answers.put(answer)
        if isinstance(answer, OSError):
            self._failure = self._link_error(answer)
        elif isinstance(answer, Exception):
            self._failure = BenchError(str(answer))
        else:
            self._failure = BenchError("the sender's process ended, so the streams have stopped.")
        self._answers.put(self._failure)

    def _link_error(self, error: OSError) -> BenchError:
        return BenchError(f"the link on {self._interface} failed: {error.strerror or error}. Check it and its cable.")

    def _stop(self) -> None:
        if self._sender is None:
            return
        self._orders.put(None)
        try:
            self._sender.wait(_CLOSING_S)
        except subprocess.TimeoutExpired:
            self._sender.kill()
            self._sender.wait(_CLOSING_S)


def _start_sender() -> subprocess.Popen[bytes]:
    """It is kept from the terminal's Ctrl-C, so that it is told to stop, and ends with zeros."""
    return subprocess.Popen(
        [sys.executable, "-m", "testset.bench.iec61850.sender"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        # From here it finds this very package, and none of the user's files in place of a module.
        cwd=Path(__file__).parents[3],
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
