"""Tests that play many transient waveforms: a folder of records, and a matrix of network faults."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from testset.errors import InputError
from testset.files.paths import as_on_windows
from testset.files.schema import Name, Positive
from testset.formats.conditioning.secondary import ReadOptions
from testset.grid.instruments.chain import Instruments
from testset.grid.system import LOCAL
from testset.plans.procedures.base import Context, Numbers, Procedure, Repeats, Step, repeat_marks
from testset.plans.schema.shots import ClosedLoop, LocationCheck
from testset.signals.faults import FaultType

FaultTypes = Annotated[list[FaultType], Field(min_length=1)]


class Records(Procedure, ReadOptions):
    """Each file in `folder` that has one of the `suffixes`, in the order of their names."""

    kind: Literal["records"]
    folder: str
    suffixes: list[str] = Field(default=[".cfg", ".cff", ".cev"])
    repeats: Repeats = 1

    def steps(self, context: Context) -> Iterator[Step]:
        folder = as_on_windows((context.plan_path.parent if context.plan_path else Path()) / self.folder)
        suffixes = {suffix.lower() for suffix in self.suffixes}
        names = sorted(path.name for path in folder.glob("*") if path.suffix.lower() in suffixes)
        if not names:
            raise InputError(f"there is no {' or '.join(self.suffixes)} file in {folder}. Check folder and suffixes.")
        reading = {key: getattr(self, key) for key in ReadOptions.model_fields}
        for name, repeat in product(names, repeat_marks(self.repeats)):
            label = name + repeat
            yield self.one(label, record={"path": str(Path(self.folder, name)), **reading})


class Network(Procedure):
    """Every combination of type, place, resistance and inception angle, on one line of a system."""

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
