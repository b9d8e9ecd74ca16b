"""Times the contacts of a shot that a waveform generator plays, from the generator's trigger."""

import math
import time
from collections.abc import Callable

from nidaqmx.constants import Edge
from nidaqmx.error_codes import DAQmxErrors as Code

from testset.bench.daq.config import DaqConfig
from testset.bench.daq.failures import DaqFailureError, translated
from testset.bench.daq.guarded import GuardedDaq
from testset.bench.daq.shot_tasks import ShotTasks
from testset.bench.files import BenchFiles
from testset.bench.protocol import Capture
from testset.bench.teardown import Teardown
from testset.errors import InputError
from testset.playback.setpoints import Setpoints

# A chosen time for the samples of a USB or Ethernet device to arrive, once it has been asked for them.
_TRANSFER_S = 0.05


class ContactTimer:
    """The DAQ of a `visa` bench. It runs on its own clock, at `rate_hz`, which need not be the generator's rate."""

    def __init__(self, config: DaqConfig, files: BenchFiles, teardown: Teardown) -> None:
        if config.trigger is None:
            raise InputError(
                f"{files.config.path}: daq.trigger: missing. The visa backend needs it, in place of daq.outputs."
            )
        self._daq = daq = GuardedDaq(config, files, teardown)
        self._filter, self._trigger = files.config.value.contacts, f"/{config.physical(config.trigger)}"
        self.identity = daq.link.identity
        self.logic_outputs = frozenset(config.logic)
        with translated(config):
            self.rate_hz = daq.coerced_rate_hz(daq.link.digital(config.contacts.values(), output=False))

    def closed_contacts(self) -> set[str]:
        return self._daq.closed_contacts()

    def capture(
        self, setpoints: Setpoints, breaker_s: float | None, fire: Callable[[], None], cut: Callable[[], None]
    ) -> Capture:
        """Enable the amplifier, have the generator play the shot, and record it.

        `fire` starts the generator, and must return at once: nothing feeds the watchdog meanwhile.
        `cut` stops it after a trip, once the enable line is down. After an exception, stopping it is up to the caller.
        """
        daq, config = self._daq, self._daq.config
        with daq.guarded():
            clock = daq.clock("di", self.rate_hz, math.ceil(len(setpoints) / setpoints.rate_hz * self.rate_hz))
            shot = ShotTasks(daq.link, daq.watchdog, clock, setpoints, None)
            start, edge = shot.contacts.task.triggers.start_trigger, Edge[config.trigger_edge.upper()]
            daq.link.call(lambda: start.cfg_dig_edge_start_trig(self._trigger, edge))
            daq.energise(shot)
            shot.start()
            if self._has_triggered(shot):
                raise DaqFailureError(config, f"a trigger came on {self._trigger} too early. Check its cable for noise")
            daq.watchdog.feed()
            shot.expect_clock()
            fire()
            daq.watchdog.feed()
            if not shot.contacts.read_one():
                what = f"timeout: no trigger came on {self._trigger}. Check the generator's cable, and daq.trigger_edge"
                raise DaqFailureError(config, what, Code.SAMPLES_NOT_YET_AVAILABLE.value)
            with daq.sentry(shot).watching():
                stopped = shot.follow(self._filter, breaker_s)
            return daq.finish(shot, stopped, cut)

    def _has_triggered(self, shot: ShotTasks) -> bool:
        if shot.contacts.waiting:
            return True
        if not self._daq.link.counts_are_stale:
            return False
        time.sleep(_TRANSFER_S)
        return shot.contacts.waiting > 0
