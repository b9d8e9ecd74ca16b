"""What happens to a system: faults and breaker operations, timed from the first fault's inception."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from testset.files.schema import Name, Table
from testset.grid.system import Degrees
from testset.signals.faults import FaultType

Seconds = Annotated[float, Field(ge=0, le=60)]
LimbFluxes = Annotated[list[Annotated[float, Field(ge=-1, le=1)]], Field(min_length=3, max_length=3)]


class Fault(Table):
    """A short circuit on a line or at a bus.

    A fault evolves when another begins at the same place, `after_s` later. With `lasts_s`, each of its arcs
    goes out at its first current zero after that time.
    """

    type: FaultType
    at_km: float | None = None
    line: Name | None = None
    bus: Name | None = None
    rf_ohm: Annotated[float, Field(ge=0, le=1e9)] = 0.0
    after_s: Seconds = 0.0
    lasts_s: Seconds | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        on_line = self.at_km is not None and self.bus is None
        at_bus = self.bus is not None and self.at_km is None and self.line is None
        if not (on_line or at_bus):
            raise ValueError("place the fault by at_km, with or without a line, or else by bus")
        return self

    def __str__(self) -> str:
        place = f"at bus {self.bus}" if self.bus else f"{self.at_km:g} km along {self.line or 'the line'}"
        later = f" after {self.after_s * 1e3:g} ms" if self.after_s else ""
        return f"{self.type} fault {place} through {self.rf_ohm:g} Ω{later}"


class Switching(Table):
    """An operation of the breaker at `terminal`, or of every breaker if none is named.

    Each of `poles` closes at `at_s`, or opens at its first current zero after that.
    """

    terminal: str | None = None
    action: Literal["open", "close"]
    at_s: Seconds
    poles: Annotated[str, Field(pattern=r"^(A?B?C|A?B|A)$")] = "ABC"


class Scenario(Table):
    """The events of one run.

    `duration_s` follows the inception. The terminals in `open_at_start` start with their breakers open.
    `residual_flux_pu` has the flux left in each limb of a dead transformer, by its name, against the rated peak.
    """

    faults: list[Fault] = Field(default=[], max_length=10)
    switching: list[Switching] = Field(default=[], max_length=100)
    open_at_start: list[str] = Field(default=[])
    residual_flux_pu: dict[Name, LimbFluxes] = Field(default={})
    angle_deg: Degrees = 90.0
    prefault_s: Seconds = 0.1
    duration_s: Annotated[float, Field(gt=0, le=60)]
