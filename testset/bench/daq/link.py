"""The connection to one device, through the local driver or NI's gRPC Device Server, and the tasks made on it."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

import grpc
import nidaqmx
import numpy as np
from nidaqmx.constants import BusType, LineGrouping
from nidaqmx.system import Device

from testset.bench.daq.calls import Callers, NoAnswerError
from testset.bench.daq.config import DaqConfig, DigitalLine
from testset.bench.daq.failures import DaqFailureError, translated
from testset.bench.daq.server_channel import ServerChannel
from testset.bench.teardown import Stage, Teardown
from testset.errors import InputError
from testset.signals.arrays import Bools

T = TypeVar("T")
Task = Any
"""A `nidaqmx.Task`. The package's types are not followed."""

# A teardown makes a dozen calls, and must not wait out the full deadline of each on a silent device.
_RETRY_S = 0.5
_CARD_BUSES = (BusType.PCI, BusType.PCIE, BusType.PXI, BusType.PXIE)


class Link:
    """The connection to a DAQ. It checks the device's identity as it is built, and touches none of its lines.

    Whatever uses nidaqmx goes through `call`, unless it is on a thread that nothing waits for.
    """

    def __init__(self, config: DaqConfig, teardown: Teardown) -> None:
        self.config = config
        self.options = None
        self.callers = Callers()
        self._open: list[Task] = []
        self._listing = threading.Lock()
        self._silent = False
        self._unattended: set[int] = set()
        teardown.add(Stage.LINKS, f"end the threads that call {config.device}", self.callers.close)
        if config.server:
            channel = ServerChannel(config.server, config.link_timeout_s)
            teardown.add(Stage.LINKS, f"close the link to {config.server}", channel.close)
            self.options = nidaqmx.GrpcSessionOptions(channel, "")
        teardown.add(
            Stage.LINKS, f"close the tasks of {config.device}", lambda: self.close(self._open), config.link_timeout_s
        )
        with translated(config):
            self.identity = self.call(self._identify)
            self.counts_are_stale = self.call(lambda: self.device(config.device).bus_type) not in _CARD_BUSES
            """Whether samples cross USB or a network, so that some are taken but not yet counted as available."""

    def call(self, function: Callable[[], T], waits_s: float = 0.0) -> T:
        """Call nidaqmx on another thread, with a deadline. `waits_s` is how long the call may rightly wait.

        Ctrl-C ends the wait at once. A call that is given up goes on, so `function` should do one thing only.
        """
        if threading.get_ident() in self._unattended:
            return function()
        timeout_s = self.config.link_timeout_s
        try:
            result = self.callers.call(function, min(timeout_s, _RETRY_S) if self._silent else timeout_s + waits_s)
        except NoAnswerError:
            self._silent = True
            raise
        except nidaqmx.errors.RpcError as error:
            self._silent = error.rpc_code == grpc.StatusCode.DEADLINE_EXCEEDED
            raise
        self._silent = False
        return result

    @contextmanager
    def unattended(self) -> Iterator[None]:
        """Inside, this thread makes its own calls, at half the cost. Another must notice if it hangs."""
        self._unattended.add(threading.get_ident())
        try:
            yield
        finally:
            self._unattended.remove(threading.get_ident())

    def _identify(self) -> str:
        config = self.config
        try:
            device = self.device(config.device)
            product, serial = device.product_type, device.serial_num
        except (nidaqmx.errors.DaqNotFoundError, nidaqmx.errors.DaqNotSupportedError):
            raise InputError(
                f"DAQ {config.device} needs NI's driver, which this computer lacks. Install NI-DAQmx "
                "(python -m nidaqmx installdriver), or set daq.server to a computer that runs NI gRPC Device Server."
            ) from None
        except nidaqmx.errors.RpcError as error:
            if config.server and error.rpc_code == grpc.StatusCode.UNAVAILABLE:
                raise DaqFailureError(config, _no_server_at(config.server)) from error
            raise
        identity = f"NI {product}, serial {serial:08X}"
        wrong_serial = config.serial is not None and int(config.serial, 16) != serial
        if product != config.product_type or wrong_serial:
            wanted = config.product_type + (f", serial {config.serial}" if config.serial else "")
            raise DaqFailureError(
                config, f"wrong device: it is {identity}, and the bench expects {wanted}. Check daq.device"
            )
        if device.is_simulated:
            raise DaqFailureError(config, "wrong device: NI MAX simulates it, and would make up its inputs")
        return identity

    def device(self, name: str) -> Any:
        """For use inside a `call`."""
        return Device(name, grpc_options=self.options)

    def output_lines(self, module: str) -> list[str]:
        """The physical name of every line that the module can drive."""
        return self.call(lambda: list(self.device(module).do_lines.channel_names))

    def task(self) -> Task:
        """A new task, which the teardown closes if nothing else has."""
        return self.call(self._new_task)

    def _new_task(self) -> Task:
        task = nidaqmx.Task(grpc_options=self.options)
        with self._listing:
            self._open.append(task)
        return task

    def digital(self, lines: Iterable[DigitalLine], output: bool) -> Task:
        """A task with one channel for each line."""
        task = self.task()
        add = task.do_channels.add_do_chan if output else task.di_channels.add_di_chan
        for line in lines:
            self.call(partial(add, self.config.physical(line.line), line_grouping=LineGrouping.CHAN_PER_LINE))
        return task

    def close(self, tasks: Sequence[Task]) -> None:
        """Abort and clear those that are open, the last first, each even if another fails."""
        with translated(self.config):
            self.call(partial(self._close, list(tasks)))

    def _close(self, tasks: Sequence[Task]) -> None:
        with ExitStack() as stack, self._listing:
            for task in tasks:
                # nidaqmx compares tasks by their handles, which a driver may use again.
                if any(other is task for other in self._open):
                    self._open = [other for other in self._open if other is not task]
                    stack.callback(task.close)

    def check_count(self, count: int, wanted: int, what: str) -> None:
        """Raise unless the read or write called `what` moved as many samples as it was asked to."""
        if count != wanted:
            raise DaqFailureError(self.config, f"samples are missing: {what} gave {count} of {wanted}")


def _no_server_at(server: str) -> str:
    port = server.rpartition(":")[2]
    return (
        f"no link to a gRPC server at {server}. Check that it runs. As installed, NI's listens only on [::1]: "
        f'for one on this computer write daq.server = "[::1]:{port}", and for one on another '
        'change "address" in its server_config.json'
    )


def words_of(lines: Iterable[DigitalLine], on: Bools) -> Any:
    """Port words from logical states, with a row for each line."""
    rows = [np.where(row == line.active_high, line.bit, 0) for line, row in zip(lines, on, strict=True)]
    return np.array(rows, np.uint32)


def states_of(lines: Iterable[DigitalLine], words: Any) -> Bools:
    """Logical states from port words, with a row for each line."""
    return np.array([(row != 0) == line.active_high for line, row in zip(lines, words, strict=True)])
