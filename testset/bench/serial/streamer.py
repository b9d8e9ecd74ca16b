"""Feeds an armed controller one shot, and keeps its watchdog content until the shot is over."""

import time
from collections.abc import Callable

from testset.bench.serial.budget import HEARTBEAT_S
from testset.bench.serial.clock import POLL_S, Stopwatch
from testset.bench.serial.config import SerialConfig
from testset.bench.serial.link import Link
from testset.bench.serial.messages import NEVER, TICK, Arm, Kind, Message, State, Status
from testset.bench.serial.recording import Recording
from testset.bench.serial.upload import Upload

_STANDS_STILL = "has a sample counter that stands still"


class Streamer:
    """Sends one shot's setpoints as the device has room for them, and hands what comes back to `recording`."""

    def __init__(self, link: Link, config: SerialConfig, upload: Upload, recording: Recording, carrier_hz: int) -> None:
        self._link, self._config, self._upload, self._recording = link, config, upload, recording
        self._next_heartbeat_s = 0.0
        self._echoed_tick, self._beat_ticks = 0, HEARTBEAT_S * carrier_hz
        self._furthest, self._stalled = -1, Stopwatch()

    def start(self, arm: Arm, head_start: int) -> None:
        """Arm the device, load `head_start` setpoints, and start it."""
        link, timeout_s = self._link, self._config.timeout_s
        link.request(Kind.ARM, arm.pack())
        self._pump(head_start, lambda status: status.loaded >= head_start, timeout_s, "stopped taking setpoints")
        link.send((Kind.START, b""))
        self._pump(head_start, lambda status: status.state != State.ARMED, timeout_s, "did not start")

    def finish(self, arm: Arm) -> Status:
        """Stream the rest. Returns the device's last status, once it has finished and the recording is whole."""
        link, timeout_s = self._link, self._config.timeout_s

        def over(status: Status) -> bool:
            return status.state != State.RUNNING or status.tick > arm.ticks + arm.rest_ticks

        self._pump(self._upload.count, over, self._config.stall_s, _STANDS_STILL)
        status = link.status
        end = arm.ticks if status.cut_tick == NEVER else status.cut_tick + arm.rest_ticks
        if status.state != State.DONE or status.tick != end:
            raise link.error(f"is in state {status.state} at tick {status.tick}, and was to finish at tick {end}.")
        self._pump(0, self._recording.holds_all, timeout_s, "did not send all of its contact edges and readings")
        return status

    def turn(self) -> Status:
        """Take in what a running device has sent, and send what is due, without waiting. Returns its status."""
        if self._receive():
            self._check_progress(self._config.stall_s, _STANDS_STILL)
        self._send(self._upload.count)
        return self._link.status

    def _send(self, upto: int) -> None:
        """Send what is due, with the setpoints as far as number `upto` that there is room for."""
        link, status = self._link, self._link.status
        urgent = self._heartbeat(status) + self._recording.requests()
        if messages := urgent + self._upload.frames(status, upto, link.backlog_s):
            link.send(*messages)

    def _pump(self, upto: int, done: Callable[[Status], bool], patience_s: float, complaint: str) -> None:
        """Send setpoints as far as number `upto` until `done`, or until the device has stood still for too long."""
        while True:
            is_fresh = self._receive()
            if done(self._link.status):
                self._furthest, self._stalled = -1, Stopwatch()
                return
            # Only a fresh status can show a stall. Silence is the link's to report.
            if is_fresh:
                self._check_progress(patience_s, complaint)
            self._send(upto)
            time.sleep(POLL_S)

    def _receive(self) -> bool:
        """Hand what has come to the recording, and say whether a status was among it."""
        link, before = self._link, self._link.status
        with link.parsing():
            for frame in link.poll():
                self._recording.add(frame)
        if lost := self._recording.lost_for_good(link.status):
            raise link.line_error(f"could not send {lost} again in time.")
        self._stalled.lap_s()
        return link.status is not before

    def _check_progress(self, patience_s: float, complaint: str) -> None:
        status = self._link.status
        progress = status.tick if status.state == State.RUNNING else min(status.loaded, self._upload.sent)
        if progress > self._furthest:
            self._furthest, self._stalled = progress, Stopwatch()
        elif self._stalled.elapsed_s() > patience_s:
            raise self._link.line_error(f"{complaint} (timeout).", "Check its firmware.")

    def _heartbeat(self, status: Status) -> list[Message]:
        """One when it is due, or at once if news has come late, so that it need not queue behind new setpoints."""
        now_s = time.perf_counter()
        if now_s < self._next_heartbeat_s and status.tick < self._echoed_tick + 2 * self._beat_ticks:
            return []
        self._next_heartbeat_s, self._echoed_tick = now_s + HEARTBEAT_S, status.tick
        return [(Kind.HEARTBEAT, TICK.pack(status.tick))]
