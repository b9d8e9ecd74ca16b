"""The device's side of the protocol. It has no clock or socket of its own."""

import struct
from bisect import bisect_left, bisect_right
from contextlib import suppress
from itertools import pairwise
from typing import Protocol

import numpy as np

from testset.bench.serial import messages
from testset.bench.serial.frames import Deframer, Frame, following
from testset.bench.serial.law import is_sound
from testset.bench.serial.messages import (
    EDGE,
    RESEND,
    TICK,
    Arm,
    Capability,
    Fault,
    Features,
    FullStatus,
    Identity,
    Kind,
    Message,
    Setup,
    State,
    Status,
)
from testset.bench.serial.setup import FEATURES
from testset.bench.serial.spline import Interpolator, Spline
from testset.bench.serial.virtual.playing import PlayingShot
from testset.converter.profile import FULL_SCALE_COUNTS
from testset.signals.arrays import Ints

_IN_SHOT = (State.ARMED, State.RUNNING, State.DONE)


class Board(Protocol):
    """The hardware behind a controller. It is shown each tick's setpoints ahead of their time, to work in blocks."""

    def arm(self, arm: Arm) -> None: ...

    def load(self, counts: Ints, logic: int) -> None: ...

    def start(self) -> None: ...

    def off(self, tick: int) -> None: ...

    def inputs(self) -> int:
        """The inputs' levels between shots."""
        ...

    def sense(self, first: int, count: int) -> tuple[Ints, Ints] | None:
        """The inputs' levels and the terminals' counts for up to `count` ticks, or None if they are not ready."""
        ...


class RefusedError(Exception):
    """A frame breaks the protocol, which switches the device off with this fault."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault)
        self.fault = fault


def require(condition: object, fault: Fault) -> None:
    if not condition:
        raise RefusedError(fault)


class Controller:
    """Obeys frames as docs/serial-protocol.md says, and plays shots on `board`."""

    version = messages.VERSION

    def __init__(self, name: str, device: Capability, board: Board, features: Features = FEATURES) -> None:
        self._identity, self._device, self._board = Identity(name, device, features, self.version), device, board
        self._state, self._fault = State.UNCONFIGURED, Fault.NONE
        self.reset()

    def reset(self) -> None:
        """Start as from power-on."""
        self._deframer = Deframer()
        self._received = self._latest = self._corrupt = self._sent = 0
        self._identity_due = self._status_due = False
        self._forget()

    @property
    def running(self) -> bool:
        return self._state == State.RUNNING

    def receive(self, data: bytes) -> None:
        """Take bytes from the host, and obey the frames that they complete."""
        for frame in self._deframer.feed(data):
            self._status_due = True
            try:
                if frame is None:
                    self._take_corrupt()
                else:
                    self._obey(frame)
            except RefusedError as refusal:
                self.fail(refusal.fault)
            except struct.error:
                self.fail(Fault.BAD_FRAME)

    def transmit(self) -> bytes:
        """The next frame, or nothing."""
        if self._identity_due:
            kind, payload = Kind.IDENTITY, self._identity.pack(self._received)
        elif self._status_due:
            kind, payload = Kind.STATUS, self._status().pack()
        elif report := self._report():
            kind, payload = report
        else:
            return b""
        self._identity_due = self._status_due = False
        self._sent = following(self._sent)
        return Frame(kind, self._sent, payload).encode()

    def advance(self, ticks: int) -> None:
        """Let that many periods begin, or fewer if the board is not ready for them."""
        shot = self.shot
        while ticks and self.running:
            first = shot.tick
            end, fault = shot.horizon()
            if first < end:
                sensed = self._board.sense(first, min(ticks, end - first))
                if sensed is None:
                    return
                fault = shot.run(*sensed)
                ticks -= shot.tick - first
                if shot.was_cut and shot.cut_tick >= first:  # within the ticks just played
                    self._board.off(shot.cut_tick)
            elif fault == Fault.NONE:
                self._halt(State.DONE)
            if fault != Fault.NONE:
                self.fail(fault)

    def fail(self, fault: Fault) -> None:
        """Switch off. The first fault is kept until the next `HELLO`."""
        self._halt(State.FAULT)
        if self._fault == Fault.NONE:
            self._fault = fault

    def _halt(self, state: State) -> None:
        if self.running and not self.shot.was_cut:
            self._board.off(self.shot.tick)
        self._state = state

    def _forget(self) -> None:
        self._halt(State.UNCONFIGURED)
        self._fault, self._setup = Fault.NONE, Setup(self._device.timer_counts)
        self._begin(Arm(0))

    def _begin(self, arm: Arm) -> None:
        self.shot = PlayingShot(arm, self._setup, self._identity.features)
        self._spline = Spline(self._setup.interpolation, self._device.timer_counts)
        self._interpolator = Interpolator(self._spline)
        self._change_ticks: list[int] = []
        self._levels = [0]  # of the logic outputs: before the changes that are kept, and after each

    def _status(self) -> Status:
        shot, setup = self.shot, self._setup
        return FullStatus(
            answers=self._received,
            state=self._state,
            fault=self._fault,
            closed=0 if self.running else (self._board.inputs() ^ setup.inverted) & setup.watched,
            tick=shot.tick,
            loaded=shot.loaded,
            edges=shot.edges.count,
            cut_tick=shot.cut_tick,
            latest=self._latest,
            corrupt=self._corrupt,
            edges_sent=shot.edges.sent,
            readings_sent=shot.readings.sent,
        )

    def _report(self) -> Message | None:
        return self.shot.report(self.running)

    def _take_corrupt(self) -> None:
        """It is only counted. The host sends it again once it sees the gap."""
        self._corrupt = following(self._corrupt)

    def _take_out_of_step(self, frame: Frame) -> None:
        """After a gap all is to be sent again. These two cannot wait for that, and do no harm twice."""
        if frame.kind in (Kind.HEARTBEAT, Kind.RESEND) and self._state != State.FAULT:
            with suppress(RefusedError, struct.error):
                self._command(frame.kind, frame.payload)

    def _obey(self, frame: Frame) -> None:
        kind, payload = frame.kind, frame.payload
        self._latest = frame.sequence
        if kind not in (Kind.HELLO, Kind.STOP) and frame.sequence != following(self._received):
            self._take_out_of_step(frame)
            return
        self._received = frame.sequence
        if kind in (Kind.HELLO, Kind.START, Kind.STOP):
            require(not payload, Fault.BAD_FRAME)
        if kind == Kind.HELLO:
            self._forget()
            self._identity_due = True
        elif kind == Kind.STOP:
            if self._state in _IN_SHOT:
                self._halt(State.IDLE)
        elif self._state != State.FAULT:
            self._command(kind, payload)

    def _command(self, kind: int, payload: bytes) -> None:
        if kind == Kind.CONFIGURE:
            self._configure(Setup.unpack(payload))
        elif kind == Kind.ARM:
            self._arm(Arm.unpack(payload))
        elif kind == Kind.SETPOINTS:
            self._load(TICK.unpack_from(payload)[0], payload[TICK.size :])
        elif kind == Kind.LOGIC:
            self._change_logic(*EDGE.unpack(payload))
        elif kind == Kind.START:
            require(self._state == State.ARMED and self.shot.playable, Fault.BAD_ORDER)
            self._state = State.RUNNING
            self._board.start()
        elif kind == Kind.RESEND:
            self._resend(*RESEND.unpack(payload))
        else:
            require(kind == Kind.HEARTBEAT, Fault.BAD_FRAME)
            (echoed_tick,) = TICK.unpack(payload)
            require(echoed_tick <= self.shot.tick, Fault.BAD_VALUE)
            self.shot.echoed_tick = max(self.shot.echoed_tick, echoed_tick)

    def _configure(self, setup: Setup) -> None:
        device, features = self._device, self._identity.features
        require(self._state in (State.UNCONFIGURED, State.IDLE), Fault.BAD_ORDER)
        rules = (
            setup.timer_counts == device.timer_counts,
            setup.duty_swing <= device.timer_counts // 2,
            setup.reference_limit <= FULL_SCALE_COUNTS,
            setup.overcurrent < FULL_SCALE_COUNTS,  # so that a saturated sensor trips
            0 < setup.watchdog_ticks <= device.carrier_hz // 10,  # 0.1 s
            setup.watched < 2**device.inputs,
            setup.decimation == 0 or device.terminal_mv > 0,
            1 <= setup.interpolation <= features.most_interpolation,
            features.laws >> setup.law & 1 and is_sound(setup.law, setup.law_block, device.timer_counts),
        )
        require(all(rules), Fault.BAD_VALUE)
        self._state, self._setup = State.IDLE, setup

    def _arm(self, arm: Arm) -> None:
        require(self._state in (State.IDLE, State.DONE), Fault.BAD_ORDER)
        require(min(arm.ticks, arm.deglitch_ticks, arm.rest_ticks) > 0, Fault.BAD_VALUE)
        require(max(arm.ticks, arm.hold_ticks, arm.rest_ticks) <= messages.MOST_TICKS, Fault.BAD_VALUE)
        require((arm.trip_mask & self._setup.watched) == arm.trip_mask, Fault.BAD_VALUE)
        self._state = State.ARMED
        self._begin(arm)
        self._board.arm(arm)

    def _load(self, first: int, columns: bytes) -> None:
        shot, setup, spline = self.shot, self._setup, self._spline
        count, spare = divmod(len(columns), messages.COLUMN_BYTES)
        require(0 < count <= messages.BLOCK_TICKS and not spare, Fault.BAD_FRAME)
        require(self._state in _IN_SHOT, Fault.BAD_ORDER)
        if shot.was_cut:
            return  # they were on their way when the relay tripped
        room = min(spline.setpoints_for(shot.arm.ticks), shot.tick // spline.periods + self._device.buffer_ticks)
        require(first == shot.loaded and first + count <= room, Fault.BAD_VALUE)
        points = np.frombuffer(columns, "<i2").reshape(count, messages.LEGS).T.astype(np.int64)
        reach = spline.reach(setup.duty_swing, setup.reference_limit)
        require((np.abs(points - spline.idle) <= reach).all(), Fault.LIMIT)
        shot.loaded += count
        start, shot.playable = shot.playable, min(spline.ticks_from(shot.loaded), shot.arm.ticks)
        self._show(start, self._interpolator.feed(points)[:, : shot.playable - start])

    def _show(self, start: int, counts: Ints) -> None:
        """Give the board these ticks, in runs that each have one state of the logic outputs."""
        ticks, end = self._change_ticks, start + counts.shape[1]
        made = bisect_right(ticks, start)
        bounds = [start, *ticks[made : bisect_left(ticks, end)], end]
        for number, (first, last) in enumerate(pairwise(bounds), made):
            if first < last:
                self._board.load(counts[:, first - start : last - start], self._levels[number])

    def _change_logic(self, tick: int, levels: int) -> None:
        shot, ticks = self.shot, self._change_ticks
        require(self._state in _IN_SHOT, Fault.BAD_ORDER)
        if shot.was_cut:
            return
        rules = (
            shot.playable <= tick < shot.arm.ticks,
            not ticks or tick > ticks[-1],
            levels < 2**self._device.outputs,
            len(ticks) - bisect_left(ticks, shot.tick) < self._identity.features.queued_logic,
        )
        require(all(rules), Fault.BAD_VALUE)
        made = bisect_left(ticks, shot.tick)
        del ticks[:made], self._levels[:made]
        ticks.append(tick)
        self._levels.append(levels)

    def _resend(self, kind: int, first: int, count: int) -> None:
        queue = self.shot.queues.get(kind)
        require(queue and count and first + count <= queue.sent, Fault.BAD_VALUE)
        if len(self.shot.resends) < messages.QUEUED_RESENDS:
            self.shot.resends.append((kind, first, count))
