"""Live output on a network cable. The sender keeps the streams going, and this only adds to what it has queued."""

from collections import deque
from dataclasses import replace

import numpy as np

from testset.bench.delivery import Trouble, trouble
from testset.bench.iec61850.lateness import LEAST_STEP_NS, lingering, sending_troubles
from testset.bench.iec61850.link import SECOND_NS
from testset.bench.iec61850.live_samples import LiveSamples
from testset.bench.iec61850.orders import Cut, Play, Sent
from testset.bench.iec61850.samples import StreamsOutput
from testset.bench.iec61850.schedule import GIVE_UP_NS
from testset.bench.iec61850.subscriber import Subscriber
from testset.bench.iec61850.wire import Wire
from testset.bench.live.protocol import Block, Progress
from testset.errors import BenchError
from testset.signals.arrays import Floats
from testset.signals.spans import Spans, intersection

# The sender reports many times a second, and has failed if it is this far behind. No queue is as long.
_OVERDUE_NS = SECOND_NS
# A stop is over once zeros have been sent for this long, which is a whole frame of any stream.
_REST_NS = 10_000_000
# Read-back costs much the same for a short stretch as for this.
_READ_BACK_S = 0.04


class LiveStreams:
    """A contact is passed on only when the frames before it are accounted for, and so comes with its troubles."""

    def __init__(self, output: StreamsOutput, wire: Wire, subscriber: Subscriber, head: Block) -> None:
        self._config, self._wire, self._subscriber = output.config, wire, subscriber
        self._samples = LiveSamples(output, head.window.channels)
        order = Play(self._samples.order(head), is_live=True)
        self._samples.as_sent(0.0)  # its compiled code takes longer to load than any queue lasts
        subscriber.await_relay()
        subscriber.begin_shot()
        self._offset_ns = wire.clock_offset_ns()
        self._start_ns = self._known_ns = self._trusted_ns = wire.play(order)
        self._reports: deque[Sent] = deque()  # those that the relay's GOOSE has not yet caught up with
        self._stalls: tuple[tuple[int, int, int], ...] = ()
        # Troubles of which it is known only by when they came. Each is told of in every stretch until then.
        self._untimed: dict[str, tuple[int, Trouble]] = {}
        self._measured_s, self._is_over = 0.0, False

    def write(self, block: Block) -> None:
        self._wire.amend(self._samples.order(block))

    def poll(self) -> Progress:
        self._check_clock()
        self._take_reports(self._known_ns)
        if self._is_over:
            raise BenchError(
                "the sender underflowed: its samples ran out, and it now sends zeros. "
                "Close other programs, or raise live.lead_s."
            )
        contacts: dict[str, Spans] = dict.fromkeys(self._config.contacts, ())
        troubles: list[Trouble] = []
        if self._reports:
            contacts, troubles = self._account()
        known_s, played_s = self._seconds(self._known_ns), max(self._seconds(self._wire.now_ns()), 0.0)
        measured: Floats = np.zeros((len(self._samples.channels), 0))
        if known_s >= self._measured_s + _READ_BACK_S:
            measured, self._measured_s = self._samples.as_sent(known_s), known_s
        return Progress(played_s, known_s, contacts, measured, self._samples.channels, tuple(troubles))

    def stop(self) -> None:
        self._wire.amend(Cut(0, _REST_NS))
        cut_ns = max(self._wire.now_ns(), self._start_ns)
        while not self._is_over:
            self._subscriber.catch_up()
            self._take_reports(cut_ns)

    def _take_reports(self, awaited_since_ns: int) -> None:
        now_ns = self._wire.now_ns()
        while not self._is_over and (sent := self._wire.report()):
            self._reports.append(sent)
            self._is_over = sent.is_over
        last_ns = max(awaited_since_ns, self._reports[-1].end_ns if self._reports else 0)
        if not self._is_over and now_ns > last_ns + _OVERDUE_NS:
            raise BenchError("the sender had a timeout: it has not been heard from for a second.")

    def _account(self) -> tuple[dict[str, Spans], list[Trouble]]:
        """Move on as far as both the frames and the GOOSE are known. Returns that stretch's contacts and troubles."""
        subscriber, from_ns = self._subscriber, self._known_ns
        subscriber.catch_up()
        troubles: list[Trouble] = []
        while self._reports and self._reports[0].end_ns <= subscriber.heard_until_ns:
            sent = self._reports.popleft()
            sent = replace(sent, stalls=self._stalls + sent.stalls)
            closures = subscriber.closures(self._known_ns, sent.end_ns)
            troubles += sending_troubles(sent, closures, self._config)
            self._known_ns, self._stalls = sent.end_ns, lingering(sent)
        subscriber.note_silences()
        for found in subscriber.troubles():
            self._untimed[found.code] = (self._wire.now_ns(), found)
        troubles += [found for _, found in self._untimed.values()]
        self._untimed = {code: each for code, each in self._untimed.items() if each[0] >= self._known_ns}
        stretch = ((self._seconds(from_ns), self._seconds(self._known_ns)),)
        contacts = subscriber.contacts(self._start_ns, self._known_ns)
        self._check_relay()
        subscriber.go_on_from(self._known_ns)
        return {name: intersection(spans, stretch) for name, spans in contacts.items()}, troubles

    def _check_relay(self) -> None:
        complaints = self._subscriber.complaints()
        if not complaints:
            self._trusted_ns = self._known_ns
        elif self._known_ns - self._trusted_ns > self._config.listen_s * SECOND_NS:
            raise BenchError(" ".join(complaints))

    def _check_clock(self) -> None:
        before_ns, self._offset_ns = self._offset_ns, self._wire.clock_offset_ns()
        step_ns = abs(self._offset_ns - before_ns)
        if step_ns > GIVE_UP_NS:
            raise BenchError(f"the computer's clock was stepped by {step_ns / SECOND_NS:.3g} s, and the streams too.")
        if step_ns > LEAST_STEP_NS:
            self._untimed["clock_stepped"] = (self._wire.now_ns() + step_ns, trouble("clock_stepped"))

    def _seconds(self, time_ns: int) -> float:
        return (time_ns - self._start_ns) / SECOND_NS
