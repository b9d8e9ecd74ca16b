"""The device's side of the protocol. It has no clock or socket of its own."""

import struct
from typing import Protocol

import numpy as np

from testset.bench.serial import messages
from testset.bench.serial.frames import Deframer, Frame, following
from testset.bench.serial.messages import BLOCK, NEVER, TICK, Arm, Capability, Configuration, Fault, Kind, State, Status
from testset.bench.serial.virtual.shot import Shot
from testset.converter.profile import FULL_SCALE_COUNTS, GAIN_ONE
from testset.signals.arrays import Ints
from testset.signals.channels import AMPS, VOLTS

_UNSET = Configuration.unpack(bytes(Configuration.LAYOUT.size))
_MOST_TICKS = 2**30


class Board(Protocol):
    """The hardware behind a controller. It is shown setpoints ahead of their time, to work in blocks."""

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
    """Its argument is the fault."""


def _require(condition: object, fault: Fault) -> None:
    if not condition:
        raise RefusedError(fault)


class Controller:
    def __init__(self, name: str, device: Capability, board: Board) -> None:
        self._name, self._device, self._board = name, device, board
        self._deframer, self._received, self._sent = Deframer(), 0, 0
        self._identity_due = self._status_due = False
        self._state, self._fault, self._setup = State.UNCONFIGURED, Fault.NONE, _UNSET
        self.shot = Shot(Arm(0), _UNSET)

    @property
    def running(self) -> bool:
        return self._state == State.RUNNING

    def receive(self, data: bytes) -> None:
        for frame in self._deframer.feed(data):
            self._status_due = True
            try:
                if frame is None:
                    raise RefusedError(Fault.BAD_FRAME)
                self._obey(frame)
            except RefusedError as refusal:
                self.fail(refusal.args[0])
            except struct.error:
                self.fail(Fault.BAD_FRAME)

    def transmit(self) -> bytes:
        """The next frame, or nothing."""
        if self._identity_due:
            greeting = messages.GREETING.pack(self._received, messages.VERSION)
            kind, payload = Kind.IDENTITY, greeting + self._device.pack() + self._name.encode()
        elif self._status_due:
            kind, payload = Kind.STATUS, self._status().pack()
        elif report := self.shot.report(self.running):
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
            first, (end, fault) = shot.tick, shot.horizon()
            if first < end:
                if (sensed := self._board.sense(first, min(ticks, end - first))) is None:
                    return
                fault = shot.run(*sensed)
                ticks -= shot.tick - first
                if first <= shot.cut_tick != NEVER:
                    self._board.off(shot.cut_tick)
            elif not fault:
                self._halt(State.DONE)
            if fault:
                self.fail(fault)

    def fail(self, fault: Fault) -> None:
        """Switch off. The first fault is kept until the next `HELLO`."""
        self._halt(State.FAULT)
        self._fault = self._fault or fault

    def _halt(self, state: State) -> None:
        if self.running and self.shot.cut_tick == NEVER:
            self._board.off(self.shot.tick)
        self._state = state

    def _status(self) -> Status:
        shot, setup = self.shot, self._setup
        closed = 0 if self.running else (self._board.inputs() ^ setup.inverted) & setup.watched
        return Status(
            self._received, self._state, self._fault, closed, shot.tick, shot.loaded, shot.edges, shot.cut_tick
        )

    def _obey(self, frame: Frame) -> None:
        kind, payload, in_step = frame.kind, frame.payload, frame.sequence == following(self._received)
        self._received = frame.sequence
        _require(not payload or kind not in (Kind.HELLO, Kind.START, Kind.STOP), Fault.BAD_FRAME)
        if kind == Kind.HELLO:
            self._halt(State.UNCONFIGURED)
            self._fault, self._setup, self.shot, self._identity_due = Fault.NONE, _UNSET, Shot(Arm(0), _UNSET), True
        elif kind == Kind.STOP:
            if self._state in (State.ARMED, State.RUNNING, State.DONE):
                self._halt(State.IDLE)
        elif self._state != State.FAULT:
            _require(in_step, Fault.MISSING_FRAME)
            self._command(kind, payload)

    def _command(self, kind: int, payload: bytes) -> None:
        if kind == Kind.CONFIGURE:
            self._configure(Configuration.unpack(payload))
        elif kind == Kind.ARM:
            self._arm(Arm.unpack(payload))
        elif kind == Kind.SETPOINTS:
            self._load(payload)
        elif kind == Kind.START:
            _require(self._state == State.ARMED and self.shot.loaded, Fault.BAD_ORDER)
            self._state = State.RUNNING
            self._board.start()
        else:
            _require(kind == Kind.HEARTBEAT, Fault.BAD_FRAME)
            (seen,) = TICK.unpack(payload)
            _require(seen <= self.shot.tick, Fault.BAD_VALUE)
            self.shot.heard = max(self.shot.heard, seen)

    def _configure(self, setup: Configuration) -> None:
        device = self._device
        _require(self._state in (State.UNCONFIGURED, State.IDLE), Fault.BAD_ORDER)
        _require(
            setup.timer_counts == device.timer_counts
            and setup.duty_swing <= device.timer_counts // 2
            and max(setup.band, setup.reference_limit, setup.overcurrent + 1) <= FULL_SCALE_COUNTS
            and setup.gain <= 2 * GAIN_ONE
            and setup.bound <= 2**24 // max(setup.gain, 1)
            and 0 < setup.watchdog_ticks <= device.carrier_hz // 10
            and not setup.watched >> device.inputs
            and (device.terminal_mv or not setup.decimation),
            Fault.BAD_VALUE,
        )
        self._state, self._setup = State.IDLE, setup

    def _arm(self, arm: Arm) -> None:
        _require(self._state in (State.IDLE, State.DONE), Fault.BAD_ORDER)
        _require(
            min(arm.ticks, arm.deglitch_ticks, arm.rest_ticks) > 0
            and max(arm.ticks, arm.hold_ticks, arm.rest_ticks) <= _MOST_TICKS
            and not arm.trip_mask & ~self._setup.watched,
            Fault.BAD_VALUE,
        )
        self._state, self.shot = State.ARMED, Shot(arm, self._setup)
        self._board.arm(arm)

    def _load(self, payload: bytes) -> None:
        shot, setup = self.shot, self._setup
        count, spare = divmod(len(payload) - BLOCK.size, messages.COLUMN_BYTES)
        _require(0 < count <= messages.BLOCK_TICKS and not spare, Fault.BAD_FRAME)
        _require(self._state in (State.ARMED, State.RUNNING, State.DONE), Fault.BAD_ORDER)
        if shot.cut_tick != NEVER:
            return  # they were on their way when the relay tripped
        first, logic = BLOCK.unpack_from(payload)
        room = min(shot.arm.ticks, shot.tick + self._device.buffer_ticks)
        _require(first == shot.loaded and first + count <= room and not logic >> self._device.outputs, Fault.BAD_VALUE)
        counts = np.frombuffer(payload, "<i2", offset=BLOCK.size).reshape(count, 6).T.astype(np.int64)
        _require(np.abs(counts[VOLTS] - setup.timer_counts // 2).max() <= setup.duty_swing, Fault.LIMIT)
        _require(np.abs(counts[AMPS]).max() <= setup.reference_limit, Fault.LIMIT)
        shot.loaded += count
        self._board.load(counts, logic)
