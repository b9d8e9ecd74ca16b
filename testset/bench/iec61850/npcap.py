"""Raw Ethernet through the pcap library, which on Windows is Npcap's. It has run on Linux's libpcap only.

The library gives no stamp of a frame's departure, so that is taken as the time at which it was handed over.
"""

import ctypes
import ctypes.util
import os
import sys
import time
import uuid
from functools import cache
from pathlib import Path

from testset.bench.iec61850.link import SECOND_NS, Stamped
from testset.errors import InputError

_ERROR_BYTES = 256
_LONGEST_FRAME = 2048
_BUFFER_BYTES = 16 * 2**20
_BRIEF_BUFFER_BYTES = 2**16
# PCAP_TSTAMP_HOST_HIPREC: the system's precise clock. Npcap's default drifts away from that.
_PRECISE_SYSTEM_CLOCK = 2
_UNKNOWN_MASK = 0xFFFFFFFF
_PERMISSION_DENIED = -8
_POLL_S = 0.0005
# Windows counts tenths of a microsecond from 1601.
_WINDOWS_TICKS_TO_1970 = 116_444_736_000_000_000


class _Header(ctypes.Structure):
    _fields_ = (
        ("seconds", ctypes.c_long),
        ("microseconds", ctypes.c_long),
        ("captured", ctypes.c_uint32),
        ("length", ctypes.c_uint32),
    )


class _Interface(ctypes.Structure):
    _fields_ = (("next", ctypes.c_void_p), ("name", ctypes.c_char_p), ("description", ctypes.c_char_p))


class _Program(ctypes.Structure):
    _fields_ = (("length", ctypes.c_uint), ("instructions", ctypes.c_void_p))


def now_ns() -> int:
    """Before Python 3.13, `time.time_ns` steps by 16 ms on Windows."""
    if sys.platform == "win32":
        ticks = ctypes.c_uint64()
        ctypes.windll.kernel32.GetSystemTimePreciseAsFileTime(ctypes.byref(ticks))
        return (ticks.value - _WINDOWS_TICKS_TO_1970) * 100
    return time.time_ns()


class _Handle:
    """An open interface, which captures what `wanted` lets through and never waits."""

    def __init__(self, interface: str, wanted: str, buffer_bytes: int = _BUFFER_BYTES) -> None:
        pcap = self._pcap = _library()
        error = ctypes.create_string_buffer(_ERROR_BYTES)
        self._handle = ctypes.c_void_p(pcap.pcap_create(_device_name(interface), error))
        if not self._handle:
            raise InputError(f"{interface} cannot be opened ({error.value.decode(errors='replace')}).")
        pcap.pcap_set_snaplen(self._handle, _LONGEST_FRAME)
        pcap.pcap_set_promisc(self._handle, 1)
        pcap.pcap_set_immediate_mode(self._handle, 1)
        pcap.pcap_set_buffer_size(self._handle, buffer_bytes)
        pcap.pcap_set_tstamp_type(self._handle, _PRECISE_SYSTEM_CLOCK)
        status, program = pcap.pcap_activate(self._handle), _Program()
        if status >= 0:
            status = pcap.pcap_compile(self._handle, ctypes.byref(program), wanted.encode(), 1, _UNKNOWN_MASK)
        if status >= 0:
            status = min(
                pcap.pcap_setfilter(self._handle, ctypes.byref(program)), pcap.pcap_setnonblock(self._handle, 1, error)
            )
            pcap.pcap_freecode(ctypes.byref(program))
        if status < 0:
            why = self._error()
            self.close()
            cure = "Run the command as an administrator" if status == _PERMISSION_DENIED else "Check that it is up"
            raise InputError(f"{interface} cannot be opened ({why}). {cure}.")

    def close(self) -> None:
        if self._handle:
            self._pcap.pcap_close(self._handle)
        self._handle = ctypes.c_void_p()

    def _error(self) -> OSError:
        return OSError(self._pcap.pcap_geterr(self._handle).decode(errors="replace"))


class PcapListener(_Handle):
    def __init__(self, interface: str, ethertypes: tuple[int, ...], wait_s: float, briefly: bool = False) -> None:
        # The Ethertype follows the addresses, or else a VLAN tag.
        types = [f"ether[12:2] = {kind} or (ether[12:2] = 0x8100 and ether[16:2] = {kind})" for kind in ethertypes]
        super().__init__(interface, " or ".join(types), _BRIEF_BUFFER_BYTES if briefly else _BUFFER_BYTES)
        self._wait_s = wait_s

    def receive(self) -> Stamped | None:
        header, data = ctypes.POINTER(_Header)(), ctypes.c_void_p()
        until_s = time.perf_counter() + self._wait_s
        while (status := self._pcap.pcap_next_ex(self._handle, ctypes.byref(header), ctypes.byref(data))) == 0:
            if time.perf_counter() >= until_s:
                return None
            time.sleep(_POLL_S)
        if status < 0:
            raise self._error()
        found = header.contents
        return Stamped(found.seconds * SECOND_NS + found.microseconds * 1000, ctypes.string_at(data, found.captured))

    def dropped(self) -> int:
        # Received, dropped for want of room, dropped by the interface, and three more on Windows.
        counts = (ctypes.c_uint * 6)()
        if self._pcap.pcap_stats(self._handle, counts) < 0:
            raise self._error()
        return int(counts[1])


class PcapTransmitter(_Handle):
    def __init__(self, interface: str) -> None:
        super().__init__(interface, "less 1")  # no frame is that short, so it captures nothing
        # The library does not give the adapter's address. This one is locally administered, and is this computer's own.
        self.mac = (b"\x02" + uuid.getnode().to_bytes(6, "big")[1:]).hex(":")
        self._departed: list[Stamped] = []

    def send(self, frame: bytes) -> None:
        if self._pcap.pcap_sendpacket(self._handle, frame, len(frame)) < 0:
            raise self._error()
        self._departed.append(Stamped(now_ns(), frame))

    def departures(self) -> list[Stamped]:
        departed, self._departed = self._departed, []
        return departed


@cache
def _library() -> ctypes.CDLL:
    if sys.platform == "win32":
        path = str(Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32", "Npcap", "wpcap.dll"))
    else:
        path = ctypes.util.find_library("pcap") or "libpcap"
    try:
        pcap = ctypes.CDLL(path)
    except OSError:
        raise InputError(
            "raw Ethernet needs Npcap on Windows. Install it from npcap.com. The bench virtual-iec61850 needs nothing."
        ) from None
    pcap.pcap_create.restype = ctypes.c_void_p
    pcap.pcap_geterr.restype = ctypes.c_char_p
    return pcap


def _device_name(interface: str) -> bytes:
    """Windows names an adapter by a long code, so its description serves as well, if no other has the same."""
    pcap, first = _library(), ctypes.c_void_p()
    error = ctypes.create_string_buffer(_ERROR_BYTES)
    if pcap.pcap_findalldevs(ctypes.byref(first), error) < 0:
        raise InputError(f"the interfaces cannot be listed ({error.value.decode(errors='replace')}).")
    described: dict[str, str] = {}
    address = first.value
    while address:
        entry = _Interface.from_address(address)
        described[entry.name.decode(errors="replace")] = (entry.description or b"").decode(errors="replace")
        address = entry.next
    pcap.pcap_freealldevs(first)
    matches = [name for name, description in described.items() if interface in (name, description)]
    if len(matches) != 1:
        choices = ", ".join(
            f"{name} ({description})" if description else name for name, description in described.items()
        )
        raise InputError(f"this computer has no one interface {interface!r}. Choose from {choices}.")
    return matches[0].encode()
