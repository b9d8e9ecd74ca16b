"""A SCPI conversation with one instrument, in which every step is bounded in time and checked."""

import math
import re
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import pyvisa
from pyvisa.resources import MessageBasedResource

from testset.bench.teardown import Stage, Teardown
from testset.bench.visa.config import InstrumentConfig
from testset.bench.visa.profile import InstrumentProfile
from testset.errors import BenchError, InputError

T = TypeVar("T")

_POLL_S = 0.02
# More than an error queue holds, so that an instrument that never reports an empty one cannot hold the host.
_MOST_ERRORS = 40
# SCPI writes infinity and not-a-number as 9.9e37 and 9.91e37.
_LARGEST_NUMBER = 9e37


class Link:
    """Connects, and sends an instrument nothing but `*IDN?` until it has proved to be the right one.

    A `step` completes "could not ...". After a step has timed out, a late reply could be taken for the next one's, so
    the connection is dropped, and only `make_safe` opens another.
    """

    def __init__(
        self, name: str, config: InstrumentConfig, profile: InstrumentProfile, teardown: Teardown, model: str = ""
    ) -> None:
        self.name = f"{name} at {config.resource}"
        self._config, self._next_error = config, profile.next_error
        self._resource: MessageBasedResource | None = None
        self._under_way: Future[Any] | None = None
        try:
            self._manager = pyvisa.ResourceManager(config.library)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self.name}: the VISA library {config.library} cannot be loaded ({error}). "
                "Install testset's hardware extra for @py, or the maker's VISA for @ivi."
            ) from None
        teardown.add(Stage.LINKS, f"close the link to {self.name}", self._drop)
        self.identity = self._open("read its identity")
        fields = [field.strip() for field in self.identity.split(",")]
        wanted = [part for part in (model, config.serial) if part]
        fits_profile = re.match(profile.identity, self.identity, re.IGNORECASE) is not None
        if not (fits_profile and set(wanted) <= set(fields)):
            raise BenchError(
                f"{self.name} is the wrong device: it answers {self.identity!r}, and the bench expects "
                f"{' '.join([config.profile, *wanted])}. Check its address."
            )
        # The firmware's version is left out, so that an update does not void a calibration.
        self.description = " ".join(fields[:3])
        self.send("clear its errors", "*CLS")

    def send(self, step: str, command: str, block: bytes | None = None) -> None:
        """Return once the command, which may end in a binary block, has been carried out."""
        self._complete(step, command, block)
        self._check_errors(step, command)

    def ask(self, step: str, query: str) -> str:
        reply = self._exchange(step, query)
        self._check_errors(step, query)
        return reply

    def ask_number(self, step: str, query: str) -> float:
        reply = self.ask(step, query)
        with suppress(ValueError):
            number = float(reply)
            if abs(number) < _LARGEST_NUMBER:
                return number
        raise self.failure(step, f"the reply to {query} is corrupt: {reply!r:.80} is not a number")

    def ask_block(self, step: str, query: str) -> bytes:
        resource = self._connected(step)
        block = self._bounded(step, query, lambda: resource.query_binary_values(query, datatype="s", container=bytes))
        self._check_errors(step, query)
        return bytes(cast(bytes, block))

    def confirm(self, step: str, replies: Mapping[str, str]) -> None:
        """Ask each query of `replies`, and raise unless its reply is the one given there."""
        for query, wanted in replies.items():
            self._compare(step, query, self.ask(step, query), wanted)

    def set_number(
        self, step: str, command: str, query: str, value: float, rel_tol: float, abs_tol: float = 0
    ) -> float:
        """Set `{value}`, and return what the instrument made of it, which must be within the tolerance."""
        self.send(step, command.format(value=f"{value:.10g}"))
        taken = self.ask_number(step, query)
        if not math.isclose(taken, value, rel_tol=rel_tol, abs_tol=abs_tol):
            raise self.failure(step, f"it was sent {value:g} and reads back {taken:g}")
        return taken

    def make_safe(self, step: str, commands: Sequence[str], replies: Mapping[str, str]) -> None:
        """Send every command, whatever is in the error queue, and confirm the result. Try a fresh connection too."""

        def attempt() -> None:
            for command in commands:
                self._complete(step, command)
            for query, wanted in replies.items():
                self._compare(step, query, self._exchange(step, query), wanted)
            self._complete(step, "*CLS")

        with suppress(BenchError):
            return attempt()
        self._drop()
        if (identity := self._open(step)) != self.identity:
            self._drop()
            raise self.failure(step, f"another device, {identity!r}, now answers")
        return attempt()

    def failure(self, step: str, why: str) -> BenchError:
        return BenchError(f"{self.name}: could not {step}: {why}.")

    def _open(self, step: str) -> str:
        """Connect, and return the instrument's identity."""
        name, timeout_ms = self._config.resource, round(self._config.timeout_s * 1000)
        connect = partial(
            self._manager.open_resource,
            name,
            open_timeout=timeout_ms,
            timeout=timeout_ms,
            read_termination="\n",
            write_termination="\n",
            encoding="latin-1",
        )
        self._resource = cast(MessageBasedResource, self._bounded(step, "the connection", connect))
        return self._exchange(step, "*IDN?")

    def _drop(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            # Closing a dead link can fail or hang, and nothing depends on it.
            _await(_in_thread(resource.close, Future()), self._config.timeout_s)

    def _connected(self, step: str) -> MessageBasedResource:
        if self._under_way:
            # Ctrl-C left a step under way. It may be the one that switches on, so it must land before any other.
            _await(self._under_way, self._config.timeout_s)
            self._under_way = None
            self._drop()
        if self._resource is None:
            raise self.failure(step, "the link is lost")
        return self._resource

    def _complete(self, step: str, command: str, block: bytes | None = None) -> None:
        # A write followed by a query would wait for a delayed TCP acknowledgement, so they go as one message.
        data = b"" if block is None else _definite_length(block)
        reply = self._exchange(step, command, data + b";*OPC?")
        self._compare(step, "*OPC?", reply.removeprefix("+"), "1")

    def _exchange(self, step: str, command: str, tail: bytes = b"") -> str:
        resource = self._connected(step)

        def talk() -> str:
            resource.write_raw(command.encode("ascii") + tail + b"\n")
            return resource.read().strip()

        return self._bounded(step, command, talk)

    def _compare(self, step: str, query: str, reply: str, wanted: str) -> None:
        if not (reply.isascii() and reply.isprintable()):
            raise self.failure(step, f"the reply to {query} is corrupt: {reply!r:.80}")
        if reply.upper() != wanted.upper():
            raise self.failure(step, f"{query} gives {reply!r:.80}, not {wanted!r}")

    def _check_errors(self, step: str, command: str) -> None:
        errors = []
        for _ in range(_MOST_ERRORS):
            reply = self._exchange(step, self._next_error)
            if not (code := re.match(r"[+-]?\d+(?=,|$)", reply)):
                raise self.failure(step, f"the reply to {self._next_error} is corrupt: {reply!r:.80}")
            if int(code[0]) == 0:
                break
            errors.append(reply)
        if errors:
            raise self.failure(step, f"after {command} it reports {'; '.join(dict.fromkeys(errors))}")

    def _bounded(self, step: str, what: str, action: Callable[[], T]) -> T:
        """Run `action` within the timeout, and drop the connection if it fails.

        pyvisa-py's socket writes have no timeout, so the wait is made here, where Ctrl-C can also end it.
        """
        timeout_s = self._config.timeout_s
        result: Future[T] = Future()
        self._under_way = result
        _await(_in_thread(action, result), timeout_s)
        self._under_way = None
        error = result.exception() if result.done() else TimeoutError()
        if error is None:
            return result.result()
        self._drop()
        if isinstance(error, TimeoutError) or getattr(error, "error_code", 0) == pyvisa.constants.VI_ERROR_TMO:
            why = f"timeout: no answer to {what} in {timeout_s:g} s. The link is lost, or the reply is missing"
        else:
            why = f"the link failed at {what} ({error})"
        raise self.failure(step, f"{why}. Check the instrument, its cable and its address") from error


def poll(read: Callable[[], T], done: Callable[[T], bool], wait_s: float) -> T:
    """The first reading that is `done`, or the one taken once `wait_s` has passed."""
    deadline = time.monotonic() + wait_s
    while True:
        late = time.monotonic() >= deadline
        if done(reading := read()) or late:
            return reading
        time.sleep(_POLL_S)


def _definite_length(block: bytes) -> bytes:
    """A block as IEEE 488.2 sends it: `#`, how many digits its length has, its length, and its bytes."""
    length = str(len(block))
    return f"#{len(length)}{length}".encode("ascii") + block


def _await(result: Future[Any], timeout_s: float) -> None:
    """Wait for the result in slices, since on Windows Ctrl-C cannot break into a wait."""
    deadline = time.monotonic() + timeout_s
    while not result.done() and time.monotonic() < deadline:
        wait([result], _POLL_S)


def _in_thread(action: Callable[[], T], result: Future[T]) -> Future[T]:
    """Run `action` in a daemon thread. An executor's is joined at exit, and if hung would keep the process alive."""

    def run() -> None:
        try:
            result.set_result(action())
        except Exception as error:  # pyvisa-py raises plain Exception too
            result.set_exception(error)

    threading.Thread(target=run, name="visa", daemon=True).start()
    return result
