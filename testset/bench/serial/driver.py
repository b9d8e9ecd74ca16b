"""The bench on a converter's own controller."""

import time

import numpy as np

from testset.bench.files import BenchFiles
from testset.bench.protocol import Capture
from testset.bench.serial.budget import head_start
from testset.bench.serial.config import SerialConfig
from testset.bench.serial.link import Link
from testset.bench.serial.messages import TICK, Kind
from testset.bench.serial.recording import Recording
from testset.bench.serial.setup import WATCHDOG_S, arming, configuration, mismatches
from testset.bench.serial.streamer import Streamer
from testset.bench.teardown import Stage, Teardown
from testset.errors import BenchError, InputError
from testset.playback.setpoints import Setpoints
from testset.signals.channels import unit_of


class SerialBench:
    """The driver of the `serial` backend. `simulated` says that `config` has the address of a virtual controller."""

    def __init__(self, config: SerialConfig, files: BenchFiles, teardown: Teardown, simulated: bool = False) -> None:
        self.simulated = simulated
        self.output = files.converter_output()
        self.logic_outputs = frozenset[str](config.logic_outputs)
        self._config, self._filter = config, files.config.value.contacts
        self._may_be_live = False
        self._link = Link(config)
        teardown.add(Stage.LINKS, f"close {config.port}", self._link.close)
        teardown.add(Stage.OUTPUTS, "confirm that the controller has stopped", self._stop)
        self.identity, self._device = self._link.hello()
        if found := mismatches(config, self.output.profile, self.identity, self._device):
            raise self._link.error(
                f"is the wrong device for {files.config.path}: {'; '.join(found)}. "
                "Check serial.port, or correct the file."
            )
        self._setup = configuration(config, self.output.profile, files.config.value.limits, self._device)
        self._link.request(Kind.CONFIGURE, self._setup.pack())

    def check(self, setpoints: Setpoints) -> None:
        if setpoints.rate_hz != self._device.carrier_hz:
            raise InputError(f"it is sampled at {setpoints.rate_hz:g} Hz, not at the controller's carrier.")
        setup = self._setup
        for name, row in zip(setpoints.channels, setpoints.values, strict=True):
            if unit_of(name) == "V":
                zero, limit = setup.timer_counts // 2, setup.duty_swing
            else:
                zero, limit = 0, setup.reference_limit
            if not np.array_equal(row, np.rint(row)):
                raise InputError(f"{name} has setpoints that are not whole counts.")
            peak = max(row.max() - zero, zero - row.min())
            if peak > limit:
                raise InputError(
                    f"{name} needs a setpoint {peak:.0f} counts from zero, and the controller is limited to {limit}. "
                    "Scale the shot down, or raise serial.margin_pct."
                )
        self._head_start(setpoints)  # which refuses a shot that fits neither the link nor the buffer

    def closed_contacts(self) -> set[str]:
        closed = self._link.request(Kind.HEARTBEAT, TICK.pack(0)).closed
        return {name for name, wire in self._config.contacts.items() if closed & wire.mask}

    def play(self, setpoints: Setpoints, breaker_s: float | None) -> Capture:
        # Again, since a count beyond 16 bits would wrap round to one that the device accepts.
        self.check(setpoints)
        arm = arming(self._config, self._filter, len(setpoints), setpoints.rate_hz, breaker_s)
        recording = Recording(self._config, self._device, self._setup.decimation)
        streamer = Streamer(self._link, self._config, self._device.buffer_ticks, setpoints, recording)
        self._may_be_live = True
        status = streamer.play(arm, self._head_start(setpoints))
        self._may_be_live = False
        return recording.capture(status)

    def _head_start(self, setpoints: Setpoints) -> int:
        return head_start(len(setpoints), self._config.baud, self._device, self._setup.decimation)

    def _stop(self) -> None:
        """Stop a shot. Between shots the device has said that it is off, so a dead link is then no cause for alarm."""
        if not self._may_be_live:
            return
        try:
            self._link.stop()
        except BenchError as error:
            time.sleep(WATCHDOG_S)
            raise BenchError(f"{error} Its watchdog should have switched it off by now") from None
