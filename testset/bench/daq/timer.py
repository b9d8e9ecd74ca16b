"""Times the contacts of a shot that a waveform generator plays, from the generator's trigger."""

import math
from collections.abc import Callable

from nidaqmx.constants import Edge
from nidaqmx.error_codes import DAQmxErrors as Code
from nidaqmx.errors import DaqError

from testset.bench.daq.config import DaqConfig
from testset.bench.daq.failures import DaqFailureError, translated
from testset.bench.daq.shot import Shot
from testset.bench.daq.station import Station
from testset.bench.files import BenchFiles
from testset.bench.protocol import Capture
from testset.bench.teardown import Teardown
from testset.errors import InputError
from testset.playback.setpoints import Setpoints


class ContactTimer:
    """Runs on the DAQ's own clock, at `rate_hz`, which need not be the generator's rate."""

    def __init__(self, config: DaqConfig, files: BenchFiles, teardown: Teardown) -> None:
        if config.trigger is None:
            raise InputError(
                f"{files.config.path}: daq.trigger: missing. The visa backend needs it, in place of daq.outputs."
            )
        self._station = station = Station(config, files, teardown)
        self._filter, self._trigger = files.config.value.contacts, f"/{config.physical(config.trigger)}"
        self.identity = station.link.identity
        self.logic_outputs = frozenset(config.logic)
        with translated(config):
            self.rate_hz = station.coerced_rate_hz(station.link.digital(config.contacts.values(), output=False))

    def closed_contacts(self) -> set[str]:
        return self._station.closed_contacts()

    def capture(
        self, setpoints: Setpoints, breaker_s: float | None, fire: Callable[[], None], cut: Callable[[], None]
    ) -> Capture:
        """`fire` starts the generator, and must return at once: nothing feeds the watchdog meanwhile.

        `cut` stops it after a trip, once the enable line is down. After an exception, stopping it is up to the caller.
        """
        station, config = self._station, self._station.config
        with station.guarded():
            clock = station.clock("di", self.rate_hz, math.ceil(len(setpoints) / setpoints.rate_hz * self.rate_hz))
            shot = Shot(station.link, station.interlock, clock, setpoints, None)
            start = shot.contacts.task.triggers.start_trigger
            start.cfg_dig_edge_start_trig(self._trigger, Edge[config.trigger_edge.upper()])
            station.energise(shot)
            shot.start()
            if shot.contacts.waiting:
                raise DaqFailureError(config, f"a trigger came on {self._trigger} too early. Check its cable for noise")
            station.interlock.feed()
            fire()
            self._await_trigger(shot)
            stopped = shot.follow(self._filter, breaker_s)
            station.cut()
            if stopped:
                cut()
            return station.finish(shot)

    def _await_trigger(self, shot: Shot) -> None:
        config = self._station.config
        self._station.interlock.feed()
        try:
            shot.contacts.read(1, config.timeout_s)
        except DaqError as error:
            if error.error_code != Code.SAMPLES_NOT_YET_AVAILABLE:
                raise
            what = f"timeout: no trigger came on {self._trigger}. Check the generator's cable, and daq.trigger_edge"
            raise DaqFailureError(config, what, error.error_code) from error
