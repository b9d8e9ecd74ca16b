"""`testset audit`."""

from typing import Annotated

import typer

from testset.cli import console
from testset.cli.console import JsonFlag


def audit(
    plan: Annotated[str, typer.Argument(metavar="PLAN", help="A plan's file, or a built-in name.")],
    bench: Annotated[str, typer.Option(metavar="NAME|FILE", help="The bench whose contacts count.")] = "simulated",
    contact: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Count only this one of them, and TRIP. It can be repeated."),
    ] = None,
    as_json: JsonFlag = False,
) -> int:
    """Say which wrong settings and crossed wires a plan would catch. Energises nothing. Exits 1 if any is missed."""
    from testset.plans.record.audit import grouped
    from testset.plans.run.audit import audit_plan
    from testset.plans.run.job import load_job

    with console.operator() as operator:
        result, contacts = audit_plan(load_job(plan, bench, None), contact, operator)
    exit_code = 1 if result.missed else 0
    if as_json:
        console.print_json({"coverage_pct": result.coverage_pct, "contacts": contacts, **result.model_dump()})
        return exit_code

    if result.missed:
        rows = ((setting, ", ".join(changes)) for setting, changes in grouped(result.missed).items())
        console.print_table(("Setting", "Would pass if it were"), rows, "Missed")
    if result.hidden:
        reasons = {(finding.setting, finding.reason): None for finding in result.hidden}
        console.print_table(("Setting", "Why"), reasons, "No shot can show these, and they are not counted")
    total = len(result.caught) + len(result.missed)
    console.say(f"The plan catches {len(result.caught)} of {total} mistakes ({result.coverage_pct:g} %).")
    console.say(f"Contacts that counted: {', '.join(contacts)}.")
    return exit_code
