"""The `visa` backend: a waveform generator plays the shot, and a DAQ times the contacts."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from testset.bench.backend import Backend, start_virtual
from testset.bench.channels import pins_of
from testset.bench.daq.config import DAQ_PACKAGES, DaqConfig
from testset.bench.files import BenchFiles
from testset.bench.protocol import Bench
from testset.bench.simulation.rig import Rig
from testset.bench.teardown import Teardown
from testset.bench.visa.config import VISA_PACKAGES, GeneratorConfig, InstrumentConfig
from testset.files.schema import Table
from testset.playback.setpoints import Output


class VisaBackend(Backend):
    name = "visa"
    tables: ClassVar[Mapping[str, type[Table]]] = {"generator": GeneratorConfig, "daq": DaqConfig}
    needs = ("amplifier",)
    allows = ("converter",)
    packages = DAQ_PACKAGES + VISA_PACKAGES

    @property
    def generator(self) -> GeneratorConfig:
        return self.table(GeneratorConfig)

    @property
    def daq(self) -> DaqConfig:
        return self.table(DaqConfig)

    @property
    def instruments(self) -> Sequence[InstrumentConfig]:
        return [self.generator]

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.generator.channel_names)

    @property
    def addresses(self) -> list[str]:
        return [self.generator.address, self.daq.address]

    def reads_back(self, channel: str) -> bool:
        return self.daq.reads_back(channel)

    def wires(self, contact: str) -> bool:
        return contact in self.daq.contacts

    def fingerprint(self, channels: Sequence[str]) -> list[object]:
        generator = self.generator
        outputs = pins_of(channels, generator.channel_names, generator.channels)
        return [*self.daq.fingerprint(channels), generator.load_ohm, outputs]

    def output(self, files: BenchFiles) -> Output:
        return files.analog_output(self.generator.rate_hz)

    def connect(self, files: BenchFiles, teardown: Teardown) -> Bench:
        from testset.bench.visa.driver import VisaBench

        return VisaBench(self.generator, self.daq, files, teardown)

    def connect_virtual(self, files: BenchFiles, rig: Rig, teardown: Teardown) -> Bench:
        from testset.bench.daq.virtual import serve_daq
        from testset.bench.visa.driver import VisaBench
        from testset.bench.visa.virtual import serve_generator

        daq = start_virtual(serve_daq(self.daq, rig), teardown)
        generator = start_virtual(serve_generator(self.generator, rig), teardown)
        return VisaBench(generator, daq, files, teardown, simulated=True)
