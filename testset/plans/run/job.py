"""Everything that a run is given, read and checked."""

import platform
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path

from testset.analysis.settings_file import load_settings
from testset.arguments import argument
from testset.bench.config import load_bench
from testset.bench.files import BenchFiles
from testset.bench.session import Session
from testset.errors import InputError
from testset.files.stamps import now
from testset.files.toml import Loaded, load
from testset.plans.assess.expectation import Criteria
from testset.plans.procedures.base import Step
from testset.plans.procedures.context import Context
from testset.plans.record.differences import differences
from testset.plans.record.results import Input
from testset.plans.record.run import UNFINISHED, RunRecord, TestEntry
from testset.plans.schema.plan import Plan
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings


@dataclass(frozen=True)
class Job:
    """A plan with its settings and its bench.

    `plan_file` is None for a plan that was put together from a command's arguments. `dut_settings` are those of a
    simulated relay under test, where they differ from the intended ones.
    """

    plan: Plan
    plan_file: Loaded[Plan] | None
    settings: Loaded[Settings]
    profile: Loaded[RelayProfile]
    bench: BenchFiles
    dut_settings: Loaded[Settings] | None

    def steps(self) -> list[Step]:
        """All of the plan's steps, in their order."""
        try:
            return self.plan.steps(self.context)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    @property
    def criteria(self) -> Criteria:
        plan = self.plan
        return Criteria(self.settings.value, plan.tolerance, plan.prefault_s, self.profile.value, plan.names_profile)

    @property
    def context(self) -> Context:
        return Context(self.criteria, self.path)

    @cached_property
    def profile_under_test(self) -> Loaded[RelayProfile]:
        """How a simulated relay under test computes: as its bench or the plan says, or else as the reference."""
        if self.bench.relay_profile:
            return self.bench.relay_profile
        if self.plan.dut_profile:
            return load(RelayProfile, "relay profile", self.plan.dut_profile, self.path)
        return self.profile

    @property
    def path(self) -> Path | None:
        return self.plan_file.path if self.plan_file else None


def load_job(plan: Plan | str | Path, bench: str | Path | BenchFiles, dut_settings: str | Path | None) -> Job:
    """Read a plan, the files that it names and a bench. Each is given by its path or its built-in name."""
    file = named_in = None
    if not isinstance(plan, Plan):
        file = load(Plan, "plan", plan)
        plan, named_in = file.value, file.path
    bench_files = bench if isinstance(bench, BenchFiles) else load_bench(bench)
    if dut_settings is not None and not bench_files.backend.simulated:
        raise InputError(
            f"{bench_files.config.path} is a real bench, with a real relay. Drop {argument('dut_settings')}."
        )
    settings = load_settings(plan.settings, named_in)
    return Job(
        plan,
        file,
        settings,
        load(RelayProfile, "relay profile", plan.profile, named_in),
        replace(bench_files, settings=settings.value),
        None if dut_settings is None else load_settings(dut_settings),
    )


def new_run_record(job: Job, bench: Session, planned: list[str], left_out: int) -> RunRecord:
    """The record of a run that has not played anything yet. `planned` has the ids of the steps that it is to play."""
    files = {
        "plan": job.plan_file,
        "settings": job.settings,
        "relay profile": job.profile,
        "bench": job.bench.config,
        "converter profile": job.bench.converter,
        "calibration": job.bench.calibration,
        **{f"instrument profile {number}": file for number, file in enumerate(job.bench.instruments.values(), 1)},
        "settings under test": job.dut_settings,
        "profile under test": job.profile_under_test
        if bench.simulated and job.profile_under_test is not job.profile
        else None,
    }
    dut = job.dut_settings.value if job.dut_settings else None
    return RunRecord(
        verdict="aborted",
        simulated=bench.simulated,
        name=job.plan.name,
        description=job.plan.description,
        message=UNFINISHED,
        started=now(),
        versions={package: version(package) for package in ("testset", "numpy", "scipy", "numba")}
        | {"python": platform.python_version()},
        inputs=[Input(role=role, name=file.path.name, sha256=file.sha256) for role, file in files.items() if file],
        settings=job.settings.value,
        dut_settings=dut,
        differences=differences(job.settings.value, dut) if dut else [],
        relay_profile=job.profile.value,
        bench=job.bench.config.value,
        devices=bench.devices,
        calibration=job.bench.correction,
        converter=job.bench.converter.value if job.bench.converter else None,
        tolerance=job.plan.tolerance,
        breaker_s=job.plan.breaker_s if job.plan.stop_on_trip else None,
        details=job.plan.details,
        report=job.plan.report,
        tests=[TestEntry(name=test.name, kind=test.kind, description=test.description) for test in job.plan.tests],
        planned=planned,
        left_out=left_out,
    )
