"""Times the contacts of a shot that a waveform generator plays, from the generator's trigger."""

import math
from collections.abc import Callable

from nidaqmx.constants import Edge
from nidaqmx.error_codes import DAQmxErrors as Code
from nidaqmx.errors import DaqError

from testset.bench.daq.config import DaqConfig
from testset.bench.daq.failures import DaqFailureError, translated
from testset.bench.daq.guarded import GuardedDaq
from testset.bench.daq.shot_tasks import ShotTasks
from testset.bench.files import BenchFiles
from testset.bench.protocol import Capture
from testset.bench.teardown import Teardown
from testset.errors import InputError
from testset.playback.setpoints import Setpoints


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
            shot = ShotTasks(daq.link, daq.interlock, clock, setpoints, None)
            start = shot.contacts.task.triggers.start_trigger
            start.cfg_dig_edge_start_trig(self._trigger, Edge[config.trigger_edge.upper()])
            daq.energise(shot)
            shot.start()
            if shot.contacts.waiting:
                raise DaqFailureError(config, f"a trigger came on {self._trigger} too early. Check its cable for noise")
            daq.interlock.feed()
            fire()
            self._await_trigger(shot)
            stopped = shot.follow(self._filter, breaker_s)
            daq.cut()
            if stopped:
                cut()
            return daq.finish(shot)

    def _await_trigger(self, shot: ShotTasks) -> None:
        config = self._daq.config
        self._daq.interlock.feed()
        try:
            shot.contacts.read(1, config.timeout_s)
        except DaqError as error:
            if error.error_code != Code.SAMPLES_NOT_YET_AVAILABLE:
                raise
            what = f"timeout: no trigger came on {self._trigger}. Check the generator's cable, and daq.trigger_edge"
            raise DaqFailureError(config, what, error.error_code) from error
