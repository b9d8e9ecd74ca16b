"""Raw Ethernet on Linux, with the kernel's timestamps in both directions."""

import ctypes
import errno
import fcntl
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from open61850.capture import PacketCapture

from testset.bench.iec61850.link import SECOND_NS, Stamped
from testset.errors import InputError

# From linux/net_tstamp.h, linux/sockios.h and linux/ethtool.h.
_SO_TIMESTAMPING = 37
_STAMP_IN_DRIVER, _REPORT_SOFTWARE_STAMPS, _STAMP_BEFORE_QUEUE = 1 << 1, 1 << 4, 1 << 8
_SIOCETHTOOL, _ETHTOOL_GET_TS_INFO = 0x8946, 0x41
_TIMESPEC = struct.Struct("@ll")
_LONGEST_FRAME = 1522
_ANCILLARY_BYTES = 256
# Half a second of a saturated process bus.
_RING_BYTES = 16 * 2**20
_BRIEF_RING_BYTES = 2**19


class PacketListener:
    def __init__(self, interface: str, ethertypes: tuple[int, ...], wait_s: float, briefly: bool = False) -> None:
        ring_bytes = _BRIEF_RING_BYTES if briefly else _RING_BYTES
        with _explained(interface):
            self._capture = PacketCapture(
                interface, ethertypes, buffer_bytes=ring_bytes, timeout=wait_s, low_latency=True, busy_poll=0
            )

    def receive(self) -> Stamped | None:
        captured = self._capture.recv()
        if captured is None:
            self._raise_any_error()
            return None
        return Stamped(round(captured.timestamp * SECOND_NS), captured.data)

    def dropped(self) -> int:
        return self._capture.stats().dropped

    def close(self) -> None:
        self._capture.close()

    def _raise_any_error(self) -> None:
        """An interface that goes down leaves an error on the socket, which ends every wait at once until it is read."""
        with socket.fromfd(self._capture.fileno(), socket.AF_PACKET, socket.SOCK_RAW) as same:
            if number := same.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(number, "the interface is down" if number == errno.ENETDOWN else errno.errorcode[number])


class PacketTransmitter:
    def __init__(self, interface: str) -> None:
        with _explained(interface):
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)  # protocol 0 receives nothing
            try:
                self._socket.bind((interface, 0))
                self._socket.setblocking(False)
                where = _STAMP_IN_DRIVER if self._driver_stamps(interface) else _STAMP_BEFORE_QUEUE
                self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPING, where | _REPORT_SOFTWARE_STAMPS)
            except OSError:
                self._socket.close()
                raise
        self.mac: str = self._socket.getsockname()[4].hex(":")

    def send(self, frame: bytes) -> None:
        try:
            self._socket.send(frame)
        except OSError as error:
            # A frame that finds the queue full gets no departure, and so is counted as lost.
            if error.errno not in (errno.EAGAIN, errno.ENOBUFS):
                raise

    def departures(self) -> list[Stamped]:
        departed: list[Stamped] = []
        while True:
            try:
                frame, ancillary, _, _ = self._socket.recvmsg(_LONGEST_FRAME, _ANCILLARY_BYTES, socket.MSG_ERRQUEUE)
            except BlockingIOError:
                return departed
            for level, kind, data in ancillary:
                if level == socket.SOL_SOCKET and kind == _SO_TIMESTAMPING:
                    seconds, nanoseconds = _TIMESPEC.unpack_from(data)
                    departed.append(Stamped(seconds * SECOND_NS + nanoseconds, frame))

    def close(self) -> None:
        self._socket.close()

    def _driver_stamps(self, interface: str) -> bool:
        """Whether the adapter's driver stamps what it sends. If not, frames are stamped as they join its queue."""
        info = ctypes.create_string_buffer(struct.pack("=I", _ETHTOOL_GET_TS_INFO), 64)
        request = struct.pack("@16sP", interface.encode(), ctypes.addressof(info)).ljust(40, b"\0")
        try:
            fcntl.ioctl(self._socket, _SIOCETHTOOL, request)
        except OSError:
            return False
        _, abilities = struct.unpack_from("=II", info)
        return bool(abilities & _STAMP_IN_DRIVER)


@contextmanager
def _explained(interface: str) -> Iterator[None]:
    names = [name for _, name in socket.if_nameindex()]
    if interface not in names:
        raise InputError(f"this computer has no interface {interface!r}. Choose from {', '.join(names)}.")
    try:
        yield
    except PermissionError:
        raise InputError(
            f"raw Ethernet on {interface} needs the capability CAP_NET_RAW. Run the command with sudo. Or, where the "
            "environment has its own copy of Python and not a link, give that the right once: "
            f"sudo setcap cap_net_raw,cap_sys_nice+ep {Path(sys.executable)}. "
            "The bench virtual-iec61850 needs no privileges."
        ) from None
    except OSError as error:
        raise InputError(f"{interface} cannot be opened ({error.strerror}). Check that it is up.") from None
