"""A toy kind of hardware: a tape deck that is sent whole millivolts and milliamperes, and needs no amplifier.

The last three classes are backends as nobody should write them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from testset.bench.backend import Backend
from testset.bench.channels import ChannelNames
from testset.bench.fidelity import FidelityLimit
from testset.bench.protocol import MEASURED_RATE_HZ, Capture
from testset.errors import BenchError
from testset.files.schema import Name, Table
from testset.playback.analog import IdealOutput
from testset.playback.limits import Limits
from testset.relay.outputs import TRIP
from testset.signals.spans import spans_of

RATE_HZ = 24_000.0
COUNTS_PER_UNIT = 1000


class TapeConfig(Table):
    deck: Name
    channel_names: ChannelNames


class TapeOutput(IdealOutput):
    def encode(self, shot):
        setpoints = super().encode(shot)
        return replace(setpoints, values=np.rint(setpoints.values * COUNTS_PER_UNIT))


@dataclass
class VirtualDeck:
    identity: str
    output: TapeOutput
    rig: object
    simulated = True
    logic_outputs = frozenset()

    def check(self, setpoints):
        pass

    def closed_contacts(self):
        return set()

    def play(self, setpoints, breaker_s):
        feed = self.rig.start(RATE_HZ, setpoints.values / COUNTS_PER_UNIT)
        trip = spans_of(feed.contacts(0, len(setpoints), RATE_HZ)[TRIP], RATE_HZ)
        count = math.floor(len(setpoints) / RATE_HZ * MEASURED_RATE_HZ)
        measured = feed.terminals(0, count, MEASURED_RATE_HZ, names=setpoints.channels)
        return Capture({TRIP: trip}, measured, setpoints.channels)


class TapeBackend(Backend):
    name = "tape"
    tables: ClassVar[Mapping[str, type[Table]]] = {"tape": TapeConfig}
    defaults: ClassVar[Mapping[str, Table]] = {
        "limits": Limits(voltage_peak_v=300, current_peak_a=100, i2t_a2s=1e4, continuous_a=100),
        "fidelity": FidelityLimit(magnitude_pct=0.1, angle_deg=0.1),
    }

    @property
    def channels(self):
        return tuple(self.table(TapeConfig).channel_names)

    @property
    def addresses(self):
        return [f"tape://{self.table(TapeConfig).deck}"]

    def reads_back(self, channel):
        return channel in self.channels

    def wires(self, contact):
        return contact == TRIP

    def fingerprint(self, channels):
        return [self.table(TapeConfig).deck]

    def output(self, files):
        return TapeOutput(RATE_HZ, self.channels, files.correction)

    def connect(self, files, teardown):
        raise BenchError(f"there is no tape deck at {self.addresses[0]}.")

    def connect_virtual(self, files, rig, teardown):
        return VirtualDeck(f"tape deck {self.table(TapeConfig).deck}", self.output(files), rig)


class UnfinishedBackend(Backend):
    name = "unfinished"
    channels = None
    addresses = ()


class PretendingBackend(TapeBackend):
    name = "pretending"

    def connect(self, files, teardown):
        return self.connect_virtual(files, None, teardown)


class SilentBackend(TapeBackend):
    """Its driver does not say whether it is simulated."""

    name = "silent"

    def connect(self, files, teardown):
        return object()
