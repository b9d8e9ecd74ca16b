"""Makes a bench safe, whatever has gone wrong."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from types import FrameType
from typing import NamedTuple

from testset.errors import BenchError

# A suspended process would leave the supplies on, so Ctrl-Z is a stop too.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class Stage(IntEnum):
    """Steps run stage by stage. Within a stage, the last one added runs first."""

    OUTPUTS = 0
    SUPPLIES = 1
    LINKS = 2


class TeardownError(BenchError):
    """The bench could not be shown to be safe."""


def stop_only_once() -> None:
    """Have the first signal to end the program raise `KeyboardInterrupt`, and ignore the rest while it saves."""
    stopped = threading.Event()

    def interrupt(number: int, frame: FrameType | None) -> None:
        if not stopped.is_set():
            stopped.set()
            raise KeyboardInterrupt

    for number in _SIGNALS:
        if number != getattr(signal, "SIGTSTP", None):
            signal.signal(number, interrupt)


class _Step(NamedTuple):
    stage: Stage
    what: str
    run: Callable[[], object]


class Teardown:
    """The steps that undo whatever has been done to a bench. They run when its `guard` is left, for any reason."""

    def __init__(self) -> None:
        self._steps: list[_Step] = []
        self._ignoring_signals = False
        self._programs_handler: object = None

    def add(self, stage: Stage, what: str, step: Callable[[], object]) -> None:
        """Add a step, before doing the thing that it undoes.

        `what` completes "could not ...". The step must be bounded in time, and raise if it cannot be confirmed.
        """
        self._steps.insert(0, _Step(stage, what, step))

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Run the steps on the way out. Inside, a signal to stop raises `KeyboardInterrupt`, once.

        Later signals are ignored, so that an impatient operator cannot cut the teardown short.
        """
        self._programs_handler = signal.getsignal(signal.SIGINT)
        previous = {}
        if threading.current_thread() is threading.main_thread():  # no other may set a handler
            previous = {number: signal.signal(number, self._interrupt) for number in _SIGNALS}
        cause = None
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
                for number, handler in previous.items():
                    signal.signal(number, handler)

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        if not self._ignoring_signals:
            self._ignoring_signals = True
            # The program's own handler learns of the stop too.
            if callable(self._programs_handler):
                with suppress(KeyboardInterrupt):
                    self._programs_handler(signal.SIGINT, frame)
            raise KeyboardInterrupt(f"interrupted by {signal.Signals(number).name}.")

    def _run(self, cause: BaseException | None) -> None:
        failures = []
        may_be_live = False
        for step in sorted(self._steps, key=lambda step: step.stage):
            try:
                step.run()
            except BaseException as error:
                failures.append(f"could not {step.what} ({error})")
                if step.stage in (Stage.OUTPUTS, Stage.SUPPLIES):
                    may_be_live = True
        self._steps = []
        if not failures:
            return
        message = "; ".join(failures) + "."
        if may_be_live:
            message = f"THE BENCH MAY STILL BE LIVE. SWITCH IT OFF BY HAND. The teardown {message}"
            # Said at once, since saving the run and its report takes time and can itself fail.
            logging.getLogger("testset").critical(message)
        else:
            message = f"The outputs are off, but the teardown {message}"
        raise TeardownError(f"{cause} {message}" if cause else message) from cause
