"""`testset compare`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from testset.cli import console
from testset.cli.console import JsonFlag
from testset.errors import InputError

_MOST_ROWS = 25


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The folder of the earlier run.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The folder of the later run.")],
    as_json: JsonFlag = False,
) -> int:
    """Show what changed between two runs. Exits 1 if a step got worse."""
    from testset.plans.record.compare import compare
    from testset.plans.record.folder import read_run

    result = compare(read_run(before), read_run(after))
    if not result.changes:
        raise InputError(f"{before} and {after} have no step in common. Compare two runs of one plan.")
    if as_json:
        settings = [{"key": d.key, "before": d.intended, "after": d.actual} for d in result.changed_settings]
        console.print_json(asdict(result) | {"changed_settings": settings})
        return int(bool(result.worse))

    def shown(value: float | None, unit: str, sign: str = "") -> str:
        factor, unit = (1e3, "ms") if unit == "s" else (1, unit)
        return "none" if value is None else f"{value * factor:{sign}.4g} {unit}"

    moved = [c for c in result.changes if c.before != c.after or c.verdict_before != c.verdict_after]
    console.print_table(
        ("Step", "Quantity", "Before", "After", "Drift", "Was", "Is"),
        (
            (
                c.step,
                c.quantity,
                shown(c.before, c.unit),
                shown(c.after, c.unit),
                shown(c.drift, c.unit, "+"),
                c.verdict_before.upper(),
                c.verdict_after.upper(),
            )
            for c in moved[:_MOST_ROWS]
        ),
        f"Points that moved: {len(moved)} of {len(result.changes)}. Changed verdicts come first; --json has all.",
    )
    for difference in result.changed_settings:
        console.say(f"The intended {difference.key} was {difference.intended}, and is {difference.actual}.")
    if result.changed_inputs:
        console.say(f"These inputs differ: {', '.join(result.changed_inputs)}.")
    if result.only_before or result.only_after:
        console.say(
            f"Steps in one run only: {len(result.only_before)} in the first, {len(result.only_after)} in the second."
        )
    console.say(f"Steps that got worse: {len(result.worse)}. Better: {len(result.better)}.")
    return int(bool(result.worse))
