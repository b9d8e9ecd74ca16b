"""The `iec61850` backend: the computer is the merging unit, and the relay answers by GOOSE."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import ClassVar

from testset.bench.backend import Backend, start_virtual
from testset.bench.fidelity import FidelityLimit
from testset.bench.files import BenchFiles
from testset.bench.iec61850.config import Iec61850Config
from testset.bench.iec61850.samples import StreamsOutput, neutral_channels, played_channels
from testset.bench.protocol import Bench
from testset.bench.simulation.rig import Rig
from testset.bench.teardown import Teardown
from testset.files.schema import Table
from testset.playback.limits import Limits
from testset.relay.settings import Settings

# Between a virtual bench and its relay, any ratio serves where the settings have none, since both take the same.
_ANY_RATIO = 1000.0


class Iec61850Backend(Backend):
    name = "iec61850"
    tables: ClassVar[Mapping[str, type[Table]]] = {"iec61850": Iec61850Config}
    defaults: ClassVar[Mapping[str, Table]] = {
        # The peaks are there to catch a primary value. Nothing heats, so no shot reaches the other two.
        "limits": Limits(voltage_peak_v=600, current_peak_a=400, i2t_a2s=1e8, continuous_a=400),
        "fidelity": FidelityLimit(magnitude_pct=0.1, angle_deg=0.1),
    }
    packages = ("open61850",)

    @property
    def iec61850(self) -> Iec61850Config:
        return self.table(Iec61850Config)

    @property
    def channels(self) -> tuple[str, ...]:
        return played_channels(self.iec61850)

    @property
    def spare_channels(self) -> tuple[str, ...]:
        return neutral_channels(self.iec61850)

    @property
    def addresses(self) -> list[str]:
        place = self.iec61850.interface
        with suppress(OSError):  # on Linux, each network namespace may have an interface of that name
            place += f" in {Path('/proc/thread-self/ns/net').readlink()}"
        return [f"the stream {stream.sv_id} on {place}" for stream in self.iec61850.streams]

    def reads_back(self, channel: str) -> bool:
        """What it gives as read-back is the samples as they were sent."""
        return channel in (*self.channels, *self.spare_channels)

    def wires(self, contact: str) -> bool:
        return contact in self.iec61850.contacts

    def fingerprint(self, channels: Sequence[str]) -> list[object]:
        return []

    def output(self, files: BenchFiles) -> StreamsOutput:
        assert files.settings, "the streams take their frequency and their ratios from the relay's settings"
        return StreamsOutput(self.iec61850, with_any_ratios(files.settings) if self.simulated else files.settings)

    def connect(self, files: BenchFiles, teardown: Teardown) -> Bench:
        from testset.bench.iec61850.driver import Iec61850Bench
        from testset.bench.iec61850.wire import EthernetWire

        wire = EthernetWire(self.iec61850.interface, teardown)
        return Iec61850Bench(self.output(files), self.config.contacts, wire)

    def connect_virtual(self, files: BenchFiles, rig: Rig, teardown: Teardown) -> Bench:
        from testset.bench.iec61850.driver import Iec61850Bench
        from testset.bench.iec61850.virtual import serve_relay

        output = self.output(files)
        wire = start_virtual(serve_relay(output, with_any_ratios(rig.settings), rig), teardown)
        return Iec61850Bench(output, self.config.contacts, wire, simulated=True)


def with_any_ratios(settings: Settings) -> Settings:
    ratios = {"ct_ratio": settings.ct_ratio or _ANY_RATIO, "vt_ratio": settings.vt_ratio or _ANY_RATIO}
    return settings.model_copy(update=ratios)
