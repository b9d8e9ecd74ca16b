"""The bench's end of the virtual cable.

In a shot, simulated time passes whenever the driver waits for a frame. In live output, it follows the wall clock.
"""

import threading
import time
from collections import deque
from collections.abc import Iterator

from testset.bench.iec61850.link import SECOND_NS, Stamped
from testset.bench.iec61850.orders import Cut, Piece, Play, Sent, Setup
from testset.bench.iec61850.schedule import Schedule
from testset.bench.iec61850.virtual.cable import Cable, Kind
from testset.bench.simulation.rig import Rig
from testset.errors import BenchError

# Each step costs a run of the simulated relay, so the steps grow as a shot goes on.
_LEAST_STEP_NS = 25_000_000
_STEP_SHARE_OF_SHOT = 0.1
# An injected underflow holds each frame up for longer than any bench may allow.
_UNDERFLOW_NS = 30_000_000
_LIVE_STEP_S = 0.01
# With no samples left, the clock waits for this many steps. They are counted and not timed, so that a process that is
# starved as a whole does not underflow.
_STEPS_OF_PATIENCE = 30
# It does not try to make up more lost time than this, which would only hold the driver up in turn.
_MOST_BEHIND_NS = 50_000_000
# It waits this far short of the last sample, which is more than any frame holds.
_RESERVE_NS = 10_000_000
_CLOSING_S = 1.0


class VirtualWire:
    """Also the transmitter of its own schedule. The relay's answers come `lag_ns` behind the frames that it is sent."""

    mac = "02:00:00:00:00:01"

    def __init__(self, cable: Cable, rig: Rig, lag_ns: int) -> None:
        self._cable, self._rig, self._lag_ns = cable, rig, lag_ns
        self._clock_ns = time.time_ns() // SECOND_NS * SECOND_NS
        self._schedule: Schedule | None = None
        self._start_ns: int | None = None
        self._heard_until_ns = self._clock_ns - lag_ns
        self._amendments: deque[Piece | Cut] = deque()
        self._reports: deque[Sent] = deque()
        self._pacer: threading.Thread | None = None
        self._failure: BenchError | None = None
        self._heard: deque[Stamped] = deque()
        self._departed: list[Stamped] = []

    def now_ns(self) -> int:
        return self._heard_until_ns

    def clock_offset_ns(self) -> int:
        return 0

    def overhear(self, duration_s: float) -> Iterator[Stamped]:
        self._advance(round(duration_s * SECOND_NS))
        return iter(list(self._heard))

    def glimpse(self, duration_s: float) -> Iterator[Stamped]:
        """Nothing else on this cable sends sampled values."""
        return iter(())

    def receive(self) -> Stamped | None:
        if not self._heard and not self._pacer:
            into_shot_ns = 0 if self._start_ns is None else self._clock_ns - self._start_ns
            self._advance(max(_LEAST_STEP_NS, round(_STEP_SHARE_OF_SHOT * into_shot_ns)))
        return self._heard.popleft() if self._heard else None

    def dropped(self) -> int:
        return 0

    def start(self, setup: Setup) -> bool:
        self._schedule = Schedule(setup, self, self._clock_ns)
        return False

    def play(self, order: Play) -> int:
        assert self._schedule
        self._amendments.clear()
        start_ns = self._start_ns = self._schedule.play(order, self._clock_ns)
        self._cable.send(Kind.SHOT_STARTS, start_ns)
        self._advance(1)
        if order.is_live:
            self._pacer = threading.Thread(target=self._pace, args=(self._schedule,), daemon=True)
            self._pacer.start()
        return start_ns

    def amend(self, order: Piece | Cut) -> None:
        assert self._schedule
        self._amendments.append(order)
        if (pacer := self._pacer) is None:
            self._take_amendments(self._schedule)
        elif isinstance(order, Cut):
            pacer.join()

    def report(self) -> Sent | None:
        if self._reports:
            return self._reports.popleft()
        self.check()
        return None

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def send(self, frame: bytes) -> None:
        into_shot_s = -1.0 if self._start_ns is None else (self._clock_ns - self._start_ns) / SECOND_NS
        if self._rig.due("missing-frame", into_shot_s):
            return
        left_ns = self._clock_ns + (_UNDERFLOW_NS if self._rig.due("underflow", into_shot_s) else 0)
        self._cable.send(Kind.FRAME, self._clock_ns, frame)
        self._departed.append(Stamped(left_ns, frame))

    def departures(self) -> list[Stamped]:
        departed, self._departed = self._departed, []
        return departed

    def close(self) -> None:
        self._cable.unplug()
        if pacer := self._pacer:
            pacer.join(_CLOSING_S)
        self._cable.close()
        if self._schedule:
            self._schedule.abandon(self._clock_ns)

    def _pace(self, schedule: Schedule) -> None:
        """Keep the clock until live output is over, and the relay has seen that it is."""
        offset_ns, waited = self._clock_ns - time.monotonic_ns(), 0
        try:
            while self._start_ns is not None:
                time.sleep(_LIVE_STEP_S)
                self._take_amendments(schedule)
                wall_ns = time.monotonic_ns()
                offset_ns = min(offset_ns, self._clock_ns + _MOST_BEHIND_NS - wall_ns)
                step_ns = wall_ns + offset_ns - self._clock_ns
                left_ns = step_ns if schedule.end_ns is None else schedule.end_ns - _RESERVE_NS - self._clock_ns
                waited = waited + 1 if left_ns <= 0 else 0
                self._advance(step_ns if waited > _STEPS_OF_PATIENCE else max(min(step_ns, left_ns), 0))
            self._advance(self._lag_ns + _RESERVE_NS)
        except BenchError as error:
            self._failure = error
        self._pacer = None

    def _take_amendments(self, schedule: Schedule) -> None:
        while self._amendments:
            order = self._amendments.popleft()
            if isinstance(order, Cut):
                schedule.cut(order)
            else:
                schedule.extend(order)

    def _advance(self, step_ns: int) -> None:
        until_ns = self._clock_ns + step_ns
        try:
            while self._schedule and self._schedule.due_ns <= until_ns:
                self._clock_ns = self._schedule.due_ns
                self._schedule.send_due(self._clock_ns)
                if sent := self._schedule.report():
                    self._reports.append(sent)
                    if sent.is_over:
                        self._cable.send(Kind.SHOT_ENDS, sent.end_ns)
                        self._start_ns = None
            self._clock_ns = until_ns
            self._cable.send(Kind.CLOCK, until_ns)
            while (message := self._cable.receive())[0] == Kind.FRAME:
                self._heard.append(Stamped(message[1], message[2]))
            self._heard_until_ns = until_ns - self._lag_ns
        except OSError:
            raise BenchError("the link to the virtual relay was lost.") from None
