"""The real driver and a device on one simulated clock, which moves only as the host sleeps. So nothing is timed."""

from contextlib import ExitStack, contextmanager
from unittest import mock

from testset.bench.serial.driver import SerialBench
from testset.bench.teardown import Teardown

# Well within the device's queue of readings.
_STEP_TICKS = 250


class Wire:
    """Stands for both the port and the `time` module. Bytes take no time, but the driver still paces them."""

    def __init__(self, device):
        self._device, self._ticks, self._unread = device, 0, b""

    def perf_counter(self):
        return self._ticks / self._device.capability.carrier_hz

    def sleep(self, duration_s):
        ticks = round(duration_s * self._device.capability.carrier_hz)
        self._ticks += ticks
        for done in range(0, ticks, _STEP_TICKS):
            self._device.advance(min(_STEP_TICKS, ticks - done))
            self._listen()

    def write(self, data):
        self._device.receive(data)

    def read(self, size):
        self._listen()
        data, self._unread = self._unread, b""
        return data

    def _listen(self):
        self._unread += b"".join(iter(self._device.transmit, b""))

    def close(self):
        pass


@contextmanager
def in_place_of_port_and_time(wire):
    with ExitStack() as patches:
        patches.enter_context(mock.patch("serial.serial_for_url", return_value=wire))
        for module in ("clock", "driver", "link", "streamer"):
            patches.enter_context(mock.patch(f"testset.bench.serial.{module}.time", wire))
        yield


@contextmanager
def wired(device, files):
    """Gives the bench, and the function that lets time pass."""
    wire, teardown = Wire(device), Teardown()
    with in_place_of_port_and_time(wire), teardown.guard():
        yield SerialBench(files.config.value.serial, files, teardown), wire.sleep
