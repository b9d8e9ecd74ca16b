"""The relay's side of the wire: frames in, and frames out. It has no socket and no clock of its own."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from open61850 import ethernet
from open61850.data import BoolData, IECData, StructureData, TimestampData
from open61850.goose_publisher import GooseControl

from testset.bench.iec61850.config import SOFTWARE_RELAY_ID, LogicGoose
from testset.bench.iec61850.decode import read_goose, read_samples
from testset.bench.iec61850.goose_out import GOOD, INVALID, GooseSource
from testset.bench.iec61850.ied.blocks import FIRST_REPEAT_MS, HEARTBEAT_MS, Block, Quality, Signal
from testset.bench.iec61850.ied.inputs import Input
from testset.bench.iec61850.ied.logic_in import LogicInputs
from testset.bench.iec61850.ied.schedule import Change, Follower, Schedule
from testset.bench.iec61850.ied.shared import Mailbox, Samples, Shape
from testset.bench.iec61850.ied.subscriber import Subscriber
from testset.bench.iec61850.link import SAMPLED_VALUES, SECOND_NS, Stamped

STALLED_S = 3.0
"""A relay whose deciding process is this far behind the samples says that its outputs are invalid."""

_TIME_TO_LIVE_FACTOR = 5
_MOST_EVENTS = 64
_OWN_MESSAGES = 1024
# The same problem is told again after this long.
_REPEAT_NS = 10 * SECOND_NS
_SMALL_MAILBOX_BYTES = 2**18
_FORECAST_BYTES_PER_HZ = 4  # of each channel: a second of four-byte samples


class Event(NamedTuple):
    """Something for the user: the outputs that have just come `on`, or a `problem`."""

    serial: int
    time_ns: int
    on: tuple[str, ...] = ()
    problem: str | None = None


@dataclass(frozen=True)
class Setup:
    """What the relay takes and publishes."""

    inputs: Sequence[Input]
    logic: LogicGoose
    blocks: Sequence[Block]
    frequency_hz: float


@dataclass(frozen=True)
class Exchange:
    """All that passes between the two processes."""

    samples: Samples
    schedules: Mailbox[Schedule]
    logic: Mailbox[list[Change]] = field(default_factory=lambda: Mailbox(_SMALL_MAILBOX_BYTES))
    events: Mailbox[list[Event]] = field(default_factory=lambda: Mailbox(_SMALL_MAILBOX_BYTES))

    @staticmethod
    def of(inputs: Sequence[Input]) -> "Exchange":
        forecast_bytes = sum(_FORECAST_BYTES_PER_HZ * each.rate_hz * len(each.channels) for each in inputs)
        samples = Samples([Shape(each.rate_hz, each.channels) for each in inputs])
        return Exchange(samples, Mailbox(forecast_bytes + 4 * _SMALL_MAILBOX_BYTES))


class Terminal:
    """Give it each frame with `take`, and call `publish` after each, and every few milliseconds if none comes.

    `rival` names a control block of the relay's that something else has been heard to publish.
    """

    def __init__(self, setup: Setup, exchange: Exchange, mac: str, send: Callable[[bytes], None], now_ns: int) -> None:
        self.rival: str | None = None
        self._setup, self._exchange, self._send, self._now_ns = setup, exchange, send, now_ns
        samples = exchange.samples
        self.subscriber = Subscriber(setup.inputs, samples, setup.frequency_hz, self.say)
        self._logic = LogicInputs(setup.logic, lambda: samples.now_s, self.say)
        self._told_logic = self._logic.changes
        self._follower = Follower(samples)
        self._on: frozenset[str] = frozenset()
        self._is_bad = False
        self._values = [_values(block, self._on, self._is_bad) for block in setup.blocks]
        self._sources = [
            GooseSource(_control(block, mac), _stamped(values, now_ns), now_ns)
            for block, values in zip(setup.blocks, self._values, strict=True)
        ]
        self._own: deque[bytes] = deque(maxlen=_OWN_MESSAGES)
        self._events: list[Event] = []
        self._said_ns: dict[str, int] = {}

    def take(self, stamped: Stamped) -> None:
        frame = ethernet.parse_frame(stamped.frame)
        if frame is None or not self._is_wanted(frame):
            return
        if samples := read_samples(stamped.frame):
            self.subscriber.take(frame, samples[1].asdus, stamped.time_ns)
        elif (message := read_goose(stamped.frame)) is None:
            self.subscriber.counts["malformed"] += 1
        elif message[1].gocb_ref == self._setup.logic.gocb:
            self._logic.take(message[1], stamped.time_ns)
        elif any(message[1].gocb_ref == block.gocb for block in self._setup.blocks):
            self.rival = message[1].gocb_ref

    def publish(self, now_ns: int, heard_ns: int) -> None:
        """Send what is due. Every frame up to `heard_ns` has been taken."""
        self._now_ns = now_ns
        self.subscriber.notice_silence(heard_ns)
        self._logic.notice_silence(heard_ns)
        if self._logic.changes is not self._told_logic:
            self._told_logic = self._logic.changes
            self._exchange.logic.put(self._told_logic)
        if schedule := self._exchange.schedules.take():
            self._follower.adopt(schedule)
        is_bad = self.subscriber.is_bad(heard_ns) or self._is_stalled()
        for on in self._follower.advance(self._logic.changes):
            self._show(on, is_bad)
        if is_bad != self._is_bad:
            self._show(self._on, is_bad)
        for source in self._sources:
            self._send_if_due(source)

    def say(self, problem: str) -> None:
        if problem not in self._said_ns or self._now_ns - self._said_ns[problem] > _REPEAT_NS:
            self._said_ns[problem] = self._now_ns
            self._tell(problem=problem)

    def _is_wanted(self, frame: ethernet.EthernetFrame) -> bool:
        """A quick look, which spares the decoding of other traffic. The listener hears the relay's own frames too."""
        if frame.ethertype == SAMPLED_VALUES:
            return any(frame.app_id == each.stream.app_id for each in self._setup.inputs)
        watched = [self._setup.logic.gocb, *(block.gocb for block in self._setup.blocks)]
        return any(gocb.encode() in frame.apdu for gocb in watched) and frame.apdu not in self._own

    def _is_stalled(self) -> bool:
        samples = self._exchange.samples
        looked_s = max(samples.decided_s.value, samples.since_s.value)
        return bool(samples.ends[0] / samples.shapes[0].rate_hz - looked_s > STALLED_S)

    def _show(self, on: frozenset[str], is_bad: bool) -> None:
        risen, self._on, self._is_bad = on - self._on, on, is_bad
        for index, (block, source) in enumerate(zip(self._setup.blocks, self._sources, strict=True)):
            values = _values(block, on, is_bad)
            if values != self._values[index]:
                self._values[index] = values
                source.change(_stamped(values, self._now_ns), self._now_ns)
                self._send_if_due(source)
        if risen:
            self._tell(on=tuple(sorted(risen)))

    def _send_if_due(self, source: GooseSource) -> None:
        if source.due_ns <= self._now_ns:
            frame = source.next_frame(self._now_ns)
            self._send(frame)
            sent = ethernet.parse_frame(frame)
            assert sent
            self._own.appendleft(sent.apdu)

    def _tell(self, on: tuple[str, ...] = (), problem: str | None = None) -> None:
        serial = self._events[-1].serial + 1 if self._events else 1
        self._events = [*self._events[1 - _MOST_EVENTS :], Event(serial, self._now_ns, on, problem)]
        self._exchange.events.put(self._events)


def _control(block: Block, mac: str) -> GooseControl:
    return GooseControl(
        gocb_ref=block.gocb,
        dat_set=block.data_set,
        app_id=block.app_id,
        dst_mac=block.mac,
        src_mac=mac,
        go_id=SOFTWARE_RELAY_ID,
        conf_rev=block.conf_rev,
        vlan_id=block.vlan_id,
        vlan_priority=None if block.vlan_id is None else block.priority,
        min_time_ms=FIRST_REPEAT_MS,
        max_time_ms=HEARTBEAT_MS,
        tal_factor=_TIME_TO_LIVE_FACTOR,
    )


def _values(block: Block, on: frozenset[str], is_bad: bool) -> list[IECData]:
    """A structure has no time yet, so that the values of two moments can be compared."""
    quality = INVALID if is_bad else GOOD
    values: list[IECData] = []
    for entry in block.entries:
        if isinstance(entry, Signal):
            values.append(BoolData((entry.name in on) != entry.inverted))
        elif isinstance(entry, Quality):
            values.append(quality)
        else:
            members = [BoolData((each.name in on) != each.inverted) for each in entry.members]
            values.append(StructureData([*members, quality]))
    return values


def _stamped(values: list[IECData], now_ns: int) -> list[IECData]:
    stamp = TimestampData(datetime.fromtimestamp(now_ns / SECOND_NS, UTC))
    return [StructureData([*each.members, stamp]) if isinstance(each, StructureData) else each for each in values]
