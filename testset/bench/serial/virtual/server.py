"""Gives a device a clock and a serial line: a loopback socket, throttled to the baud rate, that can go wrong."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Protocol

from testset.bench.serial.budget import BITS_PER_BYTE
from testset.bench.serial.clock import POLL_S, Stopwatch
from testset.bench.serial.messages import Fault
from testset.bench.simulation.config import Trouble

# A longer turn means that the interpreter or the machine was busy, which has held up the host as well.
_LONGEST_TURN_S = 0.003


class Device(Protocol):
    """What can be served: the methods are those of `Controller`."""

    def receive(self, data: bytes) -> None: ...

    def transmit(self) -> bytes: ...

    def advance(self, ticks: int) -> None: ...

    def fail(self, fault: Fault) -> None: ...


class Uart:
    """Carries bytes between a device and a socket. Like a real one, it never tells whether a host is there."""

    def __init__(self, listener: socket.socket, device: Device, due: Callable[[Trouble], bool]) -> None:
        self._listener, self._device, self._due = listener, device, due
        self._host: socket.socket | None = None
        self._injected: set[Trouble] = set()
        self._in_bytes = self._out_bytes = 0.0
        self._unsent = b""

    def carry(self, size: float) -> None:
        """Move up to `size` more bytes each way."""
        if self._once("underflow"):
            self._device.fail(Fault.UNDERFLOW)
        if self._once("link-lost"):
            self.hang_up()
        self._once("timeout")  # from then on, every frame is dropped
        if self._host is None and "link-lost" not in self._injected:
            with suppress(BlockingIOError):
                self._host = self._listener.accept()[0]
                self._host.setblocking(False)
                self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Time for which the line was idle cannot be saved up.
        self._in_bytes, self._out_bytes = self._in_bytes % 1 + size, self._out_bytes % 1 + size
        self._device.receive(self._read(int(self._in_bytes)))
        size = int(self._out_bytes)
        while len(self._unsent) < size and (frame := self._device.transmit()):
            self._unsent += self._damaged(frame)
        sent = self._write(self._unsent[:size])
        self._unsent = self._unsent[sent:]

    def hang_up(self) -> None:
        if self._host:
            self._host.close()
        self._host = None

    def _once(self, trouble: Trouble) -> bool:
        """Whether this fault comes now. Each comes only once."""
        if trouble in self._injected or not self._due(trouble):
            return False
        self._injected.add(trouble)
        return True

    def _damaged(self, frame: bytes) -> bytes:
        if "timeout" in self._injected or self._once("missing-frame"):
            return b""
        if self._once("corrupt-frame"):
            return frame[:1] + bytes([frame[1] ^ 0x10]) + frame[2:]
        return frame

    def _read(self, size: int) -> bytes:
        if self._host is None or not size:
            return b""
        try:
            if data := self._host.recv(size):
                return data
        except BlockingIOError:
            return b""
        except ConnectionError:
            pass
        self.hang_up()
        return b""

    def _write(self, data: bytes) -> int:
        """How many bytes have left. With no host, they leave all the same."""
        if self._host is None or not data:
            return len(data)
        try:
            return self._host.send(data)
        except BlockingIOError:
            return 0
        except ConnectionError:
            self.hang_up()
            return len(data)


@contextmanager
def serve(device: Device, rate_hz: float, baud: int, due: Callable[[Trouble], bool]) -> Iterator[str]:
    """Run the device in a thread, and give its pyserial URL. An error in the thread is raised on the way out."""
    stopping = threading.Event()

    def run(uart: Uart) -> None:
        clock, ticks = Stopwatch(_LONGEST_TURN_S), 0.0
        try:
            while not stopping.is_set():
                turn_s = clock.lap_s()
                ticks = ticks % 1 + turn_s * rate_hz
                device.advance(int(ticks))
                uart.carry(turn_s * baud / BITS_PER_BYTE)
                time.sleep(POLL_S)
        finally:
            uart.hang_up()

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1, "virtual-serial") as thread:
        listener.setblocking(False)
        running = thread.submit(run, Uart(listener, device, due))
        try:
            yield f"socket://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            stopping.set()
            running.result()
