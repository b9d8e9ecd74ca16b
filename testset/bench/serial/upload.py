"""Setpoints and logic outputs as frames, in either version of the protocol."""

import math

import numpy as np

from testset.bench.live.protocol import Block
from testset.bench.serial.budget import HEAD_START_S, blocks_to_write, window
from testset.bench.serial.config import SerialConfig
from testset.bench.serial.messages import (
    BLOCK,
    BLOCK_TICKS,
    EDGE,
    LEGS,
    NEVER,
    TICK,
    Identity,
    Kind,
    Message,
    Setup,
    Status,
)
from testset.bench.serial.output import Interpolated
from testset.bench.serial.spline import Spline
from testset.errors import InputError
from testset.signals.arrays import Floats, Ints

# For about this long, a pause between two statuses is expected to come again.
_REMEMBERED_S = 1.0


class Upload:
    """Hands out the frames of a shot of `ticks` as the device has room for them, and keeps nothing that is played.

    `sent` of the `count` setpoints that it has been given have gone.
    """

    def __init__(self, config: SerialConfig, identity: Identity, setup: Setup, ticks: int) -> None:
        self._config, self._identity, self._setup, self._baud = config, identity, setup, config.baud
        self._spline = Spline(setup.interpolation, identity.device.timer_counts)
        self.sent = self.count = 0
        self._ticks, self._added_ticks = ticks, 0
        self._tick, self._unheard_s = 0, 0.0
        self._unsent: Ints = np.zeros((LEGS, 0), np.int64)
        self._change_ticks: Ints = np.zeros(0, np.int64)
        # Of the logic outputs: before the first of those changes, and after each.
        self._levels: Ints = np.zeros(1, np.int64)
        self._changes_sent = 0

    def add(self, block: Block) -> None:
        """Take the next ticks, as far as the shot's end. Raises `InputError` if the device would refuse them."""
        ticks = min(block.count, self._ticks - self._added_ticks)
        if not ticks:
            return
        points = self._points(block, ticks)
        self._check_limits(points, block.window.channels)
        self._unsent = np.hstack([self._unsent, points.astype(np.int64)])
        self.count += points.shape[1]
        levels = np.zeros(ticks, np.int64)
        for name, pin in self._config.logic_outputs.items():
            levels[block.levels(name)[:ticks]] |= 1 << pin
        changes = np.flatnonzero(np.diff(levels, prepend=self._levels[-1]))
        self._change_ticks = np.append(self._change_ticks, self._added_ticks + changes)
        self._levels = np.append(self._levels, levels[changes])
        self._added_ticks += ticks

    def _points(self, block: Block, ticks: int) -> Floats:
        """The further setpoints that these ticks need. A spline reads ahead, so the block before has sent a few."""
        window, spline = block.window, self._spline
        points, periods = (window.points, window.periods) if isinstance(window, Interpolated) else (window.values, 1)
        if window.rate_hz != self._identity.device.carrier_hz or periods != spline.periods:
            raise InputError(f"it has {window.rate_hz / periods:g} setpoints a second, unlike the controller.")
        if block.first % periods or self._added_ticks % periods or block.first + ticks > len(window):
            raise ValueError(f"blocks must lie within their windows, and join at multiples of {periods} ticks")
        first = block.first // periods + (spline.ahead if self.count else 0)
        return np.asarray(points[:, first : spline.setpoints_for(block.first + ticks)], np.float64)

    def _check_limits(self, points: Floats, channels: tuple[str, ...]) -> None:
        """A count beyond 16 bits would wrap round to one that the device accepts."""
        peaks = np.abs(points - self._spline.idle).max(axis=1)
        limits = self._spline.reach(self._setup.duty_swing, self._setup.reference_limit).ravel()
        are_whole = (points == np.rint(points)).all(axis=1)
        for name, is_whole, peak, limit in zip(channels, are_whole, peaks, limits, strict=True):
            if not is_whole:
                raise InputError(f"{name} has setpoints that are not whole counts.")
            if peak > limit:
                raise InputError(
                    f"{name} needs a setpoint {peak:.0f} counts from zero, and the controller is limited to {limit}. "
                    "Scale the shot down, or raise serial.margin_pct."
                )

    def check_logic(self, head_start: int) -> None:
        """Raise `InputError` if the logic outputs change more often than the device can be told ahead."""
        if self._identity.version == 1:
            return
        queued, carrier_hz = self._identity.features.queued_logic, self._identity.device.carrier_hz
        ahead = max(self._spline.ticks_from(head_start), HEAD_START_S * carrier_hz)
        if (self._change_ticks[queued:] - self._change_ticks[:-queued] <= ahead).any():
            raise InputError(
                f"its logic inputs change more than {queued} times in {ahead / carrier_hz:.3g} s, which is more than "
                "the controller can queue. Take out their chatter."
            )

    def frames(self, status: Status, upto: int, backlog_s: float) -> list[Message]:
        """Those, as far as setpoint `upto`, that there is room for in the buffer and on a line busy for `backlog_s`."""
        if status.cut_tick != NEVER:
            return []
        step_s, self._tick = (status.tick - self._tick) / self._identity.device.carrier_hz, status.tick
        self._unheard_s = max(step_s, self._unheard_s * math.exp(-step_s / _REMEMBERED_S))
        self._forget_changes(status.tick)
        freed = status.tick // self._spline.periods
        room = min(freed + self._identity.device.buffer_ticks, status.loaded + window(self._baud, self._unheard_s))
        room = min(room, self.sent + BLOCK_TICKS * blocks_to_write(self._baud, backlog_s))
        frames = []
        while self.sent < upto and (end := min(self.sent + BLOCK_TICKS, upto)) <= room:
            block = self._block_with_logic(end) if self._identity.version == 1 else self._logic_and_block(end)
            if not block:
                break
            frames += block
        return frames

    def _forget_changes(self, tick: int) -> None:
        """Let go of those that the device has made by this tick."""
        made = int(np.searchsorted(self._change_ticks, tick))
        self._change_ticks, self._levels = self._change_ticks[made:], self._levels[made:]
        self._changes_sent = max(self._changes_sent - made, 0)

    def _block_with_logic(self, end: int) -> list[Message]:
        """In version 1 a block has one state of the logic outputs, so it ends where they change."""
        first = self.sent
        before = int(np.searchsorted(self._change_ticks, first, side="right"))
        end = int(self._change_ticks[before : before + 1].min(initial=end))
        return [(Kind.SETPOINTS, BLOCK.pack(first, self._levels[before]) + self._take(end))]

    def _logic_and_block(self, end: int) -> list[Message]:
        """A block, after each change of the logic outputs in its ticks. Nothing, if those must wait for room."""
        due = int(np.searchsorted(self._change_ticks, self._spline.ticks_from(end)))
        if due > self._identity.features.queued_logic:
            return []
        changes = [
            (Kind.LOGIC, EDGE.pack(self._change_ticks[number], self._levels[number + 1]))
            for number in range(self._changes_sent, due)
        ]
        self._changes_sent = due
        return [*changes, (Kind.SETPOINTS, TICK.pack(self.sent) + self._take(end))]

    def _take(self, end: int) -> bytes:
        count, self.sent = end - self.sent, end
        taken, self._unsent = self._unsent[:, :count], self._unsent[:, count:]
        return taken.T.astype("<i2").tobytes()
