"""An Ethernet interface as the bench uses it, on whichever system. Times are nanoseconds since 1970."""

import sys
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from testset.errors import InputError

SAMPLED_VALUES, GOOSE = 0x88BA, 0x88B8
"""Their Ethertypes."""
SECOND_NS = 1_000_000_000
LEAST_STALL_NS = 250_000
"""A frame that leaves later than this, which is one sample at 4,000 a second, has been held up."""


class Stamped(NamedTuple):
    """A frame as on the wire, and when the kernel saw it pass."""

    time_ns: int
    frame: bytes


class Listener(Protocol):
    """Receives frames of some Ethertypes. Its methods raise `OSError` if the interface fails."""

    def receive(self) -> Stamped | None:
        """The next frame, or None if none comes within the wait that the listener was opened with."""
        ...

    def dropped(self) -> int:
        """How many frames the system has had no room for, since the listener was opened."""
        ...

    def close(self) -> None: ...


class Transmitter(Protocol):
    """Sends frames from `mac`. Its methods never wait, and raise `OSError` if the interface fails."""

    @property
    def mac(self) -> str: ...

    def send(self, frame: bytes) -> None: ...

    def departures(self) -> list[Stamped]:
        """The frames that have left since the last call, in their order. One that the system dropped is not there."""
        ...

    def close(self) -> None: ...


class Listen(Protocol):
    """Opens a listener whose `receive` may wait `wait_s`. It hears what other programs on this computer send, too.

    With `briefly`, it has room for only a few hundred frames, and drops the rest.
    """

    def __call__(
        self, interface: str, ethertypes: tuple[int, ...], wait_s: float, briefly: bool = False
    ) -> Listener: ...


class System(NamedTuple):
    """How one operating system reaches an interface. Both openers raise `InputError` with the cure.

    `now_ns` reads the clock that the frames are stamped by.
    """

    listen: Listen
    transmit: Callable[[str], Transmitter]
    now_ns: Callable[[], int]


def this_system() -> System:
    if sys.platform == "linux":
        from testset.bench.iec61850 import packet_socket

        return System(packet_socket.PacketListener, packet_socket.PacketTransmitter, time.time_ns)
    if sys.platform == "win32":
        from testset.bench.iec61850 import npcap

        return System(npcap.PcapListener, npcap.PcapTransmitter, npcap.now_ns)
    raise InputError("raw Ethernet works only on Linux and Windows. Use the bench virtual-iec61850 for a dry run.")
