"""The `daq` backend: an NI-DAQmx device plays the shot and times the contacts."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from testset.bench.backend import Backend, start_virtual
from testset.bench.daq.config import DAQ_PACKAGES, DaqConfig
from testset.bench.files import BenchFiles
from testset.bench.protocol import Bench
from testset.bench.simulation.rig import Rig
from testset.bench.teardown import Teardown
from testset.files.schema import Table
from testset.playback.setpoints import Output


class DaqBackend(Backend):
    name = "daq"
    tables: ClassVar[Mapping[str, type[Table]]] = {"daq": DaqConfig}
    needs = ("amplifier",)
    allows = ("converter",)
    packages = DAQ_PACKAGES

    @property
    def daq(self) -> DaqConfig:
        return self.table(DaqConfig)

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.daq.channel_names)

    @property
    def addresses(self) -> list[str]:
        return [self.daq.address]

    def reads_back(self, channel: str) -> bool:
        return self.daq.reads_back(channel)

    def wires(self, contact: str) -> bool:
        return contact in self.daq.contacts

    def fingerprint(self, channels: Sequence[str]) -> list[object]:
        return self.daq.fingerprint(channels)

    def output(self, files: BenchFiles) -> Output:
        return files.analog_output(self.daq.rate_hz)

    def connect(self, files: BenchFiles, teardown: Teardown) -> Bench:
        from testset.bench.daq.driver import DaqBench

        return DaqBench(self.daq, files, teardown)

    def connect_virtual(self, files: BenchFiles, rig: Rig, teardown: Teardown) -> Bench:
        from testset.bench.daq.driver import DaqBench
        from testset.bench.daq.virtual import serve_daq

        daq = start_virtual(serve_daq(self.daq, rig), teardown)
        return DaqBench(daq, files, teardown, simulated=True)
