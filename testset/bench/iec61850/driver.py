"""The bench on a network cable: streams out through a `Wire`, and the relay's GOOSE back."""

import math
from dataclasses import dataclass, replace

from testset.bench.contacts import ContactFilter
from testset.bench.delivery import Delivery, Trouble, trouble
from testset.bench.iec61850.lateness import LEAST_STEP_NS, percentile_99_s, sending_troubles, worst_s
from testset.bench.iec61850.link import SECOND_NS
from testset.bench.iec61850.live import LiveStreams
from testset.bench.iec61850.logic import AT_REST, data_set, logic_changes, logic_control
from testset.bench.iec61850.orders import Cut, Piece, Play, Sent, Setup
from testset.bench.iec61850.rivals import Rivals
from testset.bench.iec61850.samples import StreamsOutput
from testset.bench.iec61850.stream_frames import pattern_of
from testset.bench.iec61850.subscriber import Subscriber
from testset.bench.iec61850.survey import survey
from testset.bench.iec61850.synchronism import why_not_synchronised
from testset.bench.iec61850.wire import Wire
from testset.bench.live.protocol import Block
from testset.bench.protocol import MEASURED_RATE_HZ, Capture
from testset.bench.traffic import Traffic
from testset.errors import BenchError, InputError
from testset.playback.framing import REST_S
from testset.playback.setpoints import Setpoints
from testset.relay.outputs import TRIP
from testset.signals.arrays import Ints

# A stream shows at once, and GOOSE is usually repeated each second.
_LISTEN_FIRST_S = 1.1
# Before a shot counts, a stream that began in its last moments has this long to show.
_LISTEN_AFTER_S = 0.01
# How long after a shot's end the sender may take to say that it is over.
_OVERDUE_NS = 5 * SECOND_NS


@dataclass(frozen=True)
class _Stored:
    """A shot with the counts of each stream, and as the sender takes it. It is kept for another try."""

    setpoints: Setpoints
    counts: list[Ints]
    order: Play


class Iec61850Bench:
    """The driver of the `iec61850` backend. It sends nothing until `go_live`."""

    block_step = 1

    def __init__(self, output: StreamsOutput, contacts: ContactFilter, wire: Wire, simulated: bool = False) -> None:
        config = self._config = output.config
        self.output, self.simulated, self.tries = output, simulated, config.tries
        self.logic_outputs = config.logic.inputs
        self.identity = f"IEC 61850 {', '.join(stream.sv_id for stream in config.streams)} on {config.interface}"
        self._filter, self._wire, self._subscriber = contacts, wire, Subscriber(config, wire)
        frequency_hz = output.settings.frequency_hz
        patterns = tuple(pattern_of(stream, config, frequency_hz, wire.mac) for stream in config.streams)
        self._has_priority = False
        self._stored: _Stored | None = None
        self._setup = Setup(patterns, logic_control(config, wire.mac), data_set(config, AT_REST))
        if complaint := self._false_synchronism():
            raise InputError(complaint)

    def listen(self) -> Traffic:
        traffic = survey(self._wire.overhear(self._config.listen_s), self._config)
        self._subscriber.catch_up()
        return replace(traffic, relay_faults=tuple(self._subscriber.complaints()))

    def go_live(self) -> None:
        if self._subscriber.rivals:
            return  # armed again, when it would hear its own streams
        traffic = survey(self._wire.overhear(_LISTEN_FIRST_S), self._config)
        if traffic.clashes:
            raise InputError(
                f"on {self._config.interface}, {'; '.join(traffic.clashes)}. Nothing was sent. "
                "Disconnect that device, or give the bench names and addresses of its own."
            )
        self._has_priority = self._wire.start(self._setup)
        self._subscriber.rivals = Rivals(self._config, self._wire)
        self._subscriber.await_relay()

    def check(self, setpoints: Setpoints) -> None:
        """Encoding has checked the counts, and a shot of any length is handed to the sender whole."""

    def closed_contacts(self) -> set[str]:
        self._subscriber.await_relay()
        return self._subscriber.closed

    def start_live(self, head: Block) -> LiveStreams:
        self._check_synchronism()
        return LiveStreams(self.output, self._wire, self._subscriber, head)

    def play(self, setpoints: Setpoints, breaker_s: float | None) -> Capture:
        if self._stored is None or self._stored.setpoints is not setpoints:
            self._stored = self._store(setpoints)
        counts, order, subscriber = self._stored.counts, self._stored.order, self._subscriber
        self._check_synchronism()
        subscriber.await_relay()
        subscriber.begin_shot()
        offset_ns = self._wire.clock_offset_ns()
        start_ns = self._wire.play(order)
        sent = self._follow(start_ns, order.head.until_ns, breaker_s)
        subscriber.await_proof_of_life(sent.end_ns)
        assert subscriber.rivals
        subscriber.rivals.look(_LISTEN_AFTER_S)
        contacts = subscriber.contacts(start_ns, sent.end_ns)
        troubles = list(sending_troubles(sent, subscriber.closures(start_ns, sent.end_ns), self._config))
        if abs(self._wire.clock_offset_ns() - offset_ns) > LEAST_STEP_NS:
            troubles.append(trouble("clock_stepped"))

        length = math.floor((sent.end_ns - start_ns) * MEASURED_RATE_HZ / SECOND_NS)
        measured = self.output.as_sent(counts, setpoints.channels, length)
        stopped_s = None if sent.stopped_ns is None else (sent.stopped_ns - start_ns) / SECOND_NS
        if stopped_s is not None:
            measured[:, math.ceil(stopped_s * MEASURED_RATE_HZ) :] = 0
        # A trip that came after the shot is not judged, but the run record tells of it.
        if not contacts[TRIP]:
            contacts[TRIP] = subscriber.contacts(start_ns, self._wire.now_ns())[TRIP]
        return Capture(contacts, measured, setpoints.channels, stopped_s, self._delivery(sent, troubles))

    def _check_synchronism(self) -> None:
        if complaint := self._false_synchronism():
            raise BenchError(complaint)

    def _false_synchronism(self) -> str | None:
        if self._config.smp_synch == "global" and not self.simulated and (why := why_not_synchronised()):
            return f'iec61850.smp_synch is "global", but {why}. Keep the clock by PTP, or write "local" or "none".'
        return None

    def _store(self, setpoints: Setpoints) -> _Stored:
        streams = self._config.streams
        counts = [self.output.counts(stream, setpoints) for stream in streams]
        samples = tuple(
            self.output.payload(stream, own, setpoints.channels) for stream, own in zip(streams, counts, strict=True)
        )
        length_ns = len(setpoints) * SECOND_NS // round(setpoints.rate_hz)
        return _Stored(setpoints, counts, Play(Piece(samples, length_ns, logic_changes(self._config, setpoints))))

    def _follow(self, start_ns: int, length_ns: int, breaker_s: float | None) -> Sent:
        """Watch the contacts until the shot is over, and cut it after a trip."""
        subscriber = self._subscriber
        while not (sent := self._wire.report()):
            subscriber.catch_up()
            if subscriber.heard_until_ns > start_ns + length_ns + _OVERDUE_NS:
                raise BenchError("the sender had a timeout: it did not finish the shot.")
            if breaker_s is not None:
                trips = subscriber.contacts(start_ns, max(subscriber.heard_until_ns, start_ns))[TRIP]
                if (stop_s := self._filter.stop_time(trips, breaker_s)) is not None:
                    self._wire.amend(Cut(start_ns + round(stop_s * SECOND_NS), round(REST_S * SECOND_NS)))
                    breaker_s = None
        return sent

    def _delivery(self, sent: Sent, troubles: list[Trouble]) -> Delivery:
        watches = self._subscriber.watches
        return Delivery(
            frames=sum(sent.late_us.values()) + sent.lost,
            lost=sent.lost,
            late_p99_s=percentile_99_s(sent),
            late_worst_s=worst_s(sent),
            priority=self._has_priority,
            goose_messages=sum(watch.log.messages for watch in watches),
            goose_missing=sum(watch.log.missing for watch in watches),
            goose_duplicates=sum(watch.log.duplicates for watch in watches),
            publishers=tuple(watch.publisher for watch in watches if watch.publisher),
            troubles=(*troubles, *self._subscriber.troubles()),
        )
