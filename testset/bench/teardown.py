"""Makes a bench safe, whatever has gone wrong."""

import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from enum import IntEnum
from types import FrameType

from testset.bench.console_closing import on_console_closing
from testset.errors import BenchError

# A suspended process would leave the supplies on, so Ctrl-Z is a stop too.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]

# A stage that switches things off is waited for this long, so both are done within 2 s whatever hangs.
_STAGE_S = 0.7
# Then a step that is still trying, perhaps over a new connection, has this long before its link is closed.
_GRACE_S = 5.0
_CLOSING_S = 2.0
# A program whose console closes has this long to reach its own teardown. It may be waiting for the keyboard.
_UNWINDING_S = 0.3
STILL_LIVE = "THE BENCH MAY STILL BE LIVE. SWITCH IT OFF BY HAND."


class Stage(IntEnum):
    """Steps run stage by stage. Within a stage, the last one added starts first."""

    OUTPUTS = 0
    SUPPLIES = 1
    LINKS = 2


class TeardownError(BenchError):
    """The bench could not be shown to be safe."""


def stop_only_once() -> threading.Event:
    """Have the first signal to end the program raise `KeyboardInterrupt`, and ignore the rest while it saves.

    That signal sets the event, for a program that would otherwise carry on after an aborted run.
    """
    stopped = threading.Event()

    def interrupt(number: int, frame: FrameType | None) -> None:
        if not stopped.is_set():
            stopped.set()
            raise KeyboardInterrupt

    for number in _SIGNALS:
        if number != getattr(signal, "SIGTSTP", None):
            signal.signal(number, interrupt)
    return stopped


class _Step:
    """It runs on a thread of its own, since a call to a device that hangs may never return."""

    def __init__(self, stage: Stage, what: str, undo: Callable[[], object], within_s: float) -> None:
        self.stage, self.within_s = stage, within_s
        self._what, self._undo = what, undo
        self._error: BaseException | None = None
        self._ended = threading.Event()

    @property
    def failure(self) -> str | None:
        """Why it is not known to be done."""
        if not self._ended.is_set():
            return f"could not {self._what} (timeout: no answer)"
        return None if self._error is None else f"could not {self._what} ({self._error})"

    def again(self) -> "_Step":
        return _Step(self.stage, self._what, self._undo, self.within_s)

    def start(self) -> None:
        try:
            threading.Thread(target=copy_context().run, args=(self._run,), daemon=True).start()
        except RuntimeError:  # there is no thread to be had
            self._run()

    def wait(self, until_s: float) -> None:
        self._ended.wait(max(until_s - time.monotonic(), 0))

    def _run(self) -> None:
        try:
            self._undo()
        except BaseException as error:
            self._error = error
        self._ended.set()


class Teardown:
    """The steps that undo whatever has been done to a bench. They run when its `guard` is left, for any reason.

    No step can hold up another. Each starts when the one before it ends, or has used its share of the stage's time, and
    is then left running. So a step must send its off command first, and must not rely on any other having ended.
    """

    def __init__(self) -> None:
        self._steps: list[_Step] = []
        self._ignoring_signals = False
        self._has_signals = False
        self._programs_handler: object = None
        self._left = threading.Event()
        self._stopped_for: str | None = None
        self._signalling = threading.Lock()  # keeps a stop from outside from reaching the handlers that follow ours

    def add(self, stage: Stage, what: str, step: Callable[[], object], within_s: float = _CLOSING_S) -> None:
        """Add a step, before doing the thing that it undoes.

        `what` completes "could not ...". The step must raise if it cannot be confirmed. One of the stage `LINKS` is
        waited for `within_s`.
        """
        self._steps.insert(0, _Step(stage, what, step, within_s))

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Run the steps on the way out. Inside, a signal to stop raises `KeyboardInterrupt`, once.

        Later signals are ignored, so that an impatient operator cannot cut the teardown short.
        """
        self._programs_handler = signal.getsignal(signal.SIGINT)
        self._has_signals = threading.current_thread() is threading.main_thread()  # no other may set a handler
        previous = {number: signal.signal(number, self._interrupt) for number in _SIGNALS if self._has_signals}
        cause = None
        with on_console_closing(self.stop_from_outside):
            try:
                yield
            except BaseException as error:
                self._ignoring_signals, cause = True, error
                raise
            finally:
                self._ignoring_signals = True
                try:
                    self._run(cause)
                finally:
                    with self._signalling:
                        for number, handler in previous.items():
                            signal.signal(number, handler)

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        if not self._ignoring_signals:
            self._ignoring_signals = True
            if self._stopped_for:
                raise KeyboardInterrupt(self._stopped_for)
            # The program's own handler learns of the stop too.
            if callable(self._programs_handler):
                with suppress(KeyboardInterrupt):
                    self._programs_handler(signal.SIGINT, frame)
            raise KeyboardInterrupt(f"interrupted by {signal.Signals(number).name}.")

    def stop_from_outside(self, reason: str | None = None) -> None:
        """Interrupt the program. If it is stuck in a call and does not come, switch things off without it.

        With a `reason`, only the work on the bench is to end, and the program's own handler is not told.
        """
        with self._signalling:
            if self._has_signals and not self._ignoring_signals:
                self._stopped_for = reason
                _interrupt_main_thread()
        if not self._left.wait(_UNWINDING_S):
            _switch_off([step.again() for step in self._steps])

    def _run(self, cause: BaseException | None) -> None:
        self._left.set()
        steps, self._steps = self._steps, []
        switching = [step for step in steps if step.stage != Stage.LINKS]
        warning = _switch_off(switching)
        until_s = time.monotonic() + _GRACE_S
        for step in switching:
            step.wait(until_s)
        may_be_live = any(step.failure for step in switching)
        failures = [step.failure for step in sorted(switching, key=lambda step: step.stage) if step.failure]
        for step in steps:
            if step.stage == Stage.LINKS:
                step.start()
                step.wait(time.monotonic() + step.within_s)
                failures += [step.failure] if step.failure else []
        if warning and warning.is_alive():
            warning.join(_CLOSING_S)
        if warning and not may_be_live:
            logging.getLogger("testset").warning("Every device has now confirmed that it is off.")
        if not failures:
            return
        lead = f"{STILL_LIVE} The teardown" if may_be_live else "The outputs are off, but the teardown"
        message = f"{lead} {'; '.join(failures)}."
        raise TeardownError(f"{cause} {message}" if cause else message) from cause


def _interrupt_main_thread() -> None:
    """Also out of a sleep, which on POSIX only a signal to that very thread ends."""
    main = threading.main_thread().ident
    if sys.platform != "win32" and main is not None:
        signal.pthread_kill(main, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)


def _switch_off(steps: list[_Step]) -> threading.Thread | None:
    """Run the outputs' steps and then the supplies', each stage within its time. Returns the last warning, if any."""
    warning = None
    for stage in (Stage.OUTPUTS, Stage.SUPPLIES):
        staged = [step for step in steps if step.stage == stage]
        until_s = time.monotonic() + _STAGE_S
        for started, step in enumerate(staged):
            now_s = time.monotonic()
            step.start()
            step.wait(now_s + (until_s - now_s) / (len(staged) - started))
        for step in staged:
            step.wait(until_s)
        if failures := [step.failure for step in staged if step.failure]:
            warning = _warn(f"{STILL_LIVE} The teardown {'; '.join(failures)}.")
    return warning


def _warn(message: str) -> threading.Thread:
    """At once, and from a thread of its own, since a terminal that is paused would keep the supplies on."""
    thread = threading.Thread(target=logging.getLogger("testset").critical, args=(message,), daemon=True)
    with suppress(RuntimeError):
        thread.start()
    return thread
