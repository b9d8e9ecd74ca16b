"""How samples pass between the virtual device and the host."""

from dataclasses import dataclass, field

from nidaqmx.constants import BusType

from testset.bench.daq.virtual.clock import DeviceClock
from testset.bench.daq.virtual.task import VirtualTask

_TYPES = {"pcie": BusType.PCIE, "usb": BusType.USB, "ethernet": BusType.TCPIP}
# NI gives no figure. These are chosen, and are long enough for a stale count to show.
_TRANSFER_S = {"usb": 0.004, "ethernet": 0.01}


@dataclass
class _Traffic:
    """`awaited` is the tick that a read waits for. `transfers` has when each arrives, and its last tick."""

    awaited: int | None = None
    transfers: list[tuple[float, int]] = field(default_factory=list)


class Bus:
    """A card's samples arrive as they are taken. A USB or Ethernet device keeps them until the host asks.

    To ask how many are available makes it send them, but the answer counts only those that had arrived before.
    An output's samples take as long to reach the device's FIFO.
    """

    def __init__(self, name: str, clock: DeviceClock) -> None:
        self.type = _TYPES[name]
        self._transfer_s, self._clock = _TRANSFER_S.get(name), clock
        self._traffic: dict[VirtualTask, _Traffic] = {}

    @property
    def transfer_s(self) -> float:
        return self._transfer_s or 0.0

    def send(self, task: VirtualTask) -> None:
        """Send all that the host has written. What is written before the start is there in time for it."""
        if self._transfer_s is None or not task.running or task.regenerates:
            task.arrived = task.moved
        else:
            self._transfer(task, task.moved)

    def _transfer(self, task: VirtualTask, tick: int) -> None:
        self._traffic.setdefault(task, _Traffic()).transfers.append((self._clock.now_s + self.transfer_s, tick))

    def flush(self, task: VirtualTask) -> None:
        """Send all that the device has taken."""
        if self._transfer_s is not None:
            self._transfer(task, task.ticks)

    def fetch(self, task: VirtualTask, tick: int) -> None:
        """A read waits for that tick, so it is sent as soon as it is taken."""
        if self._transfer_s is not None and tick > task.arrived:
            self._traffic.setdefault(task, _Traffic()).awaited = tick

    def carry(self, task: VirtualTask) -> None:
        """Bring the task's `arrived` up to the clock."""
        if self._transfer_s is None and not task.is_output:
            task.arrived = task.ticks
        elif traffic := self._traffic.get(task):
            if traffic.awaited is not None and task.ticks >= traffic.awaited:
                traffic.awaited = None
                self.flush(task)
            while traffic.transfers and traffic.transfers[0][0] <= self._clock.now_s:
                task.arrived = traffic.transfers.pop(0)[1]

    def forget(self, task: VirtualTask) -> None:
        self._traffic.pop(task, None)
