"""Live output on a controller, which takes it for a very long shot."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from testset.bench.live.protocol import Block, Progress
from testset.bench.serial.config import SerialConfig
from testset.bench.serial.link import Link
from testset.bench.serial.messages import LEGS, Fault, Identity, State, Status
from testset.bench.serial.recording import Recording
from testset.bench.serial.streamer import Streamer
from testset.bench.serial.upload import Upload
from testset.errors import BenchError
from testset.signals.channels import THREE_PHASE
from testset.signals.resample import resample

_HOUR_S = 3600


def load_resampler() -> None:
    """Its first call in a process takes longer than the watchdog allows, so that must come before the start."""
    resample(np.zeros((LEGS, 1)), 1.0, 1.0, 1)


@dataclass
class SerialStream:
    """A `LiveStream`. Heartbeats go only from `write` and `poll`, so a caller that sticks trips the watchdog."""

    _link: Link
    _config: SerialConfig
    _identity: Identity
    _upload: Upload
    _streamer: Streamer
    _recording: Recording
    _switch_off: Callable[[], None]
    _is_stopped: bool = False

    def write(self, block: Block) -> None:
        self._require_on()
        self._upload.add(block)
        # With the latest status, since a heartbeat that echoes an old one would not hold off the watchdog.
        self._turn()

    def poll(self) -> Progress:
        self._require_on()
        status, recording, carrier_hz = self._turn(), self._recording, self._identity.device.carrier_hz
        contacts = recording.take_contacts(status)
        # Otherwise a trip whose frame never got through would leave the outputs on.
        if (status.tick - recording.known_tick) / carrier_hz > self._config.timeout_s:
            raise self._link.line_error(f"did not send a contact's edge within {self._config.timeout_s:g} s (timeout).")
        measured = recording.take_measured()
        channels = () if measured is None else THREE_PHASE
        return Progress(status.tick / carrier_hz, recording.known_tick / carrier_hz, contacts, measured, channels)

    def stop(self) -> None:
        if not self._is_stopped:
            self._switch_off()
            self._is_stopped = True
            self._link.warn_of_losses("Each was sent again.")

    def _require_on(self) -> None:
        if self._is_stopped:
            raise self._link.error("has been stopped. Start live output again.")

    def _turn(self) -> Status:
        try:
            status = self._streamer.turn()
        except BenchError as error:
            if self._link.status.fault == Fault.UNDERFLOW:
                raise BenchError(f"{error} If it happens again, raise live.lead_s.") from None
            raise
        if status.state == State.DONE:
            hours = status.tick / self._identity.device.carrier_hz / _HOUR_S
            raise self._link.error(
                f"switched its outputs off after {hours:.2g} h, which is as far as it can count. Start it again."
            )
        if status.state != State.RUNNING:
            raise self._link.error(f"has stopped by itself, in state {status.state}. Check its firmware.")
        return status
