"""A study's TOML file. Each key that is an axis of the matrix takes one value or a list."""

import math
from collections import Counter
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from testset.files.schema import Document, Name, Positive, Table
from testset.grid.instruments.ct import Ct
from testset.grid.instruments.lowpass import LowPass
from testset.grid.system import Degrees
from testset.relay.profile import DEFAULT_PROFILE
from testset.signals.faults import FaultType

MAX_AXIS = 10_000
_LONGEST_NAME = 64
FaultAxis = Literal[
    "type", "at_km", "rf_ohm", "angle_deg", "source_scale", "source_z_deg", "remote_lag_deg", "third_lag_deg"
]
Sampling = Literal["point", "mean"]
Clock = Literal["locked", "random"]
T = TypeVar("T")


def _listed(value: Any) -> Any:
    """A list from one value, or from a range that includes its end."""
    if not isinstance(value, dict):
        return value if isinstance(value, list) else [value]
    if not _is_rising_range(value):
        raise ValueError("write a range as { from = 20, to = 180, step = 20 }, rising")
    steps = (value["to"] - value["from"]) / value["step"]
    if steps >= MAX_AXIS:
        raise ValueError(f"an axis may have {MAX_AXIS:,} values. Lengthen the step")
    # A step such as 0.1 is not exact in binary, which must neither lose the range's end nor show in its values.
    count = math.floor(steps + 1e-9) + 1
    return [round(value["from"] + index * value["step"], 9) for index in range(count)]


def _is_rising_range(table: dict[str, Any]) -> bool:
    if set(table) != {"from", "to", "step"}:
        return False
    # `isinstance` would take true and false for numbers.
    if not all(type(item) in (int, float) and math.isfinite(item) for item in table.values()):
        return False
    return bool(table["step"] > 0 and table["to"] >= table["from"])


def _distinct(values: list[T]) -> list[T]:
    """Refuse a value that is given twice, or two tables with one name."""
    for value, count in Counter(getattr(value, "name", value) for value in values).items():
        if count > 1:
            raise ValueError(f"{value!r} is given {count} times. Each must differ")
    return values


Axis = Annotated[list[T], Field(min_length=1, max_length=MAX_AXIS), AfterValidator(_distinct), BeforeValidator(_listed)]
Named = Annotated[list[T], Field(min_length=1, max_length=100), AfterValidator(_distinct)]
# The loader mends the letter case of a choice in a list, but not of one that stands for a list.
Upper = Annotated[T, BeforeValidator(lambda value: value.upper() if isinstance(value, str) else value)]
Lower = Annotated[T, BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)]
Lag = Annotated[float, Field(ge=0, le=3600)]


class FaultSet(Table):
    """Every combination of these values on one line. `source_*` change the impedances of the system's first source.

    A lag is how late that terminal's record shows everything, in degrees of the power frequency.
    """

    name: Name
    system: str
    line: Name | None = None
    terminals: Annotated[Axis[str], Field(max_length=3)] | None = None
    type: Axis[Upper[FaultType]]
    at_km: Axis[Annotated[float, Field(ge=0)]]
    rf_ohm: Axis[Annotated[float, Field(ge=0, le=1e9)]] = Field(default=[0.0])
    angle_deg: Axis[Degrees] = Field(default=[90.0])
    source_scale: Axis[Annotated[float, Field(ge=0.001, le=1000)]] = Field(default=[1.0])
    source_z_deg: Axis[Annotated[float, Field(ge=0, le=90)]] | None = None
    remote_lag_deg: Axis[Lag] = Field(default=[0.0])
    third_lag_deg: Axis[Lag] = Field(default=[0.0])
    group_by: Axis[Lower[FaultAxis]] | None = None

    @model_validator(mode="before")
    @classmethod
    def _named_after_its_system(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        by_lower_key = {str(key).casefold(): value for key, value in data.items()}
        if "name" in by_lower_key:
            return data
        # Of a long path, the end says most.
        name = str(by_lower_key.get("system", ""))[-_LONGEST_NAME:]
        return {**data, "name": name or "faults"}


class Transformers(Table):
    """The CTs and the CCVT through which a terminal is recorded. A part that is absent is ideal."""

    name: Name
    ct: Ct | None = None
    ccvt: str | None = None
    retune_ccvt: bool = False

    @model_validator(mode="after")
    def _retunes_something(self) -> Self:
        if self.retune_ccvt and self.ccvt is None:
            raise ValueError("retune_ccvt has no CCVT to act on. Add ccvt, or remove it")
        return self


class Filter(Table):
    """A recorder's anti-aliasing filter, or none."""

    name: Name
    lowpass: LowPass | None = None


class Recording(Table):
    """The ways in which each fault is recorded: every combination of these values.

    `noise_pct` is of the pre-fault RMS. A locked clock takes a sample at the inception itself.
    """

    transformers: Named[Transformers] = Field(default=[Transformers(name="ideal")])
    filters: Named[Filter] = Field(default=[Filter(name="none")])
    rate_hz: Axis[Annotated[float, Field(ge=400, le=10_000_000)]] = Field(default=[20_000.0])
    sampling: Axis[Lower[Sampling]] = Field(default=["mean"])
    clock: Axis[Lower[Clock]] = Field(default=["random"])
    noise_pct: Axis[Annotated[float, Field(ge=0, le=100)]] = Field(default=[0.0])


class Relay(Table):
    """A software relay, which stands at the first of the faults' terminals."""

    name: Name
    settings: str
    profile: str = DEFAULT_PROFILE


class Study(Document):
    """The faults to simulate, the ways to record them, and the locators and relays to try on the records.

    A location is good within `limit_km`, or else within `limit_pct` of the faulted line's length.
    """

    description: str = ""
    seed: Annotated[int, Field(ge=0)] = 0
    prefault_s: Annotated[float, Field(ge=0.005, le=10)] = 0.05
    duration_s: Annotated[float, Field(ge=0.001, le=10)] = 0.1
    locators: Axis[Lower[str]] | None = None
    limit_km: Positive | None = None
    limit_pct: Positive = 1.0
    relays: Named[Relay] | None = None
    faults: Named[FaultSet]
    recording: Recording = Recording()

    @model_validator(mode="after")
    def _tries_something(self) -> Self:
        if not (self.locators or self.relays):
            raise ValueError('there is nothing to study. Add locators = ["two-ended"], or a [[relays]] table')
        if {"limit_km", "limit_pct"} <= self.model_fields_set:
            raise ValueError("limit_km and limit_pct both set the limit. Give one of them")
        _distinct([*(self.locators or ()), *(self.relays or ())])
        return self
