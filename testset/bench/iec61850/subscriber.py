"""The relay's GOOSE, taken off the wire and shared among a `Watch` for each control block."""

from itertools import pairwise

from testset.bench.delivery import Trouble, trouble
from testset.bench.iec61850.config import Iec61850Config
from testset.bench.iec61850.decode import read_goose
from testset.bench.iec61850.link import SECOND_NS
from testset.bench.iec61850.rivals import Rivals
from testset.bench.iec61850.watch import Watch
from testset.bench.iec61850.wire import Wire
from testset.errors import BenchError
from testset.signals.spans import Spans, union


class Subscriber:
    """Frames wait in the kernel until `catch_up` is called, and keep the stamp of their arrival."""

    def __init__(self, config: Iec61850Config, wire: Wire) -> None:
        self._config, self._wire = config, wire
        self.watches = [Watch(block, config.contacts_in(block.gocb)) for block in config.relay_blocks]
        self._by_name = {watch.block.gocb.encode("ascii"): watch for watch in self.watches}
        self.heard_until_ns = 0
        self.rivals: Rivals | None = None
        """Looked out for from when the bench sends."""
        self._dropped_before = self._dropped = self._corrupt = 0

    @property
    def closed(self) -> set[str]:
        return {name for watch in self.watches for name in watch.closed}

    def catch_up(self) -> None:
        """Take in every frame that came before this call. With none, it waits a moment."""
        called_ns = self._wire.now_ns()
        while stamped := self._wire.receive():
            self._take(*stamped)
            if self.rivals:
                self.rivals.check(stamped)
            if stamped.time_ns >= called_ns:
                break  # on a flooded network there is always one more
        self.heard_until_ns = called_ns
        if self.rivals:
            self.rivals.look_if_due()
        if (dropped := self._wire.dropped()) != self._dropped:
            self._dropped = dropped
            for watch in self.watches:
                watch.forget()

    def await_relay(self) -> None:
        """Wait until every block is alive and can be trusted. Raises `BenchError` if one is not within `listen_s`."""
        self.catch_up()
        until_ns = self.heard_until_ns + self._config.listen_s * SECOND_NS
        while complaints := self.complaints():
            if self.heard_until_ns > until_ns:
                raise BenchError(" ".join(complaints))
            self.catch_up()

    def begin_shot(self) -> None:
        self._dropped_before, self._corrupt = self._dropped, 0
        for watch in self.watches:
            watch.begin_log()

    def go_on_from(self, time_ns: int) -> None:
        """Forget the troubles that have passed, and what the contacts did before this time."""
        self._dropped_before, self._corrupt = self._dropped, 0
        for watch in self.watches:
            watch.shorten_log(time_ns)

    def note_silences(self) -> None:
        for watch in self.watches:
            if silence := watch.silence(self.heard_until_ns):
                watch.log.note(silence)

    def await_proof_of_life(self, end_ns: int) -> None:
        """Wait for a message from after the shot. Until then, a relay that did not trip could as well be dead."""
        for watch in self.watches:
            while watch.heard_ns is not None and watch.heard_ns < end_ns:
                if silence := watch.silence(self.heard_until_ns):
                    watch.log.note(silence)
                    break
                self._wire.check()
                self.catch_up()

    def troubles(self) -> list[Trouble]:
        """Since the shot began."""
        found = [each for watch in self.watches for each in watch.log.troubles]
        if self._dropped != self._dropped_before:
            found.append(trouble("goose_dropped", count=self._dropped - self._dropped_before))
        # A corrupt frame is only one that is missing, which the counters show if it mattered.
        if found and self._corrupt:
            found.append(trouble("goose_corrupt", count=self._corrupt))
        return found

    def contacts(self, start_ns: int, end_ns: int) -> dict[str, Spans]:
        """When each contact was closed, in seconds from `start_ns`."""
        contacts = {}
        for watch in self.watches:
            times_ns = [min(max(time_ns, start_ns), end_ns) for time_ns, _ in watch.log.changes] + [end_ns]
            times_s = [(time_ns - start_ns) / SECOND_NS for time_ns in times_ns]
            for name in watch.contacts:
                states = zip(watch.log.changes, times_s, times_s[1:], strict=False)
                contacts[name] = union((on, off) for (_, closed), on, off in states if name in closed and on < off)
        return contacts

    def closures(self, from_ns: int, to_ns: int) -> list[tuple[str, int]]:
        """Each contact that closed in that time, and when."""
        return [
            (name, time_ns)
            for watch in self.watches
            for (_, before), (time_ns, closed) in pairwise(watch.log.changes)
            if from_ns <= time_ns < to_ns
            for name in sorted(closed - before)
        ]

    def _take(self, time_ns: int, frame: bytes) -> None:
        # Most of a station bus is other devices' GOOSE, which is not worth decoding.
        if not any(name in frame for name in self._by_name):
            return
        decoded = read_goose(frame)
        if decoded is None:
            self._corrupt += 1
        elif watch := self._by_name.get(decoded[1].gocb_ref.encode("ascii", "replace")):
            watch.take(time_ns, *decoded)

    def complaints(self) -> list[str]:
        """Why the contacts cannot be trusted now."""
        complaints = []
        for watch in self.watches:
            if watch.heard_ns is None:
                complaints.append(
                    f"{watch.block.gocb} was not heard on {self._config.interface} within {self._config.listen_s:g} s. "
                    "Check the link, compare the gocb with those that `testset bench check` lists, "
                    "or raise iec61850.listen_s."
                )
            complaints += map(str, watch.faults(self.heard_until_ns))
        if complaints and self._corrupt:
            complaints.append(str(trouble("goose_corrupt", count=self._corrupt)))
        return complaints
