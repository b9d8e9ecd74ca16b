"""A test that plays a matrix of faults on a simulated network."""

from collections.abc import Iterator
from itertools import product
from typing import Literal

from pydantic import Field

from testset.files.schema import Name, Positive
from testset.grid.instruments.chain import Instruments
from testset.grid.system import LOCAL
from testset.plans.procedures.base import (
    FaultTypes,
    Numbers,
    Repeats,
    Step,
    WithExpect,
    repeat_marks,
)
from testset.plans.procedures.context import Context
from testset.plans.schema.shots import ClosedLoop, LocationCheck


class NetworkTest(WithExpect):
    """Every combination of type, place, resistance and inception angle, on one line of a system."""

    title = "Network faults"

    kind: Literal["network"]
    system: str
    terminal: str = LOCAL
    line: Name | None = None
    faults: FaultTypes
    at_km: Numbers
    rf_ohm: Numbers = Field(default=[0.0])
    angle_deg: Numbers = Field(default=[90.0])
    repeats: Repeats = 1
    duration_s: Positive | None = None
    channel_s: float | None = None
    closed_loop: ClosedLoop | None = None
    location: LocationCheck = LocationCheck()
    instruments: Instruments = Instruments()
    bandwidth_hz: float | None = None

    def steps(self, context: Context) -> Iterator[Step]:
        network = {key: getattr(self, key) for key in ("system", "terminal", "channel_s", "closed_loop", "location")}
        network["duration_s"] = self.duration_s or context.longest_s
        for kind, at_km, rf_ohm, angle_deg, repeat in product(
            self.faults, self.at_km, self.rf_ohm, self.angle_deg, repeat_marks(self.repeats)
        ):
            fault = {"type": kind, "line": self.line, "at_km": at_km, "rf_ohm": rf_ohm}
            yield self.one(
                f"{kind} {at_km:g} km {rf_ohm:g} Ω {angle_deg:g}°" + repeat,
                {"fault": kind, "at_km": at_km},
                network=network | {"faults": [fault], "angle_deg": angle_deg},
                instruments=self.instruments,
                bandwidth_hz=self.bandwidth_hz,
            )
