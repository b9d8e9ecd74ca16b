"""Sends each frame when it is due, and counts how late it left. Whoever calls it keeps the clock.

Sample number n of a stream belongs to n / rate seconds after 1970, so smpCnt is 0 at the top of each second. A frame is
due with its last sample, as a merging unit's is. Between shots the streams carry zeros.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

from open61850.data import IECData

from testset.bench.iec61850.goose_out import GooseSource
from testset.bench.iec61850.link import LEAST_STALL_NS, SECOND_NS, Transmitter
from testset.bench.iec61850.orders import Cut, Piece, Play, Sent, Setup, StreamPattern

# Shots start on tenths of a second, which are whole cycles at 50 Hz and at 60 Hz, so that a shot repeats exactly.
_STARTS_A_SECOND = 10
# Live output need not repeat, and somebody is waiting for it.
_LIVE_STARTS_A_SECOND = 100
# Live output is told of this often. No contact is passed on before the frames that led to it are accounted for.
_REPORT_NS = 10_000_000
# Time for the order to be answered before the shot starts.
_LEAD_NS = 10_000_000
GIVE_UP_NS = 100_000_000
"""A frame that is this late is of no use to any relay. It is given up, and counted as lost."""


class _Stream:
    def __init__(self, pattern: StreamPattern, now_ns: int) -> None:
        self._pattern = pattern
        self._frame = bytearray(pattern.frame)
        self._places = list(zip(pattern.counts_at, pattern.samples_at, strict=True))
        self.frames_a_second = pattern.rate_hz // len(self._places)
        self._queued = b""
        self._first = self._last = 0  # the sample that the queue begins with, and the one after its end
        self.resume_at(now_ns)

    @property
    def next_sample_ns(self) -> int:
        return self._next * SECOND_NS // self._pattern.rate_hz

    @property
    def has_run_out(self) -> bool:
        return self._next > self._last

    def resume_at(self, now_ns: int) -> None:
        """Go on with the first whole frame from this time."""
        self._go_to(self._sample_at(now_ns) + -self._sample_at(now_ns) % len(self._places))

    def begin(self, start_ns: int) -> None:
        self._first = self._last = self._sample_at(start_ns)

    def extend(self, samples: bytes) -> None:
        """Queue these after the last, and let go of those that have been sent."""
        size, sent = len(self._pattern.idle), max(self._next - self._first, 0)
        kept = self._queued[sent * size :]
        self._queued = kept + samples if kept else samples  # a whole shot is too long to copy between two frames
        self._first += sent
        self._last += len(samples) // size

    def cut(self, at_ns: int) -> None:
        self._last = min(self._last, self._sample_at(at_ns))

    def unload(self) -> None:
        self._queued = b""
        self._first = self._last = 0

    def next_frame(self) -> bytes:
        pattern, frame, size = self._pattern, self._frame, len(self._pattern.idle)
        for number, (count_at, sample_at) in enumerate(self._places, self._next):
            sample = pattern.idle
            if self._first <= number < self._last:
                offset = (number - self._first) * size
                sample = self._queued[offset : offset + size]
            frame[count_at : count_at + 2] = (number % pattern.rate_hz).to_bytes(2, "big")
            frame[sample_at : sample_at + size] = sample
        self._go_to(self._next + len(self._places))
        return bytes(frame)

    def _go_to(self, sample: int) -> None:
        self._next = sample
        self.due_ns = (sample + len(self._places) - 1) * SECOND_NS // self._pattern.rate_hz

    def _sample_at(self, time_ns: int) -> int:
        """The first sample at or after that time."""
        return -(-time_ns * self._pattern.rate_hz // SECOND_NS)


@dataclass
class _Shot:
    start_ns: int
    end_ns: int
    logic: deque[tuple[int, tuple[IECData, ...]]]
    report_ns: int | None = None
    """When live output is next told of."""
    stopped_ns: int | None = None
    late_us: Counter[int] = field(default_factory=Counter)
    stalls: list[tuple[int, int, int]] = field(default_factory=list)
    lost: int = 0

    def has(self, due_ns: int) -> bool:
        return self.start_ns <= due_ns < self.end_ns

    def count(self, due_ns: int, left_ns: int) -> None:
        late_ns = left_ns - due_ns
        self.late_us[late_ns // 1000] += 1
        if late_ns <= LEAST_STALL_NS:
            return
        if self.stalls and due_ns <= self.stalls[-1][1]:
            due_ns, _, worst_ns = self.stalls.pop()
            late_ns = max(late_ns, worst_ns)
        self.stalls.append((due_ns, left_ns, late_ns))

    def report(self, until_ns: int, is_over: bool) -> Sent:
        """What has been counted since the last report."""
        sent = Sent(until_ns, self.stopped_ns, dict(self.late_us), tuple(self.stalls), self.lost, is_over)
        self.late_us.clear()
        self.stalls.clear()
        self.lost = 0
        return sent


class Schedule:
    """Call `send_due` at each `due_ns`. A shot is given to `play`, and `report` tells how it fared."""

    def __init__(self, setup: Setup, transmitter: Transmitter, now_ns: int) -> None:
        self._setup, self._transmitter = setup, transmitter
        self._streams = [_Stream(pattern, now_ns) for pattern in setup.streams]
        self._logic = GooseSource(setup.logic, setup.logic_at_rest, now_ns) if setup.logic else None
        self._shot: _Shot | None = None
        self._unconfirmed: deque[tuple[int, bytes]] = deque()
        self.due_ns = now_ns

    @property
    def end_ns(self) -> int | None:
        """When the shot ends, unless it is lengthened. None once it is cut, or with none."""
        return self._shot.end_ns if self._shot and self._shot.stopped_ns is None else None

    def play(self, order: Play, now_ns: int) -> int:
        """Returns when the shot will start."""
        starts = _LIVE_STARTS_A_SECOND if order.is_live else _STARTS_A_SECOND
        step_ns = SECOND_NS // math.gcd(starts, *(stream.frames_a_second for stream in self._streams))
        start_ns = -(-(now_ns + _LEAD_NS) // step_ns) * step_ns
        for stream in self._streams:
            stream.begin(start_ns)
        self._shot = _Shot(start_ns, start_ns, deque(), report_ns=start_ns + _REPORT_NS if order.is_live else None)
        self.extend(order.head)
        return start_ns

    def extend(self, order: Piece) -> None:
        """Live output that has once gone to zero stays there."""
        shot = self._shot
        if shot is None or shot.stopped_ns is not None or any(stream.has_run_out for stream in self._streams):
            return
        shot.end_ns = shot.start_ns + order.until_ns
        shot.logic.extend((shot.start_ns + after_ns, values) for after_ns, values in order.logic)
        for stream, samples in zip(self._streams, order.samples, strict=True):
            stream.extend(samples)

    def cut(self, order: Cut) -> None:
        """All streams go to zero together, so none may have sent a sample past that time."""
        shot = self._shot
        at_ns = max(order.at_ns, *(stream.next_sample_ns for stream in self._streams))
        if shot is None or shot.stopped_ns is not None or at_ns >= shot.end_ns:
            return
        shot.stopped_ns, shot.end_ns = at_ns, min(at_ns + order.rest_ns, shot.end_ns)
        for stream in self._streams:
            stream.cut(at_ns)

    def report(self) -> Sent | None:
        """The shot, once, when each of its frames has left or been given up. Of live output, a part now and then."""
        shot = self._shot
        if shot is None:
            return None
        due_ns = min(stream.due_ns for stream in self._streams)
        if due_ns < (shot.end_ns if shot.report_ns is None else min(shot.end_ns, shot.report_ns)):
            return None
        counted_ns = min([due_ns, *(waiting_ns for waiting_ns, _ in self._unconfirmed if shot.has(waiting_ns))])
        if counted_ns >= shot.end_ns:
            self.abandon(shot.end_ns)
            return shot.report(shot.end_ns, is_over=True)
        if shot.report_ns is None or counted_ns < shot.report_ns:
            return None
        shot.report_ns = counted_ns + _REPORT_NS
        return shot.report(counted_ns, is_over=False)

    def abandon(self, now_ns: int) -> None:
        """Go back to rest at once."""
        self._shot = None
        for stream in self._streams:
            stream.unload()
        if self._logic:
            self._logic.change(self._setup.logic_at_rest, now_ns)

    def resume_at(self, now_ns: int) -> None:
        """Take up the streams from this time, after the clock was set back or the sender stood still."""
        if self._shot and self.due_ns < now_ns:
            self._shot.stalls.append((self.due_ns, now_ns, now_ns - self.due_ns))
        for stream in self._streams:
            if self._shot:
                missed_ns = min(now_ns, self._shot.end_ns) - max(stream.due_ns, self._shot.start_ns)
                self._shot.lost += max(missed_ns, 0) * stream.frames_a_second // SECOND_NS
            stream.resume_at(now_ns)
        if self._logic:
            self._logic.due_ns = now_ns

    def send_due(self, now_ns: int) -> None:
        """Send one frame of each stream that is due, and any GOOSE."""
        if abs(now_ns - self.due_ns) > GIVE_UP_NS:
            self.resume_at(now_ns)
        for stream in self._streams:
            if stream.due_ns <= now_ns:
                self._send(stream.due_ns, stream.next_frame())
        self.due_ns = min(stream.due_ns for stream in self._streams)
        if self._logic:
            self._send_logic(self._logic, now_ns)
        self._confirm(now_ns)

    def _send_logic(self, source: GooseSource, now_ns: int) -> None:
        shot = self._shot
        if shot and shot.logic and shot.has(shot.logic[0][0]):
            change_ns, values = shot.logic[0]
            if change_ns <= now_ns:
                source.change(values, change_ns)
                shot.logic.popleft()
            else:
                self.due_ns = min(self.due_ns, change_ns)
        if source.due_ns <= now_ns:
            self._send(source.due_ns, source.next_frame(now_ns))

    def _send(self, due_ns: int, frame: bytes) -> None:
        self._transmitter.send(frame)
        self._unconfirmed.append((due_ns, frame))

    def _confirm(self, now_ns: int) -> None:
        """Pair each departure with its frame. An adapter with several queues may send them in another order."""
        waiting, shot = self._unconfirmed, self._shot
        for left_ns, departed in self._transmitter.departures():
            for entry in waiting:
                due_ns, frame = entry
                if departed.startswith(frame):  # the adapter may have padded it
                    waiting.remove(entry)
                    if shot and shot.has(due_ns):
                        shot.count(due_ns, left_ns)
                    break
        while waiting and abs(now_ns - waiting[0][0]) > GIVE_UP_NS:
            due_ns, _ = waiting.popleft()
            if shot and shot.has(due_ns):
                shot.lost += 1
