"""The host's end of the link. Every wait is bounded, and a frame that is lost is sent again or is an error."""

import logging
import struct
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import serial

from testset.bench.serial.budget import BACKLOG_S, BITS_PER_BYTE
from testset.bench.serial.clock import POLL_S, Stopwatch
from testset.bench.serial.config import SerialConfig
from testset.bench.serial.frames import Deframer, Frame, following, is_after
from testset.bench.serial.messages import (
    GREETING,
    TICK,
    VERSION,
    Fault,
    FullStatus,
    Identity,
    Kind,
    Message,
    Setup,
    State,
    Status,
)
from testset.bench.serial.resending import Unanswered
from testset.errors import BenchError

_log = logging.getLogger(__name__)

_READ_BYTES = 2**16
# How soon a command that has had no answer is repeated, or followed by a heartbeat that shows whether it arrived.
_HELLO_AGAIN_S, _STOP_AGAIN_S, _PROBE_S = 0.25, 0.05, 0.05
# No write, and no wait for a stop to be confirmed, is longer: the teardown gives its outputs' stage little more.
_URGENT_S = 0.5
# A frame that is lost this often in a row is not lost by chance.
_MOST_TRIES = 8
_CABLE = "Check the cable, its screening and serial.baud."
_HOST = "Close other programs, and set a USB adapter's latency timer to 1 ms."
_FIRMWARE = "Check that its firmware follows the protocol."
_FAULTS: dict[int, str] = {
    Fault.BAD_FRAME: f"it received a corrupt frame, or one that it does not know. {_CABLE}",
    Fault.MISSING_FRAME: f"a frame sent to it went missing. {_CABLE}",
    Fault.BAD_ORDER: f"it received a command out of order. {_FIRMWARE}",
    Fault.BAD_VALUE: f"it refused a value in a command. {_FIRMWARE}",
    Fault.LIMIT: f"a setpoint was beyond its limits. {_FIRMWARE}",
    Fault.UNDERFLOW: "its buffer ran out of setpoints (underflow).",
    Fault.WATCHDOG: "its watchdog missed the host's heartbeat.",
    Fault.OVERCURRENT: "it sensed an overcurrent. Check the current legs, their sensors' polarity and the wiring.",
    Fault.OVER_RANGE: "a terminal sensor reached the end of its range. Check the wiring, or lower the shot.",
    Fault.OVERFLOW: "edges or readings came faster than it could send them (overflow). Look for a chattering "
    "contact, or raise serial.decimation.",
}


@dataclass
class Losses:
    """The frames that the line has spoilt, both ways together. `missing` includes the `corrupt` ones."""

    missing: int = 0
    corrupt: int = 0

    def take(self) -> str:
        """A sentence on them, or nothing if there were none. The count starts afresh."""
        counts = {"corrupt": self.corrupt, "missing": self.missing - self.corrupt}
        self.missing = self.corrupt = 0
        found = " and ".join(f"{count} {word}" for word, count in counts.items() if count > 0)
        return f"Frames on the line: {found}." if found else ""


class Link:
    """The connection to a controller. `status` is the latest that the device has sent."""

    def __init__(self, config: SerialConfig) -> None:
        self.status, self.losses = Status(), Losses()
        self._config, self._deframer = config, Deframer()
        self._sent = self._received = 0
        self._status_type: type[Status] = Status
        self._unanswered = Unanswered()
        self._is_configured = self._was_stopped = False
        self._busy_until_s = 0.0
        self._waiting: deque[bytes] = deque()  # to be sent again, and whatever has to follow them
        self._silence = Stopwatch()
        try:
            self._port = serial.serial_for_url(
                config.port, config.baud, timeout=0, write_timeout=_URGENT_S, rtscts=config.rtscts, exclusive=True
            )
            # Only Windows has this. Its default of 4 kB holds a few milliseconds of read-back.
            if resize := getattr(self._port, "set_buffer_size", None):
                resize(rx_size=2**20)
        except (OSError, ValueError, NotImplementedError) as error:
            raise BenchError(f"could not open {config.port} ({error}). Check serial.port and the cable.") from None

    @property
    def backlog_s(self) -> float:
        """How long the line still needs, at its baud rate, for all that has been sent."""
        return self._busy_s() + self._line_s(sum(map(len, self._waiting)))

    def close(self) -> None:
        self._port.close()

    def warn_of_losses(self, outcome: str) -> None:
        """Log the frames that the line has spoilt since this was last done, if any."""
        if losses := self.losses.take():
            _log.warning(f"{self._config.port}: {losses} {outcome} Check the cable and its screening.")

    def error(self, what: str) -> BenchError:
        """An error that says `what` of the controller."""
        return BenchError(f"the controller on {self._config.port} {what}")

    def line_error(self, what: str, cure: str = _CABLE) -> BenchError:
        """The same, for what a bad line may have caused. If frames were lost, it says so in place of `cure`."""
        losses = self.losses.take()
        return self.error(f"{what} {losses} {_CABLE}" if losses else f"{what} {cure}")

    def hello(self) -> Identity:
        """Reset the device to outputs off, whatever an earlier host left it doing, and learn what it is.

        Opening the port raises DTR, which resets some boards. So this waits for a boot, and passes over its messages.
        """
        patience_s = self._config.boot_s + self._config.timeout_s
        frame = self._insist(Kind.HELLO, lambda reply: reply.kind == Kind.IDENTITY, patience_s, _HELLO_AGAIN_S)
        with self.parsing():
            _, version = GREETING.unpack_from(frame.payload)
            if not 1 <= version <= VERSION:
                raise self.error(f"speaks protocol {version}, and testset speaks 1 to {VERSION}. Update testset.")
            identity = Identity.unpack(frame.payload)
        self._status_type = identity.status_type
        return identity

    def configure(self, setup: Setup) -> None:
        self.request(Kind.CONFIGURE, setup.pack() if self._resends else setup.as_version_1().pack())
        self._is_configured = True

    def stop(self) -> None:
        """Switch the outputs off, and raise unless the device confirms it. Works on a link that has lost step."""

        def confirms(reply: Frame) -> bool:
            return reply.kind == Kind.STATUS and self._status_type.unpack(reply.payload).state != State.RUNNING

        self._was_stopped = True
        with self.parsing():
            self._insist(Kind.STOP, confirms, min(self._config.timeout_s, _URGENT_S), _STOP_AGAIN_S)

    def send(self, *messages: Message) -> None:
        """Send each kind with its payload, and wait for no answer."""
        data = b""
        for kind, payload in messages:
            if self._waiting and kind in (Kind.HEARTBEAT, Kind.RESEND):
                # These count whatever their number, so they go ahead, under one that the device is done with.
                data += Frame(kind, self.status.answers, payload).encode()
                continue
            frame = self._frame(kind, payload)
            if self._resends:
                self._unanswered.add(frame)
            if self._waiting:
                self._waiting.append(frame.encode())
            else:
                data += frame.encode()
        self._write(data)

    def request(self, kind: Kind, payload: bytes = b"") -> Status:
        """Send a command between shots, and wait for its answer."""
        self._silence = waited = Stopwatch()
        self.send((kind, payload))
        asked, probe_s, before = self._sent, _PROBE_S, self.status
        while True:
            # What was asked for twice may still come after its shot is over, as may the last of one that was stopped.
            if self.poll() and not (self._resends or self._was_stopped):
                raise self.error(f"sent a shot's data outside a shot. {_FIRMWARE}")
            if self.status is not before and not is_after(asked, self.status.answers):
                return self.status
            if (now_s := waited.elapsed_s()) > self._config.timeout_s:
                raise self._timeout(self._config.timeout_s)
            if self._resends and now_s >= probe_s:
                self.send((Kind.HEARTBEAT, TICK.pack(0)))
                probe_s = now_s + _PROBE_S
            time.sleep(POLL_S)

    def poll(self) -> list[Frame]:
        """Take in what has come, and return all that is not a status. Raises on a fault, or on long silence."""
        others, before = [], self.status
        for frame in self._read():
            self._count_losses(frame)
            if frame and frame.kind == Kind.STATUS:
                self._take_status(frame)
            elif frame:
                others.append(frame)
        if self.status is not before and isinstance(self.status, FullStatus):
            self._resend(self._unanswered.to_resend(self.status))
        while self._waiting and self._busy_s() < BACKLOG_S:
            self._write(self._waiting.popleft())
        if self._silence.elapsed_s() > self._config.timeout_s:
            raise self._timeout(self._config.timeout_s)
        return others

    @property
    def _resends(self) -> bool:
        """In version 1 nothing is sent twice, and any loss ends the shot."""
        return self._status_type is FullStatus

    def _count_losses(self, frame: Frame | None) -> None:
        if frame is None:
            if not self._resends:
                raise self.error(f"sent a corrupt frame. {_CABLE}")
            self.losses.corrupt += 1
            return
        expected, self._received = following(self._received), frame.sequence
        if frame.sequence != expected and not self._resends:
            raise self.error(f"sent frame {frame.sequence}, but frame {expected} is missing. {_CABLE}")
        self.losses.missing += (frame.sequence - expected) & 0xFFFF

    def _take_status(self, frame: Frame) -> None:
        before = self.status
        with self.parsing():
            self.status = status = self._status_type.unpack(frame.payload)
        self._silence = Stopwatch()
        if status.state == State.UNCONFIGURED and self._is_configured:
            raise self.error("has restarted, which switched its outputs off. Check its supply and its reset line.")
        if isinstance(status, FullStatus) and isinstance(before, FullStatus):
            self.losses.corrupt += (status.corrupt - before.corrupt) & 0xFFFF
        if status.state != State.FAULT:
            return
        reason = _FAULTS.get(status.fault, f"it reports the unknown fault {status.fault}.")
        if status.fault in (Fault.UNDERFLOW, Fault.WATCHDOG):
            raise self.line_error(f"switched its outputs off: {reason}", _HOST)
        raise self.error(f"switched its outputs off: {reason}")

    def _resend(self, frames: list[Frame]) -> None:
        if not frames:
            return
        self.losses.missing += 1
        if self._unanswered.tries > _MOST_TRIES:
            raise self.line_error(f"did not get a frame that was sent again {_MOST_TRIES} times.")
        # The zero ends a frame that has lost its own.
        self._waiting = deque([b"\0", *(frame.encode() for frame in frames)])

    def _busy_s(self) -> float:
        return max(self._busy_until_s - time.perf_counter(), 0.0)

    def _line_s(self, size: int) -> float:
        return size * BITS_PER_BYTE / self._config.baud

    @contextmanager
    def parsing(self) -> Iterator[None]:
        """Inside, a payload that does not unpack becomes a `BenchError`."""
        try:
            yield
        except struct.error:
            raise self.error(f"sent a frame of the wrong length. {_FIRMWARE}") from None

    def _insist(self, kind: Kind, wanted: Callable[[Frame], bool], patience_s: float, again_s: float) -> Frame:
        """Repeat a command that is valid in any state until it is answered, passing over all else."""
        self._unanswered, self._waiting = Unanswered(), deque()
        waited, repeat_s, asked = Stopwatch(), 0.0, tuple[bytes, ...]()
        while (now_s := waited.elapsed_s()) <= patience_s:
            if now_s >= repeat_s:
                # The zero ends any frame that was cut short.
                self._write(b"\0" + self._frame(kind, b"").encode())
                # Any stop will do. A later hello would undo what follows the answer to an earlier one.
                earlier = asked if kind == Kind.STOP else ()
                repeat_s, asked = now_s + again_s, (*earlier, self._sent.to_bytes(2, "little"))
            time.sleep(POLL_S)
            sound = [frame for frame in self._read() if frame]
            for frame in sound:
                # An answer begins with the sequence number of its command.
                if frame.payload.startswith(asked) and wanted(frame):
                    self._received = sound[-1].sequence
                    return frame
        raise self._timeout(patience_s)

    def _timeout(self, waited_s: float) -> BenchError:
        flow = ", its CTS line" if self._config.rtscts else ""
        cure = f"Check its power, the cable{flow} and serial.baud."
        return self.line_error(f"did not answer within {waited_s:g} s (timeout).", cure)

    def _frame(self, kind: Kind, payload: bytes) -> Frame:
        self._sent = following(self._sent)
        return Frame(kind, self._sent, payload)

    def _write(self, data: bytes) -> None:
        self._busy_until_s = time.perf_counter() + self._busy_s() + self._line_s(len(data))
        with self._connected():
            try:
                self._port.write(data)
            except serial.SerialTimeoutException:
                cure = "Check its CTS line, or set serial.rtscts = false." if self._config.rtscts else _CABLE
                raise self.error(f"took no bytes for {_URGENT_S:g} s (timeout). {cure}") from None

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
