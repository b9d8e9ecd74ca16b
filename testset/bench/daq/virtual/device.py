"""The virtual device: one sample clock, the tasks on it, and a watchdog. Callers hold the clock's lock."""

import math
from dataclasses import dataclass

from nidaqmx.error_codes import DAQmxErrors as Code

from testset.bench.daq.config import DaqConfig
from testset.bench.daq.virtual.bus import Bus
from testset.bench.daq.virtual.clock import LAST_OF_QUEUE_S, DeviceClock
from testset.bench.daq.virtual.pins import Pins
from testset.bench.daq.virtual.task import RefusedError, VirtualTask
from testset.bench.daq.virtual.watchdog import Watchdog
from testset.bench.simulation.config import Trouble
from testset.bench.simulation.rig import Feed, Rig
from testset.signals.arrays import Floats


@dataclass
class _Run:
    """A shot, or live output. `tasks` are those on its clock, the owner first."""

    feed: Feed
    rate_hz: float
    start_s: float
    tasks: list[VirtualTask]
    ticks: int = 0
    ticking: bool = True

    @property
    def owner(self) -> VirtualTask:
        return self.tasks[0]


class VirtualDaq:
    """Does with tasks what NI-DAQmx and a device would, and raises `RefusedError` where they would refuse."""

    def __init__(self, config: DaqConfig, rig: Rig) -> None:
        self.config, self._rig = config, rig
        self.clock = DeviceClock()
        self.pins = Pins(config, rig)
        self.bus = Bus(config.virtual_kind.bus, self.clock)
        self.tasks: dict[str, VirtualTask] = {}
        self.watchdog: Watchdog | None = None
        self.forced: dict[str, float] = {}
        """The pins that an expired watchdog holds."""
        self.changed_s: dict[str, float] = {}
        """The last time of each "underflow", "standstill", "enable off" and "outputs at zero"."""
        self.forgiving = True
        """Whether it waits a little for a host that is late with live output."""
        self._run: _Run | None = None
        if config.trigger:
            rig.on_start.append(self._triggered)

    def shows(self, trouble: Trouble) -> bool:
        """Whether an injected fault is due. Where a generator is the output, this device is the timer."""
        role = "output" if self.config.outputs else "timer"
        if self._run is None:
            return trouble == "wrong-device" and self._rig.due(trouble, device=role)
        return self._rig.due(trouble, self._run.ticks / self._run.rate_hz, role)

    def reserve(self, task: VirtualTask) -> None:
        """Claim the task's pins and, if it is clocked, the one timing engine of its kind."""
        if not task.channels:
            raise RefusedError(Code.CAN_NOT_PERFORM_OP_WHEN_NO_CHANS_IN_TASK)
        for other in self.tasks.values():
            if other is not task and other.reserved:
                one_engine = other.kind == task.kind and other.rate_hz and task.rate_hz
                if one_engine or set(other.channels) & set(task.channels):
                    raise RefusedError(Code.PAL_RESOURCE_RESERVED)
        task.reserved = True

    def start(self, task: VirtualTask) -> None:
        task.require_idle()
        if task.source not in ("", self._terminal("ao"), self._terminal("di")):
            raise RefusedError(Code.INVALID_ROUTING_SOURCE_TERMINAL_NAME_ROUTING, task.source)
        if task.rate_hz and task.is_output and not task.moved:
            raise RefusedError(Code.OUTPUT_BUFFER_EMPTY)
        self.reserve(task)
        task.running = True
        run = self._run
        if run and run.ticking and task.source == self._terminal(run.owner.kind):
            self._join(run, task)
        elif task.rate_hz and not task.source and not task.trigger:  # it starts a clock of its own
            if task.kind != "ao":
                task.running = task.reserved = False
                raise RefusedError(Code.ATTR_NOT_SUPPORTED, "The virtual device runs inputs only during a shot.")
            self._begin(task, self._rig.start(task.rate_hz))

    def stop(self, task: VirtualTask) -> None:
        run = self._run
        if run and task in run.tasks:
            if task is run.owner:
                run.ticking = False
            else:
                run.tasks.remove(task)
        task.running, task.reserved = False, task.committed
        task.error, task.moved, task.ticks, task.arrived, task.missed = None, 0, 0, 0, 0
        self.bus.forget(task)
        self._pace()
        self._update_rig()

    def write(self, task: VirtualTask, data: Floats, timeout_s: float) -> None:
        task.check_write(data)
        if self.forced.keys() & set(task.channels):
            raise RefusedError(Code.WRITE_FAILED_BECAUSE_WATCHDOG_EXPIRED)
        self.reserve(task)
        count = data.shape[1]
        if task.rate_hz is None:  # not clocked, so the write takes effect at once
            self.pins.held.update(zip(task.channels, data[:, -1].tolist(), strict=True))
            task.reserved = task.running or task.committed
            self._update_rig()
            return
        task.depth = task.depth or count
        if task.running and task.total is not None and task.moved + count > task.total:
            raise RefusedError(Code.SAMPLES_WILL_NEVER_BE_GENERATED)
        if not self.clock.wait(lambda: task.error or task.room >= count, timeout_s):
            raise RefusedError(Code.SAMPLES_CAN_NOT_YET_BE_WRITTEN)
        task.raise_error()
        self._store(task, data)
        self._pace()

    def generated(self, task: VirtualTask) -> int:
        """An output's count of samples. While the clock runs no two answers are alike, even across a pause."""
        self.clock.wait(lambda: task.ticks != task.told or task.error or not self._is_ticking, -1)
        task.told = task.ticks
        return task.ticks

    @property
    def _is_ticking(self) -> bool:
        return self._run is not None and self._run.ticking and not (self.shows("timeout") or self.shows("hang"))

    def _pace(self) -> None:
        """Have the time crawl when a continuous generation is about to run dry."""
        self.clock.crawls_from_s = math.inf
        if self.forgiving and (run := self._run) and self._is_ticking:
            fed = [t for t in run.tasks if t.is_output and t.total is None and not (t.regenerates or t.error)]
            dry_s = run.start_s + min((task.missed + task.moved for task in fed), default=math.inf) / run.rate_hz
            self.clock.crawls_from_s = dry_s - self.bus.transfer_s - LAST_OF_QUEUE_S

    def read(self, task: VirtualTask, count: int, timeout_s: float) -> Floats:
        sample = self.pins.words if task.kind == "di" else self.pins.volts
        if task.rate_hz is None:  # not clocked, so it reads the pins at rest
            self.reserve(task)
            task.reserved = task.running or task.committed
            return sample(None, task, count, 1.0)
        if task.total is not None and task.moved + count > task.total:
            raise RefusedError(Code.SAMPLES_WILL_NEVER_BE_AVAILABLE)
        self.bus.fetch(task, task.moved + count)
        arrived = self.clock.wait(lambda: task.error or task.arrived - task.moved >= count, timeout_s)
        task.raise_error()
        if not (arrived and self._run):
            raise RefusedError(Code.SAMPLES_NOT_YET_AVAILABLE)
        with self.clock.paused():
            data = sample(self._run.feed, task, count, self._run.rate_hz)
        task.moved += count
        return data

    def advance(self) -> None:
        """Bring everything up to the clock."""
        self._pace()
        if self.shows("hang"):
            return
        run, watchdog = self._run, self.watchdog
        if run and self._is_ticking:
            owner = run.owner
            if self.shows("underflow"):
                for task in run.tasks:
                    if task.is_output and not task.error:
                        self._run_dry(task)
            self._tick(owner, int((self.clock.now_s - run.start_s) * run.rate_hz))
            run.ticks, run.ticking = owner.ticks, not (owner.done or owner.error)
            if self.shows("timeout"):
                self.changed_s["standstill"] = self.clock.now_s
            for task in run.tasks[1:]:
                self._tick(task, run.ticks - task.missed)
        for task in self.tasks.values():
            self.bus.carry(task)
        if watchdog and watchdog.due_s is not None and self.clock.now_s >= watchdog.due_s:
            watchdog.due_s, self.forced = None, watchdog.safe_values()
            for task in self.tasks.values():
                if task.running and task.rate_hz and self.forced.keys() & set(task.channels):
                    task.error = Code.CHASSIS_WATCHDOG_TIMER_EXPIRED
        self.pins.held.update(self.forced)
        self._update_rig()

    def run_out(self) -> None:
        """A device outlives its host: a watchdog that was left running gets to expire."""
        with self.clock.lock:
            if (watchdog := self.watchdog) and not self.shows("hang"):
                self.clock.wait(lambda: watchdog.due_s is None, max(watchdog.timeout_s, 0) + 1)
        if self._triggered in self._rig.on_start:
            self._rig.on_start.remove(self._triggered)

    def _tick(self, task: VirtualTask, ticks: int) -> None:
        """Move a task on to that tick, or to the underflow or overflow that stops it."""
        if task.error:
            return
        ticks = ticks if task.total is None else min(ticks, task.total)
        if task.is_output:
            while task.regenerates and task.moved < ticks:
                self._store(task, task.stored(task.moved, min(task.depth, ticks - task.moved)))
            self.bus.carry(task)
            if ticks > task.arrived:
                ticks = task.arrived
                self._run_dry(task)
            if ticks > task.ticks:
                self.pins.held.update(zip(task.channels, task.stored(ticks - 1, 1)[:, 0].tolist(), strict=True))
        elif ticks - task.moved > task.depth:
            task.error = Code.SAMPLES_NO_LONGER_AVAILABLE
        task.ticks = ticks

    def _run_dry(self, task: VirtualTask) -> None:
        task.error = Code.GEN_STOPPED_TO_PREVENT_REGEN_OF_OLD_SAMPLES
        self.changed_s["underflow"] = self.clock.now_s

    def _store(self, task: VirtualTask, data: Floats) -> None:
        task.store(data)
        self.bus.send(task)
        if self._run and task.running and task in self._run.tasks:
            self.pins.send(self._run.feed, task, task.moved - data.shape[1], data.shape[1])

    def _triggered(self, feed: Feed) -> None:
        assert self.config.trigger
        cable = (f"/{self.pins.pin(self.config.trigger)}", self.config.trigger_edge == "rising")
        with self.clock.lock:
            for task in self.tasks.values():
                if task.running and task.trigger == cable and not task.ticks:
                    self._begin(task, feed)

    def _begin(self, owner: VirtualTask, feed: Feed) -> None:
        assert owner.rate_hz
        self._run = _Run(feed, owner.rate_hz, self.clock.now_s, [])
        followers = [t for t in self.tasks.values() if t.running and t.source == self._terminal(owner.kind)]
        with self.clock.paused():
            for task in (owner, *followers):
                self._join(self._run, task)
        self._run.start_s = self.clock.now_s
        self._pace()
        self._update_rig()

    def _join(self, run: _Run, task: VirtualTask) -> None:
        run.tasks.append(task)
        task.missed, task.rate_hz = run.ticks, run.rate_hz
        if task.is_output:
            self.pins.send(run.feed, task, 0, task.moved)

    def _terminal(self, kind: str) -> str:
        return f"/{self.config.device}/{kind}/SampleClock".lower()

    def _update_rig(self) -> None:
        run, rig = self._run, self._rig
        was_enabled, was_driving = rig.enabled, rig.driving
        self.pins.update_rig(playing=run is not None and run.ticking and not run.owner.error)
        if was_enabled and not rig.enabled:
            self.changed_s["enable off"] = self.clock.now_s
        if was_driving and not rig.driving:
            self.changed_s["outputs at zero"] = self.clock.now_s
