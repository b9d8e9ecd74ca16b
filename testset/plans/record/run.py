"""The run record: the evidence of a run, as stored in `run.json`. Paths are relative to that file."""

from datetime import datetime
from typing import Literal, Self

from pydantic import model_validator

from testset.bench.config import BenchConfig
from testset.converter.profile import ConverterProfile
from testset.plans.record.audit import Audit
from testset.plans.record.results import Entry, Input, ShotRecord, StepRecord, Verdict
from testset.plans.schema.plan import Details, ReportOptions
from testset.plans.schema.shots import Tolerance
from testset.playback.calibration import Calibration
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings

UNFINISHED = "The run stopped before its end, and left no reason."


class Difference(Entry):
    """A setting in which a simulated relay under test departs from the intended one."""

    key: str
    intended: str
    actual: str


class TestEntry(Entry):
    name: str
    kind: str
    description: str


class RunRecord(Entry):
    """The verdict stays `aborted` until every `planned` step has been judged. `message` says why a run stopped.

    `breaker_s` is set if the faults were ended that long after a trip. `left_out` counts the plan's steps that were not
    chosen. `resumed` has the message of each stop that the run was resumed after. `audit` says which mistakes the
    steady steps that were played would catch.
    """

    format: Literal[1] = 1
    verdict: Verdict
    simulated: bool
    name: str
    description: str
    message: str = ""
    started: datetime
    finished: datetime | None = None
    versions: dict[str, str]
    inputs: list[Input]
    settings: Settings
    dut_settings: Settings | None
    differences: list[Difference]
    relay_profile: RelayProfile
    bench: BenchConfig
    devices: list[str]
    converter: ConverterProfile | None
    calibration: Calibration | None
    tolerance: Tolerance
    breaker_s: float | None
    details: Details
    report: ReportOptions
    tests: list[TestEntry]
    planned: list[str]
    left_out: int = 0
    audit: Audit | None = None
    resumed: list[str] = []
    steps: list[StepRecord] = []
    shots: list[ShotRecord] = []

    @model_validator(mode="after")
    def _verdict_follows(self) -> Self:
        passed = [step.id for step in self.steps if step.verdict == "pass"]
        if self.verdict == "pass" and (passed != self.planned or any(shot.verdict != "pass" for shot in self.shots)):
            raise ValueError("the verdict is pass, but the steps that passed are not those planned")
        return self
