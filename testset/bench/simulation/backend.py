"""The `simulated` backend: the simulated amplifier and relay, with no device before them."""

from collections.abc import Sequence
from functools import partial

from testset.bench.backend import Backend
from testset.bench.files import BenchFiles
from testset.bench.protocol import Bench
from testset.bench.simulation.bench import SimulatedBench
from testset.bench.simulation.rig import Rig
from testset.bench.teardown import Stage, Teardown
from testset.errors import BenchError
from testset.playback.analog import IdealOutput
from testset.playback.setpoints import Output
from testset.signals.channels import THREE_PHASE

RATE_HZ = 40_000.0
"""The sample rate of a linear or ideal amplifier. A converter runs at its carrier's."""


class SimulatedBackend(Backend):
    name = "simulated"
    allows = ("amplifier", "converter")
    has_devices = False

    @property
    def channels(self) -> tuple[str, ...] | None:
        return THREE_PHASE if self.config.converter else None

    @property
    def spare_channels(self) -> tuple[str, ...]:
        return () if self.config.amplifier else tuple(self.config.simulation.spare_legs)

    @property
    def addresses(self) -> list[str]:
        return []

    def reads_back(self, channel: str) -> bool:
        return True

    def wires(self, contact: str) -> bool:
        """There is a contact for every output of the simulated relay."""
        return True

    def fingerprint(self, channels: Sequence[str]) -> list[object]:
        return []

    def output(self, files: BenchFiles) -> Output:
        if self.config.amplifier:
            return files.analog_output(RATE_HZ)
        if self.config.converter:
            return files.converter_output()
        return IdealOutput(RATE_HZ, calibration=files.correction)

    def connect(self, files: BenchFiles, teardown: Teardown) -> Bench:
        raise BenchError("the simulated backend has no real device to connect to.")

    def connect_virtual(self, files: BenchFiles, rig: Rig, teardown: Teardown) -> Bench:
        teardown.add(Stage.OUTPUTS, "stop the simulated outputs", partial(setattr, rig, "driving", False))
        return SimulatedBench(rig)
