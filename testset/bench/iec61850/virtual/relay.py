"""The virtual relay: the rig's simulated one, with sampled values for its terminals and GOOSE for its contacts."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from open61850.data import BoolData, IECData, StructureData
from open61850.goose_publisher import GooseControl

from testset.bench.iec61850.config import Contact, RelayGoose
from testset.bench.iec61850.decode import read_goose
from testset.bench.iec61850.goose_out import GOOD, GooseSource
from testset.bench.iec61850.link import SECOND_NS
from testset.bench.iec61850.samples import StreamsOutput
from testset.bench.iec61850.virtual.cable import Cable, Kind
from testset.bench.iec61850.virtual.inputs import ShotInputs, lag_s
from testset.bench.simulation.config import Trouble
from testset.bench.simulation.rig import Feed, Rig
from testset.relay.settings import Settings
from testset.signals.resample import KERNEL_HALF_WIDTH

_MAC = "02:00:00:00:00:02"
# Its contacts are read this often.
_TICK_NS = 20_000
_HEARTBEAT_MS = 50
# The simulated relay's filters look this far ahead, besides the resampler.
_SETTLING_S = 0.002


class VirtualRelay:
    """It answers `lag_ns` behind the bench's clock, since the simulation needs that much of what follows."""

    def __init__(self, output: StreamsOutput, settings: Settings, rig: Rig, cable: Cable) -> None:
        self._output, self._settings, self._rig, self._cable = output, settings, rig, cable
        self.lag_ns = round((lag_s(output) + KERNEL_HALF_WIDTH / output.rate_hz + _SETTLING_S) * SECOND_NS)
        self._sources: dict[str, GooseSource] = {}
        self._logic: list[IECData] = []
        self._shot: tuple[ShotInputs, Feed] | None = None
        self._start_ns = self._ticks_read = 0
        self._end_ns: int | None = None

    def serve(self) -> None:
        try:
            with suppress(OSError):
                while True:
                    self._obey(*self._cable.receive())
        finally:
            self._rig.driving = False
            self._cable.close()

    def _obey(self, kind: Kind, time_ns: int, frame: bytes) -> None:
        if kind == Kind.FRAME:
            self._take(time_ns, frame)
        elif kind == Kind.SHOT_STARTS:
            inputs = ShotInputs(self._output, self._settings, time_ns)
            inputs.take_logic(time_ns, self._logic)
            self._shot = inputs, self._rig.start(self._output.rate_hz, outputs=inputs.channels)
            self._start_ns, self._end_ns, self._ticks_read = time_ns, None, 0
        elif kind == Kind.SHOT_ENDS:
            self._end_ns = time_ns
        else:
            if self._is_due("link-lost", time_ns):
                raise ConnectionError
            self._answer(time_ns)
            self._cable.send(Kind.CLOCK, time_ns)

    def _take(self, time_ns: int, frame: bytes) -> None:
        if self._shot and self._shot[0].take_frame(time_ns, frame):
            return
        if goose := read_goose(frame):
            self._logic = goose[1].all_data
            if self._shot:
                self._shot[0].take_logic(time_ns, self._logic)

    def _answer(self, clock_ns: int) -> None:
        """Publish all that happens up to `lag_ns` before this time."""
        until_ns, config = clock_ns - self.lag_ns, self._output.config
        if not self._sources:
            for block in config.relay_blocks:
                values = _data_set(config.contacts_in(block.gocb), set())
                self._sources[block.gocb] = GooseSource(self._control(block), values, until_ns)
        for time_ns, closed in self._changes(clock_ns, until_ns):
            self._publish_until(time_ns - 1)
            for gocb, source in self._sources.items():
                source.change(_data_set(config.contacts_in(gocb), closed), time_ns)
            self._publish_until(time_ns)
        self._publish_until(until_ns)

    def _changes(self, clock_ns: int, until_ns: int) -> list[tuple[int, set[str]]]:
        """The contacts that are closed, from each time at which that may have changed."""
        if self._shot is None:
            return []
        inputs, feed = self._shot
        inputs.push(feed, clock_ns)
        is_over = self._end_ns is not None and self._end_ns <= until_ns
        count = (min(until_ns, self._end_ns or until_ns) - self._start_ns) // _TICK_NS - self._ticks_read
        changes = []
        if count > 0:
            masks = feed.contacts(self._ticks_read, count, SECOND_NS / _TICK_NS)
            moved = np.any([np.diff(mask, prepend=not mask[0]) for mask in masks.values()], axis=0)
            for tick in np.flatnonzero(moved).tolist():
                time_ns = self._start_ns + (self._ticks_read + tick) * _TICK_NS
                changes.append((time_ns, {name for name, mask in masks.items() if mask[tick]}))
            self._ticks_read += count
        self._rig.driving = not is_over
        if is_over:
            changes.append((self._end_ns or until_ns, self._rig.closed_at_rest()))
            self._shot = None
        return changes

    def _publish_until(self, until_ns: int) -> None:
        while (source := min(self._sources.values(), key=lambda source: source.due_ns)).due_ns <= until_ns:
            time_ns = source.due_ns
            frame = source.next_frame(time_ns)
            if self._is_due("corrupt-frame", time_ns):
                frame = frame[:-1]
            if not (self._is_due("timeout", time_ns) or self._is_due("hang", time_ns)):
                self._cable.send(Kind.FRAME, time_ns, frame)

    def _is_due(self, trouble: Trouble, time_ns: int) -> bool:
        return self._rig.due(trouble, (time_ns - self._start_ns) / SECOND_NS if self._start_ns else -math.inf)

    def _control(self, block: RelayGoose) -> GooseControl:
        conf_rev = 1 if block.conf_rev is None else block.conf_rev
        return GooseControl(
            block.gocb,
            block.data_set or block.gocb.replace("$GO$", "$"),
            block.app_id or 1,
            block.mac or "01:0C:CD:01:00:01",
            _MAC,
            conf_rev=conf_rev + self._rig.due("wrong-device"),
            vlan_id=block.vlan_id,
            vlan_priority=block.priority,
            max_time_ms=_HEARTBEAT_MS,
        )


def _data_set(contacts: Mapping[str, Contact], closed: set[str]) -> list[IECData]:
    """Each contact where the bench expects it. Every other entry is false."""
    entries: dict[int, IECData] = {}
    members: dict[int, dict[int, IECData]] = {}
    for name, contact in contacts.items():
        value = BoolData((name in closed) != contact.inverted)
        if contact.member is None:
            entries[contact.index] = value
        else:
            members.setdefault(contact.index, {})[contact.member] = value
        if contact.quality is not None and contact.quality is not False:
            entries[contact.quality] = GOOD
    for index, by_member in members.items():
        entries[index] = StructureData(_filled(by_member))
    return _filled(entries)


def _filled(values: Mapping[int, IECData]) -> list[IECData]:
    return [values.get(index, BoolData(False)) for index in range(max(values) + 1)]
