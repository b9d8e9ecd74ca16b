"""The connection to one device, through the local driver or NI's gRPC Device Server, and the tasks made on it."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from typing import Any

import grpc
import nidaqmx
import numpy as np
from nidaqmx.constants import LineGrouping
from nidaqmx.system import Device

from testset.bench.daq.config import DaqConfig, DigitalLine
from testset.bench.daq.failures import DaqFailureError, translated
from testset.bench.teardown import Stage, Teardown
from testset.errors import InputError
from testset.signals.arrays import Bools

Task = Any
"""A `nidaqmx.Task`. The package's types are not followed."""

# A teardown makes a dozen calls, and its warning must not wait out the full deadline of each on a silent server.
_RETRY_S = 0.5


class _Deadlines(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
    """Gives every gRPC call a deadline. nidaqmx sets none, so a dead server would hang it for ever."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s, self._silent = timeout_s, False

    def intercept_unary_unary(self, proceed: Callable[[Any, Any], Any], details: Any, request: Any) -> Any:
        waits_s = getattr(request, "timeout", 0.0) + getattr(request, "time_to_wait", 0.0)
        timeout_s = min(self._timeout_s, _RETRY_S) if self._silent else self._timeout_s + waits_s
        outcome = proceed(details._replace(timeout=timeout_s), request)
        self._silent = outcome.code() == grpc.StatusCode.DEADLINE_EXCEEDED
        return outcome


class Link:
    """The connection to a DAQ. It checks the device's identity as it is built, and touches none of its lines."""

    def __init__(self, config: DaqConfig, teardown: Teardown) -> None:
        self.config = config
        self.options = None
        self._open: list[Task] = []
        if config.server:
            # A proxy named in the environment has no place between a host and its amplifier.
            channel = grpc.insecure_channel(config.server, options=[("grpc.enable_http_proxy", 0)])
            teardown.add(Stage.LINKS, f"close the link to {config.server}", channel.close)
            self.options = nidaqmx.GrpcSessionOptions(
                grpc.intercept_channel(channel, _Deadlines(config.link_timeout_s)), ""
            )
        teardown.add(Stage.LINKS, f"close the tasks of {config.device}", lambda: self.close(self._open))
        with translated(config):
            self.identity = self._identify()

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
        return Device(name, grpc_options=self.options)

    def task(self) -> Task:
        """A new task, which the teardown closes if nothing else has."""
        self._open.append(nidaqmx.Task(grpc_options=self.options))
        return self._open[-1]

    def digital(self, lines: Iterable[DigitalLine], output: bool) -> Task:
        """A task with one channel for each line."""
        task = self.task()
        add = task.do_channels.add_do_chan if output else task.di_channels.add_di_chan
        for line in lines:
            add(self.config.physical(line.line), line_grouping=LineGrouping.CHAN_PER_LINE)
        return task

    def close(self, tasks: Sequence[Task]) -> None:
        """Abort and clear those that are open, the last first, each even if another fails."""
        with translated(self.config), ExitStack() as stack:
            for task in tasks:
                stack.callback(self._close, task)

    def _close(self, task: Task) -> None:
        # nidaqmx compares tasks by their handles, which a driver may use again.
        if any(other is task for other in self._open):
            self._open = [other for other in self._open if other is not task]
            task.close()

    def check_count(self, count: int, wanted: int, what: str) -> None:
        """Raise unless the read or write called `what` moved as many samples as it was asked to."""
        if count != wanted:
            raise DaqFailureError(self.config, f"samples are missing: {what} gave {count} of {wanted}")


def words_of(lines: Iterable[DigitalLine], on: Bools) -> Any:
    """Port words from logical states, with a row for each line."""
    rows = [np.where(row == line.active_high, line.bit, 0) for line, row in zip(lines, on, strict=True)]
    return np.array(rows, np.uint32)


def states_of(lines: Iterable[DigitalLine], words: Any) -> Bools:
    """Logical states from port words, with a row for each line."""
    return np.array([(row != 0) == line.active_high for line, row in zip(lines, words, strict=True)])
