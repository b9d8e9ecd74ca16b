"""Follows one of the relay's GOOSE control blocks: its contacts, and whether its messages can be trusted."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from open61850.data import BitStringData, BoolData, IECData, StructureData
from open61850.ethernet import EthernetFrame
from open61850.goose import GoosePDU
from open61850.quality import Quality

from testset.bench.delivery import Publisher, Trouble, trouble
from testset.bench.iec61850.config import SOFTWARE_RELAY_ID, Contact, RelayGoose
from testset.bench.iec61850.goose_out import SIMULATION_FLAG

LONGEST_TIME_TO_LIVE_MS = 120_000
"""Twice the longest interval between messages that IEC 61850 allows. A longer promise is not waited for."""

_MILLISECOND_NS = 1_000_000
_LARGEST_ST_NUM = 0xFFFFFFFF
_QUALITY_BITS = 13
# How many earlier states a straggler, as on the slower path of a redundant network, is recognised from.
_STATES_REMEMBERED = 32
_MOST_SOURCES = 8


@dataclass
class Log:
    """What a block's messages showed since the log was begun. `changes` has the contacts that each left closed."""

    changes: list[tuple[int, frozenset[str]]]
    troubles: list[Trouble] = field(default_factory=list)
    messages: int = 0
    missing: int = 0
    duplicates: int = 0

    def note(self, found: Trouble) -> None:
        """Only the first trouble of each kind is kept."""
        if all(kept.code != found.code for kept in self.troubles):
            self.troubles.append(found)


class Watch:
    """Give it each message of its block, in the order of their arrival."""

    def __init__(self, block: RelayGoose, contacts: Mapping[str, Contact]) -> None:
        self.block, self.contacts = block, contacts
        self.closed = frozenset[str]()
        self.heard_ns: int | None = None
        self.publisher: Publisher | None = None
        self.log = Log([])
        self._conf_rev = block.conf_rev
        self._last: GoosePDU | None = None
        self._earlier_states: deque[tuple[int, datetime]] = deque(maxlen=_STATES_REMEMBERED)
        self._alive_until_ns: dict[str, int] = {}
        self._faults: list[Trouble] = []

    def begin_log(self) -> None:
        self.log = Log([(0, self.closed)], list(self._faults))

    def shorten_log(self, time_ns: int) -> None:
        """Begin it again, but keep the changes from the last one before this time."""
        changes = self.log.changes
        while len(changes) > 1 and changes[1][0] < time_ns:
            del changes[0]
        self.log = Log(changes, list(self._faults))

    def forget(self) -> None:
        """Frames were dropped, so nothing is known until the next message."""
        self.heard_ns = None

    def faults(self, now_ns: int) -> list[Trouble]:
        """Why the last message cannot be trusted at this time."""
        silence = self.silence(now_ns)
        return [*self._faults, silence] if silence else self._faults

    def silence(self, now_ns: int) -> Trouble | None:
        if self._last is None or self.heard_ns is None:
            return None
        time_to_live_ms = _time_to_live_ms(self._last)
        if now_ns - self.heard_ns <= time_to_live_ms * _MILLISECOND_NS:
            return None
        return trouble("goose_silent", gocb=self.block.gocb, time=f"{time_to_live_ms} ms")

    def take(self, time_ns: int, header: EthernetFrame, message: GoosePDU) -> None:
        self.log.messages += 1
        if self._is_straggler(header, message):
            self.log.duplicates += 1
            return
        if silence := self.silence(time_ns):
            self.log.note(silence)
        closed, flagged, self._faults = _read_contacts(message, self.contacts)
        self._faults = self._check_publisher(time_ns, header, message) + self._faults
        for fault in self._faults:
            self.log.note(fault)
        self._check_sequence(message, changed=closed != self.closed)
        if closed != self.closed:
            self.log.changes.append((time_ns, closed))
        flagged = flagged or message.simulation or bool(header.reserved1 & SIMULATION_FLAG)
        is_software = message.go_id == SOFTWARE_RELAY_ID
        self.publisher = Publisher(self.block.gocb, header.src_mac.upper(), message.conf_rev, flagged, is_software)
        self.closed, self.heard_ns, self._last = closed, time_ns, message

    def _is_straggler(self, header: EthernetFrame, message: GoosePDU) -> bool:
        """Whether it repeats what has come already, or was overtaken. Then it does not show that the relay lives."""
        last = self._last
        if last is None or header.src_mac not in self._alive_until_ns:
            return False
        if (message.st_num, message.timestamp) != (last.st_num, last.timestamp):
            is_next = message.st_num == last.st_num % _LARGEST_ST_NUM + 1
            return not is_next and (message.st_num, message.timestamp) in self._earlier_states
        has_wrapped = last.sq_num - message.sq_num > _LARGEST_ST_NUM // 2
        return message.sq_num <= last.sq_num and not has_wrapped and message.all_data == last.all_data

    def _check_publisher(self, time_ns: int, header: EthernetFrame, message: GoosePDU) -> list[Trouble]:
        gocb, faults = self.block.gocb, []
        alive = [(mac, until_ns) for mac, until_ns in self._alive_until_ns.items() if until_ns >= time_ns]
        self._alive_until_ns = dict(alive[-_MOST_SOURCES:])
        self._alive_until_ns[header.src_mac] = time_ns + _time_to_live_ms(message) * _MILLISECOND_NS
        if len(self._alive_until_ns) > 1:
            faults.append(trouble("goose_rivals", gocb=gocb, sources=", ".join(sorted(self._alive_until_ns)).upper()))
        # With another revision, the entries may mean something else.
        if self._conf_rev is None:
            self._conf_rev = message.conf_rev
        if message.conf_rev != self._conf_rev:
            faults.append(trouble("goose_revision", gocb=gocb, found=message.conf_rev, expected=self._conf_rev))
        if message.nds_com:
            faults.append(trouble("goose_commissioning", gocb=gocb))
        return faults

    def _check_sequence(self, message: GoosePDU, changed: bool) -> None:
        last, gocb = self._last, self.block.gocb
        if last is None:
            return
        if message.st_num == last.st_num and message.sq_num >= last.sq_num:
            self.log.missing += max(message.sq_num - last.sq_num - 1, 0)
            if changed:
                self.log.note(trouble("goose_uncounted", gocb=gocb))
            return
        if message.st_num == last.st_num and message.timestamp == last.timestamp and not changed:
            return  # sqNum wrapped
        self._earlier_states.append((last.st_num, last.timestamp))
        if message.st_num == last.st_num % _LARGEST_ST_NUM + 1:
            # A repeat comes some milliseconds after the change, and would make the relay look that much slower.
            if changed and message.sq_num > self.block.first_sq_num:
                self.log.note(trouble("goose_repeat", gocb=gocb, sq_num=message.sq_num))
        elif message.st_num > last.st_num:
            # A contact may have closed and opened in the states between.
            self.log.note(trouble("goose_missed", gocb=gocb))
        else:
            self._earlier_states.clear()
            self.log.note(trouble("goose_restarted", gocb=gocb))


def _time_to_live_ms(message: GoosePDU) -> int:
    return min(message.time_allowed_to_live, LONGEST_TIME_TO_LIVE_MS)


def _read_contacts(message: GoosePDU, contacts: Mapping[str, Contact]) -> tuple[frozenset[str], bool, list[Trouble]]:
    """The contacts that are closed, whether any has test quality, and what is wrong with them."""
    closed, in_test, faults = set(), False, []
    for name, contact in contacts.items():
        value = _boolean(message.all_data, contact)
        if value is None:
            faults.append(trouble("goose_entry", gocb=message.gocb_ref, name=name))
            continue
        if value != contact.inverted:
            closed.add(name)
        quality = _quality(message.all_data, contact)
        if quality is None:
            if contact.quality is not None and contact.quality is not False:
                faults.append(trouble("goose_no_quality", gocb=message.gocb_ref, name=name))
            continue
        in_test |= quality.test
        if quality.validity != "good" or quality.substituted or quality.operator_blocked:
            faults.append(trouble("goose_quality", name=name, quality=quality))
    return frozenset(closed), in_test, faults


def _boolean(entries: Sequence[IECData], contact: Contact) -> bool | None:
    entry = _at(entries, contact.index)
    if isinstance(entry, StructureData):
        booleans = [member for member in entry.members if isinstance(member, BoolData)]
        entry = _at(booleans, 0) if contact.member is None else _at(entry.members, contact.member)
    elif contact.member is not None:
        return None
    return entry.value if isinstance(entry, BoolData) else None


def _quality(entries: Sequence[IECData], contact: Contact) -> Quality | None:
    if contact.quality is False:
        return None
    entry = entries[contact.index]
    if contact.quality is not None:
        candidates = [_at(entries, contact.quality)]
    elif isinstance(entry, StructureData):
        candidates = list(entry.members)
    else:
        candidates = [_at(entries, contact.index + 1)]
    for candidate in candidates:
        if isinstance(candidate, BitStringData) and 8 * len(candidate.value) - candidate.unused_bits >= _QUALITY_BITS:
            return Quality.from_bitstring(candidate)
    return None


def _at(entries: Sequence[IECData], index: int) -> IECData | None:
    return entries[index] if index < len(entries) else None
