"""`testset run` and `testset play`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testset.cli import console, options
from testset.cli.console import JsonFlag
from testset.cli.results import print_preview, print_results
from testset.errors import InputError

if TYPE_CHECKING:
    from testset.plans.procedures.base import Step
    from testset.plans.run.job import Job

EXIT_CODES = {"pass": 0, "fail": 1, "error": 3, "aborted": 3}

BenchName = Annotated[str, typer.Option("--bench", metavar="NAME|FILE", help="The bench to play on.")]
DutSettings = Annotated[
    str | None,
    typer.Option("--dut-settings", metavar="FILE", help="Settings of its own for a simulated relay under test."),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where to save the run. [default: a new folder in runs]"),
]
StopOnTrip = Annotated[bool, typer.Option("--stop-on-trip", help="End the fault one breaker time after the trip.")]
BreakerTime = Annotated[
    float | None, typer.Option("--breaker-time", metavar="S", help="For --stop-on-trip. [default: 0.05]")
]


def run(
    plan: Annotated[str, typer.Argument(metavar="PLAN", help="A plan's file, or a built-in name such as demo.")],
    bench: BenchName = "simulated",
    dut_settings: DutSettings = None,
    out: Out = None,
    overwrite: options.Overwrite = False,
    arm: options.Arm = False,
    stop_on_trip: StopOnTrip = False,
    breaker_time: BreakerTime = None,
    preview: Annotated[
        bool, typer.Option("--preview", help="Show shots, peaks and duration; energise nothing.")
    ] = False,
    only: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A test or shot; * matches any text.")] = None,
    failed: Annotated[Path | None, typer.Option(metavar="RUN_DIR", help="Only what that run did not pass.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the stopped run in --out.")] = False,
    as_json: JsonFlag = False,
) -> int:
    """Play a plan into the relay, judge it, and write the report."""
    from dataclasses import replace

    from testset.files.toml import COMMAND_LINE, validate
    from testset.plans.record.folder import read_run
    from testset.plans.run.job import load_job
    from testset.plans.run.selection import chosen, failures
    from testset.plans.schema.plan import Plan

    if resume and (out is None or overwrite):
        raise InputError("--resume goes on with the run in --out. Give that folder, and drop any --overwrite.")
    if failed and out and failed.resolve() == out.resolve():
        raise InputError("--failed would replace the run that it reads. Give --out another folder.")
    job = load_job(plan, bench, dut_settings)
    changes = options.given(stop_on_trip=stop_on_trip or None, breaker_s=breaker_time)
    job = replace(job, plan=validate(Plan, dict(job.plan) | changes, COMMAND_LINE))
    if not (only or failed or preview):
        return _carry_out(job, out, overwrite, arm, as_json, resume=resume)
    steps = chosen(job.steps(), only or [])
    if failed:
        steps = failures(steps, read_run(failed), failed)
    if preview:
        return _preview(job, steps, as_json)
    return _carry_out(job, out, overwrite, arm, as_json, steps, resume)


def play(
    record: options.RecordPath,
    settings: options.SettingsName,
    profile: options.ProfileName = None,
    bench: BenchName = "simulated",
    dut_settings: DutSettings = None,
    out: Out = None,
    overwrite: options.Overwrite = False,
    arm: options.Arm = False,
    stop_on_trip: StopOnTrip = False,
    breaker_time: BreakerTime = None,
    reach_tolerance: Annotated[float | None, typer.Option(metavar="PCT", help="[default: 5]")] = None,
    time_tolerance: Annotated[
        float | None, typer.Option(metavar="S", help="On top of 1 % of a zone's delay. [default: 0.015]")
    ] = None,
    permissive: options.Permissive = None,
    inception: options.Inception = None,
    mapping: options.Map = None,
    scale: options.Scale = None,
    values: options.Values = None,
    encoding: options.Encoding = None,
    from_s: options.From = None,
    to_s: options.To = None,
    as_json: JsonFlag = False,
) -> int:
    """Play one record into the relay, judge it, and write the report."""
    from testset.plans.run.job import load_job
    from testset.plans.schema.one_record import record_plan

    plan = record_plan(
        record,
        options.reading(mapping, scale, values, encoding, from_s, to_s) | options.given(inception_s=inception),
        permissive,
        options.given(
            settings=settings,
            profile=profile,
            stop_on_trip=stop_on_trip,
            breaker_s=breaker_time,
            tolerance=options.given(reach_pct=reach_tolerance, time_s=time_tolerance),
        ),
    )
    return _carry_out(load_job(plan, bench, dut_settings), out, overwrite, arm, as_json)


def _preview(job: "Job", steps: list["Step"], as_json: bool) -> int:
    from testset.plans.run.preflight import preview

    with console.operator() as operator:
        rows = preview(job, steps, operator)
    if as_json:
        totals = {key: sum(getattr(row, key) for row in rows) for key in ("shots", "duration_s")}
        peaks = {key: max(getattr(row, key) for row in rows) for key in ("voltage_peak_v", "current_peak_a")}
        console.print_json(totals | peaks | {"steps": [asdict(row) for row in rows]})
    else:
        print_preview(rows)
    return 0


def _carry_out(
    job: "Job",
    out: Path | None,
    overwrite: bool,
    arm: bool,
    as_json: bool,
    steps: list["Step"] | None = None,
    resume: bool = False,
) -> int:
    from testset.plans.record.folder import new_folder
    from testset.plans.run.runner import run_job
    from testset.report.render.html import write_html

    out = out or new_folder(job.plan.name)
    with console.operator(arm) as operator:
        record = run_job(job, out, overwrite, operator, steps, resume)
        operator.progress("Writing the report", len(record.steps), len(record.planned))
        try:
            report = str(write_html(out))
        except InputError as error:
            report = None
            console.complain(f"error: the run is saved in {out}, but it has no report: {error}")
    console.warn(f"{shot.id}: {warning}" for shot in record.shots for warning in shot.warnings)
    if record.message:
        console.complain(f"error: {record.message}")
    if as_json:
        console.print_json(record.model_dump(mode="json"))
        if report:
            console.complain(f"Report: {report}")
    else:
        print_results(record)
        if report:
            console.say(f"Report: {report}")
    return EXIT_CODES[record.verdict if report else "aborted"]
