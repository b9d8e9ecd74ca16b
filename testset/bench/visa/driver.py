"""The bench on which a waveform generator plays the shot and a DAQ times the contacts."""

from testset.bench.daq.config import DaqConfig
from testset.bench.daq.timer import ContactTimer
from testset.bench.files import BenchFiles
from testset.bench.protocol import Capture
from testset.bench.teardown import Teardown
from testset.bench.visa.config import GeneratorConfig
from testset.bench.visa.generator import Generator
from testset.playback.setpoints import Setpoints


class VisaBench:
    """The driver of the `visa` backend. `simulated` says that both tables have the addresses of virtual devices."""

    def __init__(
        self, generator: GeneratorConfig, daq: DaqConfig, files: BenchFiles, teardown: Teardown, simulated: bool = False
    ) -> None:
        self.simulated = simulated
        # The DAQ comes first, so the amplifier is disabled while the generator resets. The timer drops the enable
        # line itself when a shot fails, which leaves the generator as the teardown's first task.
        self._timer = ContactTimer(daq, files, teardown)
        self._generator = Generator(generator, files, teardown)
        self.identity = f"{self._generator.identity}, timed by {self._timer.identity}"
        self.output = files.analog_output(self._generator.rate_hz)
        self.logic_outputs = self._timer.logic_outputs

    def check(self, setpoints: Setpoints) -> None:
        self._generator.check(setpoints.values)

    def closed_contacts(self) -> set[str]:
        return self._timer.closed_contacts()

    def play(self, setpoints: Setpoints, breaker_s: float | None) -> Capture:
        generator = self._generator
        generator.load(setpoints.values)
        generator.arm()
        capture = self._timer.capture(setpoints, breaker_s, generator.fire, generator.cut)
        if capture.stopped_s is None:
            generator.finish()
        generator.switch_off()
        return capture
