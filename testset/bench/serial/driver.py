"""The bench on a converter's own controller."""

import time

from testset.bench.files import BenchFiles
from testset.bench.live.protocol import Block
from testset.bench.protocol import Capture
from testset.bench.serial.budget import Budget
from testset.bench.serial.config import SerialConfig
from testset.bench.serial.link import Link
from testset.bench.serial.live import SerialStream, load_resampler
from testset.bench.serial.messages import MOST_TICKS, TICK, Arm, Kind
from testset.bench.serial.output import serial_output
from testset.bench.serial.recording import Recording
from testset.bench.serial.setup import WATCHDOG_S, arming, configuration, mismatches
from testset.bench.serial.streamer import Streamer
from testset.bench.serial.upload import Upload
from testset.bench.teardown import Stage, Teardown
from testset.errors import BenchError
from testset.playback.setpoints import Setpoints


class SerialBench:
    """The driver of the `serial` backend. `simulated` says that `config` has the address of a virtual controller."""

    def __init__(self, config: SerialConfig, files: BenchFiles, teardown: Teardown, simulated: bool = False) -> None:
        self.simulated = simulated
        self.logic_outputs = frozenset[str](config.logic_outputs)
        self._config, self._filter = config, files.config.value.contacts
        self._may_be_live = False
        self._link = Link(config)
        teardown.add(Stage.LINKS, f"close {config.port}", self._link.close)
        teardown.add(Stage.OUTPUTS, "confirm that the controller has stopped", self._stop)
        self._said = said = self._link.hello()
        self.identity, profile = said.name, files.converter_output().profile
        if found := mismatches(config, profile, said):
            raise self._link.error(
                f"is the wrong device for {files.config.path}: {'; '.join(found)}. "
                "Check serial.port, or correct the file."
            )
        self._budget = Budget(config, said)
        self.output = serial_output(config, files, self._budget.rates)
        self._setup = configuration(config, profile, files.config.value.limits, self._budget.rates)
        self._link.configure(self._setup)

    def check(self, setpoints: Setpoints) -> None:
        self._checked(setpoints)

    def closed_contacts(self) -> set[str]:
        closed = self._link.request(Kind.HEARTBEAT, TICK.pack(0)).closed
        return {name for name, wire in self._config.contacts.items() if closed & wire.mask}

    def play(self, setpoints: Setpoints, breaker_s: float | None) -> Capture:
        # Again, since a count beyond 16 bits would wrap round to one that the device accepts.
        upload, head_start = self._checked(setpoints)
        arm = arming(self._config, self._filter, len(setpoints), setpoints.rate_hz, breaker_s)
        streamer, recording = self._start(upload, arm, head_start)
        status = streamer.finish(arm)
        self._may_be_live = False
        self._link.warn_of_losses("The shot is whole.")
        return recording.capture(status)

    @property
    def block_step(self) -> int:
        return self._setup.interpolation

    def start_live(self, head: Block) -> SerialStream:
        """Live output is a shot of the greatest length, which `STOP` ends. So every controller can play it."""
        self._budget.check_live()
        upload = Upload(self._config, self._said, self._setup, MOST_TICKS)
        upload.add(head)
        head_start = min(upload.count, self._said.device.buffer_ticks)
        upload.check_logic(head_start)
        load_resampler()
        streamer, recording = self._start(upload, Arm(MOST_TICKS), head_start)
        return SerialStream(self._link, self._config, self._said, upload, streamer, recording, self._stop_live)

    def _checked(self, setpoints: Setpoints) -> tuple[Upload, int]:
        """The shot's frames, and how many setpoints go before its start. Raises `InputError` if it cannot be played."""
        upload = Upload(self._config, self._said, self._setup, len(setpoints))
        upload.add(Block(setpoints, 0, len(setpoints)))
        head_start = self._budget.head_start(len(setpoints))
        upload.check_logic(head_start)
        return upload, head_start

    def _start(self, upload: Upload, arm: Arm, head_start: int) -> tuple[Streamer, Recording]:
        recording = Recording(self._config, self._said, self._setup.decimation)
        streamer = Streamer(self._link, self._config, upload, recording, self._said.device.carrier_hz)
        self._may_be_live = True
        streamer.start(arm, head_start)
        return streamer, recording

    def _stop_live(self) -> None:
        self._stop()
        self._may_be_live = False

    def _stop(self) -> None:
        """Stop a shot. Between shots the device has said that it is off, so a dead link is then no cause for alarm."""
        if not self._may_be_live:
            return
        try:
            self._link.stop()
        except BenchError as error:
            time.sleep(WATCHDOG_S)
            raise BenchError(f"{error} Its watchdog should have switched it off by now") from None
