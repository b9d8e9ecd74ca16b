"""The amplifier's enable line, and the device's watchdog behind it."""

import time
import warnings
from typing import Any

import numpy as np
from nidaqmx.constants import Level, WatchdogAOExpirState
from nidaqmx.errors import DaqError, DaqResourceWarning
from nidaqmx.stream_writers import DigitalMultiChannelWriter
from nidaqmx.system.watchdog import WatchdogTask
from nidaqmx.types import AOExpirationState, DOExpirationState

from testset.bench.daq.failures import EXPIRED, DaqFailureError, translated
from testset.bench.daq.link import Link, words_of

# How often the watchdog is fed while the amplifier settles. Its shortest timeout is 0.2 s.
_FEED_S = 0.05


class Interlock:
    """Works the enable line and the watchdog.

    An expiry is never cleared here: the lines stay safe until somebody has looked and reset the device.
    """

    def __init__(self, link: Link) -> None:
        self._link, self._config = link, link.config
        self._line = link.digital([link.config.enable], output=True) if link.config.enable else None
        self._watchdog: Any = None
        self.maybe_on = False
        """Whether the enable line has been switched on, and not yet been seen to go off."""

    def arm(self) -> None:
        """Start the watchdog. A CompactDAQ chassis allows this only while no other task holds anything."""
        config = self._config
        if config.watchdog == "none":
            return
        self._watchdog = WatchdogTask(config.device, timeout=config.watchdog_s, grpc_options=self._link.options)
        if config.enable:
            off = Level.LOW if config.enable.active_high else Level.HIGH
            self._watchdog.cfg_watchdog_do_expir_states([DOExpirationState(config.physical(config.enable.line), off)])
        if config.watchdog == "outputs":
            self._watchdog.cfg_watchdog_ao_expir_states(
                [AOExpirationState(config.physical(n), 0.0, WatchdogAOExpirState.VOLTAGE) for n in config.outputs or ()]
            )
        self._watchdog.start()

    def feed(self) -> None:
        """Tell the watchdog that the host is still there."""
        if self._watchdog is not None:
            self._watchdog.reset_timer()

    @property
    def expired(self) -> bool:
        return self._watchdog is not None and bool(self._watchdog.expired)

    def switch_on(self) -> None:
        """Enable the amplifier, and wait for it to settle."""
        if self._config.enable is None:
            return
        self.feed()
        self.maybe_on = True
        self.write(True)
        ready = time.monotonic() + self._config.enable.settle_s
        while (left_s := ready - time.monotonic()) > 0:
            time.sleep(min(left_s, _FEED_S))
            self.feed()

    def switch_off(self) -> None:
        """Drop the enable line, if it may be on."""
        if not self.maybe_on:
            return
        with translated(self._config):
            try:
                self.write(False)
            except DaqError:
                # An expired watchdog refuses the write, and has dropped the line itself.
                if not self.expired:
                    raise
        self.maybe_on = False

    def write(self, on: bool) -> None:
        """Set the enable line, whatever it is thought to be."""
        if self._config.enable and self._line is not None:
            writer = DigitalMultiChannelWriter(self._line.out_stream)
            writer.verify_array_shape = False
            word = words_of([self._config.enable], np.array([on]))
            count = writer.write_one_sample_port_uint32(word, self._config.timeout_s)
            self._link.check_count(count, 1, "a write to the enable line")

    def disarm(self) -> None:
        """Stop the watchdog after a shot, which is void if it had expired."""
        expired = self.expired
        self.release()
        if expired:
            raise DaqFailureError(self._config, EXPIRED)

    def release(self) -> None:
        """Stop the watchdog, whether or not it has expired."""
        if self._watchdog is not None:
            self._watchdog.stop()
            self._watchdog.close()
            self._watchdog = None

    def abandon(self) -> None:
        """Leave the watchdog to expire, as the last thing that can make the bench safe."""
        if self._watchdog is not None:
            warnings.filterwarnings("ignore", category=DaqResourceWarning, module="nidaqmx.system.watchdog")
