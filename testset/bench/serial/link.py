"""The host's end of the link. Every wait is bounded, and every loss is an error."""

import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import serial

from testset.bench.serial.clock import POLL_S, Stopwatch
from testset.bench.serial.config import SerialConfig
from testset.bench.serial.frames import Deframer, Frame, following
from testset.bench.serial.messages import GREETING, VERSION, Capability, Fault, Kind, State, Status
from testset.errors import BenchError

_READ_BYTES = 2**16
_REPEAT_S = 0.25
_CABLE = "Check the cable, its screening and serial.baud."
_HOST = "Close other programs, and set a USB adapter's latency timer to 1 ms."
_FIRMWARE = "Check that its firmware follows the protocol."
_FAULTS: dict[int, str] = {
    Fault.BAD_FRAME: f"it received a corrupt frame. {_CABLE}",
    Fault.MISSING_FRAME: f"a frame sent to it went missing. {_CABLE}",
    Fault.BAD_ORDER: f"it received a command out of order. {_FIRMWARE}",
    Fault.BAD_VALUE: f"it refused a value in a command. {_FIRMWARE}",
    Fault.LIMIT: f"a setpoint was beyond its limits. {_FIRMWARE}",
    Fault.UNDERFLOW: f"its buffer ran out of setpoints (underflow). {_HOST}",
    Fault.WATCHDOG: f"its watchdog missed the host's heartbeat. {_HOST}",
    Fault.OVERCURRENT: "it sensed an overcurrent. Check the current legs, their sensors' polarity and the wiring.",
    Fault.OVER_RANGE: "a terminal sensor reached the end of its range. Check the wiring, or lower the shot.",
    Fault.OVERFLOW: "edges or readings came faster than it could send them (overflow). Look for a chattering "
    "contact, or raise serial.decimation.",
}


class Link:
    """The connection to a controller. `status` is the latest that the device has sent."""

    def __init__(self, config: SerialConfig) -> None:
        self.status = Status()
        self._config, self._deframer = config, Deframer()
        self._sent = self._received = 0
        self._silence = Stopwatch()
        try:
            self._port = serial.serial_for_url(
                config.port, config.baud, timeout=0, write_timeout=config.timeout_s, exclusive=True
            )
            # Only Windows has this. Its default of 4 kB holds a few milliseconds of read-back.
            if resize := getattr(self._port, "set_buffer_size", None):
                resize(rx_size=2**20)
        except (OSError, ValueError, NotImplementedError) as error:
            raise BenchError(f"could not open {config.port} ({error}). Check serial.port and the cable.") from None

    def close(self) -> None:
        self._port.close()

    def error(self, what: str) -> BenchError:
        """An error that says `what` of the controller."""
        return BenchError(f"the controller on {self._config.port} {what}")

    def hello(self) -> tuple[str, Capability]:
        """Reset the device to outputs off, whatever an earlier host left it doing, and learn what it is."""
        frame = self._insist(Kind.HELLO, lambda reply: reply.kind == Kind.IDENTITY)
        self._received = frame.sequence
        with self.parsing():
            _, version = GREETING.unpack_from(frame.payload)
            if version != VERSION:
                raise self.error(f"speaks protocol {version}, and testset speaks {VERSION}. Load matching firmware.")
            end = GREETING.size + Capability.LAYOUT.size
            name = frame.payload[end:].decode(errors="replace")
            return name, Capability.unpack(frame.payload[GREETING.size : end])

    def stop(self) -> None:
        """Switch the outputs off, and raise unless the device confirms it. Works on a link that has lost step."""

        def confirms(reply: Frame) -> bool:
            return reply.kind == Kind.STATUS and Status.unpack(reply.payload).state != State.RUNNING

        with self.parsing():
            self._received = self._insist(Kind.STOP, confirms).sequence

    def send(self, *messages: tuple[Kind, bytes]) -> None:
        """Send each kind with its payload, and wait for no answer."""
        self._write(b"".join(self._frame(kind, payload) for kind, payload in messages))

    def request(self, kind: Kind, payload: bytes = b"") -> Status:
        """Send a command between shots, and wait for its answer."""
        self._silence = waited = Stopwatch()
        self.send((kind, payload))
        while True:
            if self.poll():
                raise self.error(f"sent a shot's data outside a shot. {_FIRMWARE}")
            if self.status.answers == self._sent:
                return self.status
            if waited.elapsed_s() > self._config.timeout_s:
                raise self._timeout()
            time.sleep(POLL_S)

    def poll(self) -> list[Frame]:
        """Take in what has come, and return all that is not a status. Raises on a fault, a loss or long silence."""
        others = []
        for frame in self._read():
            if frame is None:
                raise self.error(f"sent a corrupt frame. {_CABLE}")
            self._received = following(self._received)
            if frame.sequence != self._received:
                raise self.error(f"sent frame {frame.sequence}, but frame {self._received} is missing. {_CABLE}")
            if frame.kind != Kind.STATUS:
                others.append(frame)
                continue
            with self.parsing():
                self.status, self._silence = Status.unpack(frame.payload), Stopwatch()
            if self.status.state == State.FAULT:
                reason = _FAULTS.get(self.status.fault, f"it reports the unknown fault {self.status.fault}.")
                raise self.error(f"switched its outputs off: {reason}")
        if self._silence.elapsed_s() > self._config.timeout_s:
            raise self._timeout()
        return others

    @contextmanager
    def parsing(self) -> Iterator[None]:
        """Inside, a payload that does not unpack becomes a `BenchError`."""
        try:
            yield
        except struct.error:
            raise self.error(f"sent a frame of the wrong length. {_FIRMWARE}") from None

    def _insist(self, kind: Kind, wanted: Callable[[Frame], bool]) -> Frame:
        """Repeat a command that is valid in any state until it is answered, passing over all else."""
        waited, repeat_s, asked = Stopwatch(), 0.0, b""
        while (now_s := waited.elapsed_s()) <= self._config.timeout_s:
            if now_s >= repeat_s:
                # The zero ends any frame that was cut short.
                self._write(b"\0" + self._frame(kind, b""))
                repeat_s, asked = now_s + _REPEAT_S, self._sent.to_bytes(2, "little")
            time.sleep(POLL_S)
            for frame in self._read():
                # An answer begins with the sequence number of its command.
                if frame and frame.payload.startswith(asked) and wanted(frame):
                    return frame
        raise self._timeout()

    def _timeout(self) -> BenchError:
        return self.error(
            f"did not answer within {self._config.timeout_s:g} s (timeout). Check its power, the cable and serial.baud."
        )

    def _frame(self, kind: Kind, payload: bytes) -> bytes:
        self._sent = following(self._sent)
        return Frame(kind, self._sent, payload).encode()

    def _write(self, data: bytes) -> None:
        with self._connected():
            self._port.write(data)

    def _read(self) -> list[Frame | None]:
        data = b""
        with self._connected():
            # A terminal driver hands over 4 kB at a time, however much is waiting.
            while len(data) < _READ_BYTES and (more := self._port.read(_READ_BYTES)):
                data += more
        return self._deframer.feed(data)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:  # which pyserial's own errors are
            raise BenchError(f"the link to {self._config.port} was lost ({error}). Check the cable.") from None
