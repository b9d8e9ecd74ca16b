"""A plan's TOML file: shots and tests to play into a relay, and the tolerances to judge it by."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from testset.errors import InputError
from testset.files.schema import Document, Table
from testset.plans.procedures import (
    distance,
    functions,
    injection,
    matrices,
    overcurrent,
    search,
    threshold,
    type_tests,
)
from testset.plans.procedures.base import Context, Step, single
from testset.plans.schema.shots import Shot, Tolerance
from testset.playback.framing import PREFAULT_S
from testset.relay.profile import DEFAULT_PROFILE

MAX_SHOTS = 5000
MAX_HOURS = 8

Language = Literal["en", "pt-BR"]
Text = Annotated[str, Field(max_length=300)]
Test = Annotated[
    injection.Shots
    | injection.Injection
    | injection.Metering
    | injection.Ramp
    | distance.Points
    | distance.Timing
    | distance.Direction
    | search.Check
    | search.Search
    | overcurrent.Overcurrent
    | threshold.Threshold
    | functions.Scheme
    | functions.SwitchOntoFault
    | functions.LossOfPotential
    | functions.Stub
    | functions.Reclose
    | functions.PowerSwing
    | matrices.Records
    | matrices.Network
    | type_tests.OperateTime
    | type_tests.Overreach,
    Field(discriminator="kind"),
]


class Details(Table):
    """For the report's first page."""

    station: Text = ""
    bay: Text = ""
    relay_make: Text = ""
    relay_model: Text = ""
    relay_serial: Text = ""
    tester: Text = ""
    witness: Text = ""


class ReportOptions(Table):
    """Waveforms are drawn for failures, and for the shots or tests that `waveforms` matches.

    Without that key, they are drawn for all of the plan's `shots` if those are few.
    """

    language: Language = "en"
    waveforms: list[str] | None = None


class Plan(Document):
    name: Annotated[Text, Field(min_length=1)]
    description: str = ""
    settings: str
    profile: str = DEFAULT_PROFILE
    prefault_s: Annotated[float, Field(ge=0.1, le=10)] = PREFAULT_S
    stop_on_trip: bool = False
    breaker_s: Annotated[float, Field(ge=0, le=1)] = 0.05
    details: Details = Details()
    report: ReportOptions = ReportOptions()
    tolerance: Tolerance = Tolerance()
    shots: list[Shot] = Field(default=[], max_length=MAX_SHOTS)
    tests: list[Test] = Field(default=[], max_length=500)

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if not self.shots and not self.tests:
            raise ValueError("there is nothing to play. Add shots or tests")
        for what, names in (
            ("shots: {} have the id", [s.id for s in self.shots]),
            ("tests: {} have the name", [t.name for t in self.tests]),
        ):
            for name, count in Counter(names).most_common(1):
                if count > 1:
                    raise ValueError(f"{what.format(count)} {name!r}. Give each its own")
        return self

    def steps(self, context: Context) -> list[Step]:
        """Counted as they come, so that a plan past the limits is refused before any waveform is computed."""
        steps: dict[str, Step] = {}
        count, duration_s = 0, 0.0
        for step in self._steps(context):
            if steps.setdefault(step.id, step) is not step:
                raise InputError(f"{step.id!r} would be played twice. Remove the repeated value, or use repeats.")
            count, duration_s = count + step.count, duration_s + step.count * (step.duration_s + self.prefault_s)
            if count > MAX_SHOTS or duration_s > MAX_HOURS * 3600:
                raise InputError(
                    f"at {step.id!r} it passes the limit of {MAX_SHOTS:,} shots and {MAX_HOURS} hours. Split it."
                )
        return list(steps.values())

    def _steps(self, context: Context) -> Iterator[Step]:
        yield from (single("", shot) for shot in self.shots)
        for test in self.tests:
            try:
                yield from test.steps(context)
            except InputError as error:
                raise InputError(f"test {test.name!r}: {error}") from None
