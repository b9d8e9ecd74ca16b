"""Does what the pages ask, one thing at a time, on the main thread: where signals reach a bench's teardown."""

import logging
import queue
import threading
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from testset.bench.live.output import PUMP_S
from testset.bench.session import NotArmedError, Operator, open_bench
from testset.bench.stop_button import StopButton
from testset.bench.teardown import STILL_LIVE, TeardownError
from testset.errors import BenchError, InputError
from testset.files.fence import fenced
from testset.files.toml import collected_warnings
from testset.panel import orders
from testset.panel.board import Board
from testset.panel.folder import Folder
from testset.panel.manual import ManualSide
from testset.panel.plans import PlanSide
from testset.panel.questions import Questions
from testset.panel.stops import Stops
from testset.plans.run.job import Job

_IDLE_S = 0.1
_MOST_WAITING = 200
_BUSY = "switch the outputs off, or let the plan end, and try again."


@dataclass(frozen=True)
class _Report:
    run: str
    is_pdf: bool
    content: Future[bytes] = field(default_factory=Future)


_Task = orders.Work | _Report


class Desk:
    """`job` has the bench, and the settings for tests by hand. With `armed`, a real bench is energised without asking.

    All but `work` is for the server's thread.
    """

    def __init__(self, job: Job, root: Path, armed: bool = False) -> None:
        self.board = Board()
        self.questions = Questions(self.board)
        self._job, self._armed = job, armed
        self._stops = Stops()
        self._tasks: queue.Queue[_Task | None] = queue.Queue()
        self._folder = Folder(root, self.board)
        self._manual = ManualSide(job, self._folder, self.board)
        self._plans = PlanSide(job, self._folder, self.board)
        self._is_running = False
        self.board.post("status", {"outputs": "off", "armed": False, "doing": "", "stops": 0, "alarm": None})

    def hand_in(self, order: orders.Work) -> None:
        if self._is_running or self._tasks.qsize() >= _MOST_WAITING:
            self.board.tell("the panel is busy. Let it end, or stop it.", "refused")
        else:
            self._tasks.put(order)

    def report(self, run: str, is_pdf: bool) -> Future[bytes]:
        task = _Report(run, is_pdf)
        if self._is_running or self._tasks.qsize() >= _MOST_WAITING:
            task.content.set_exception(InputError(_BUSY))
        else:
            self._tasks.put(task)
        return task.content

    def switch_off(self) -> None:
        self._stop("it was switched off at the panel.", disarm=False)

    def give_up(self, reason: str) -> None:
        """Switch off, and let go of the bench, which must then be armed again."""
        self._stop(reason, disarm=True)

    def _stop(self, reason: str, disarm: bool) -> None:
        self._stops.stop(reason, disarm)
        self.board.amend("status", stops=self._stops.count)
        if self._tasks.empty():
            self._tasks.put(None)  # wakes the desk

    def work(self, closing: threading.Event) -> None:
        """Until `closing` is set by a signal. Raises `TeardownError` if the bench could then not be shown to be off."""
        with fenced(self._folder.root), suppress(KeyboardInterrupt):
            self._folder.list()
            task = None
            while not closing.is_set():
                task = self._guarded(task or self._next(_IDLE_S), closing)

    def _next(self, wait_s: float) -> _Task | None:
        try:
            return self._tasks.get(timeout=wait_s)
        except queue.Empty:
            return None

    def _guarded(self, task: _Task | None, closing: threading.Event) -> _Task | None:
        """Do a task, and show what goes wrong. Returns one that has had to wait for the bench."""
        try:
            if isinstance(task, orders.Apply | orders.Ramp | orders.Run):
                return self._with_bench(task)
            self._without_bench(task)
        except TeardownError as error:
            if closing.is_set():
                raise
            self.board.tell(str(error), "fault")
        except NotArmedError:
            self.board.tell("the bench was not armed, and nothing was energised.")
        except InputError as error:
            self.board.tell(str(error), "refused")
        except (BenchError, OSError) as error:
            self.board.tell(str(error), "fault")
        except Exception as error:
            logging.getLogger("testset").exception("The panel met an error of its own.")
            self.board.tell(f"testset met an error of its own, and the outputs are off: {error!r}", "fault")
        return None

    def _without_bench(self, task: _Task | None) -> None:
        if isinstance(task, _Report):
            self._write(task)
        elif isinstance(task, orders.Preview | orders.Refresh | orders.Keep) and self._manual.is_on:
            raise InputError(_BUSY)
        elif isinstance(task, orders.Preview):
            with collected_warnings() as warnings:
                self._plans.preview(task.plan, Operator(progress=self._plans.progress), warnings)
        elif isinstance(task, orders.Refresh):
            self._folder.list()
        elif isinstance(task, orders.Entry):
            self._manual.take(task)
        if self._tasks.empty():
            self._manual.show_forecasts()

    def _write(self, task: _Report) -> None:
        if not task.content.set_running_or_notify_cancel():
            return
        try:
            if self._manual.is_on:
                raise InputError(_BUSY)
            task.content.set_result(self._folder.report(task.run, task.is_pdf))
        except InputError as error:
            task.content.set_exception(error)
        finally:
            if not task.content.done():
                task.content.set_exception(InputError("it was interrupted. Try again."))

    def _with_bench(self, order: orders.Apply | orders.Ramp | orders.Run) -> _Task | None:
        with self._stops.using_bench(order.stops) as button:
            try:
                button.check()
                if not isinstance(order, orders.Run):
                    self._manual.check_last_entry(order)
                self.board.amend("status", outputs="starting", doing="Connecting")
                if isinstance(order, orders.Run):
                    self._run(order, button)
                    return None
                return self._by_hand(order, button)
            except KeyboardInterrupt:
                if button.reason is None:
                    raise
                self.board.tell(f"the outputs are off, since {button.reason}")
                return None
            except TeardownError as error:
                self._show_alarm(str(error))
                raise
            finally:
                self._is_running = False
                self._manual.disconnect()
                self.board.amend("status", outputs="off", armed=False, doing="")

    def _show_alarm(self, why_stopped: str) -> None:
        """It stands until the bench has next been used, and shut down or armed with no such doubt."""
        self.board.amend("status", alarm=why_stopped if STILL_LIVE in why_stopped else None)

    def _operator(self, button: StopButton) -> Operator:
        def confirm(question: str) -> bool:
            return self._armed or self.questions.ask(question, button, yes_or_no=True) == "yes"

        def progress(doing: str, done: int | None, total: int | None) -> None:
            self._plans.progress(doing, done, total)
            self.board.amend("status", doing=doing)

        return Operator(confirm, progress, lambda question: self.questions.ask(question, button), button)

    def _run(self, order: orders.Run, button: StopButton) -> None:
        self._is_running = True
        self.board.amend("status", outputs="plan")
        out, record = self._plans.run(order.plan, order.resume, self._operator(button))
        self._show_alarm(record.message)
        self._is_running = False
        self.board.amend("status", outputs="off")
        self._folder.list()
        self._folder.report(str(out), is_pdf=False)

    def _by_hand(self, first: orders.Apply | orders.Ramp, button: StopButton) -> _Task | None:
        """Hold the bench until it is given up, or a plan needs it."""
        job, manual, stops = self._job, self._manual, self._stops
        under_test = (job.dut_settings or job.settings).value
        with open_bench(job.bench, under_test, job.profile_under_test.value, self._operator(button)) as session:
            session.arm_live()
            manual.connect(session)
            self.board.amend("status", armed=True, doing="", alarm=None)
            task: _Task | None = first
            on_at = first.stops
            while not (isinstance(task, orders.Run) and not manual.is_on):
                button.check()
                if manual.is_on and on_at != stops.count:
                    manual.stop()
                try:
                    if isinstance(task, orders.Run):
                        raise InputError(_BUSY)
                    if not isinstance(task, orders.Apply | orders.Ramp):
                        self._without_bench(task)
                    elif task.stops == stops.count and (manual.is_on or stops.may_switch_on(task.stops)):
                        on_at = task.stops
                        self.board.amend("status", outputs="live")
                        manual.take(task)
                    manual.pump()
                except InputError as error:
                    self.board.tell(str(error), "refused")
                stops.by_hand(manual.is_on)
                self.board.amend("status", outputs="live" if manual.is_on else "off")
                manual.judge_once_off()
                task = self._next(PUMP_S if manual.is_on else _IDLE_S)
        return task
