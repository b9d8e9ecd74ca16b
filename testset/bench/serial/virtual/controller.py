"""The device's side of the protocol. It has no clock or socket of its own."""

import struct
from typing import Protocol

import numpy as np

from testset.bench.serial import messages
from testset.bench.serial.frames import Deframer, Frame, following
from testset.bench.serial.messages import BLOCK, TICK, Arm, Capability, Configuration, Fault, Kind, State, Status
from testset.bench.serial.virtual.playing import PlayingShot
from testset.converter.profile import FULL_SCALE_COUNTS, GAIN_ONE
from testset.signals.arrays import Ints
from testset.signals.channels import AMPS, VOLTS

_UNSET = Configuration.unpack(bytes(Configuration.LAYOUT.size))
# The protocol's bounds, which keep the firmware's arithmetic within 32 bits.
_MOST_TICKS = 2**30
_MOST_BOUND_TIMES_GAIN = 2**24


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
    """A frame breaks the protocol, which switches the device off with this fault."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault)
        self.fault = fault


def _require(condition: object, fault: Fault) -> None:
    if not condition:
        raise RefusedError(fault)


class Controller:
    """Obeys frames as docs/serial-protocol.md says, and plays shots on `board`."""

    def __init__(self, name: str, device: Capability, board: Board) -> None:
        self._name, self._device, self._board = name, device, board
        self._deframer, self._received, self._sent = Deframer(), 0, 0
        self._identity_due = self._status_due = False
        self._state, self._fault, self._setup = State.UNCONFIGURED, Fault.NONE, _UNSET
        self.shot = PlayingShot(Arm(0), _UNSET)

    @property
    def running(self) -> bool:
        return self._state == State.RUNNING

    def receive(self, data: bytes) -> None:
        """Take bytes from the host, and obey the frames that they complete."""
        for frame in self._deframer.feed(data):
            self._status_due = True
            try:
                if frame is None:
                    raise RefusedError(Fault.BAD_FRAME)
                self._obey(frame)
            except RefusedError as refusal:
                self.fail(refusal.fault)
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

    def _status(self) -> Status:
        shot, setup = self.shot, self._setup
        closed = 0 if self.running else (self._board.inputs() ^ setup.inverted) & setup.watched
        return Status(
            self._received, self._state, self._fault, closed, shot.tick, shot.loaded, shot.edges, shot.cut_tick
        )

    def _obey(self, frame: Frame) -> None:
        kind, payload = frame.kind, frame.payload
        in_step = frame.sequence == following(self._received)
        self._received = frame.sequence
        if kind in (Kind.HELLO, Kind.START, Kind.STOP):
            _require(not payload, Fault.BAD_FRAME)
        if kind == Kind.HELLO:
            self._halt(State.UNCONFIGURED)
            self._fault, self._setup = Fault.NONE, _UNSET
            self.shot = PlayingShot(Arm(0), _UNSET)
            self._identity_due = True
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
            (echoed_tick,) = TICK.unpack(payload)
            _require(echoed_tick <= self.shot.tick, Fault.BAD_VALUE)
            self.shot.echoed_tick = max(self.shot.echoed_tick, echoed_tick)

    def _configure(self, setup: Configuration) -> None:
        device = self._device
        _require(self._state in (State.UNCONFIGURED, State.IDLE), Fault.BAD_ORDER)
        rules = (
            setup.timer_counts == device.timer_counts,
            setup.duty_swing <= device.timer_counts // 2,
            setup.band <= FULL_SCALE_COUNTS,
            setup.reference_limit <= FULL_SCALE_COUNTS,
            setup.overcurrent < FULL_SCALE_COUNTS,  # so that a saturated sensor trips
            setup.gain <= 2 * GAIN_ONE,
            setup.bound <= _MOST_BOUND_TIMES_GAIN // max(setup.gain, 1),
            0 < setup.watchdog_ticks <= device.carrier_hz // 10,  # 0.1 s
            setup.watched < 2**device.inputs,
            setup.decimation == 0 or device.terminal_mv > 0,
        )
        _require(all(rules), Fault.BAD_VALUE)
        self._state, self._setup = State.IDLE, setup

    def _arm(self, arm: Arm) -> None:
        _require(self._state in (State.IDLE, State.DONE), Fault.BAD_ORDER)
        _require(min(arm.ticks, arm.deglitch_ticks, arm.rest_ticks) > 0, Fault.BAD_VALUE)
        _require(max(arm.ticks, arm.hold_ticks, arm.rest_ticks) <= _MOST_TICKS, Fault.BAD_VALUE)
        _require((arm.trip_mask & self._setup.watched) == arm.trip_mask, Fault.BAD_VALUE)
        self._state, self.shot = State.ARMED, PlayingShot(arm, self._setup)
        self._board.arm(arm)

    def _load(self, payload: bytes) -> None:
        shot, setup = self.shot, self._setup
        count, spare = divmod(len(payload) - BLOCK.size, messages.COLUMN_BYTES)
        _require(0 < count <= messages.BLOCK_TICKS and not spare, Fault.BAD_FRAME)
        _require(self._state in (State.ARMED, State.RUNNING, State.DONE), Fault.BAD_ORDER)
        if shot.was_cut:
            return  # they were on their way when the relay tripped
        first, logic = BLOCK.unpack_from(payload)
        room = min(shot.arm.ticks, shot.tick + self._device.buffer_ticks)
        _require(first == shot.loaded and first + count <= room and logic < 2**self._device.outputs, Fault.BAD_VALUE)
        counts = np.frombuffer(payload, "<i2", offset=BLOCK.size).reshape(count, messages.LEGS).T.astype(np.int64)
        _require(np.abs(counts[VOLTS] - setup.timer_counts // 2).max() <= setup.duty_swing, Fault.LIMIT)
        _require(np.abs(counts[AMPS]).max() <= setup.reference_limit, Fault.LIMIT)
        shot.loaded += count
        self._board.load(counts, logic)
