"""`testset compare`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testset.cli import console
from testset.cli.console import JsonFlag
from testset.errors import InputError

if TYPE_CHECKING:
    from testset.plans.record.compare import Comparison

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
        settings = [
            {"key": difference.key, "before": difference.intended, "after": difference.actual}
            for difference in result.changed_settings
        ]
        console.print_json(asdict(result) | {"changed_settings": settings})
    else:
        _show(result)
    return console.FAILED if result.worse else console.DONE


def _show(result: "Comparison") -> None:
    moved = [
        change
        for change in result.changes
        if change.before != change.after or change.verdict_before != change.verdict_after
    ]
    console.print_table(
        ("Step", "Quantity", "Before", "After", "Drift", "Was", "Is"),
        (
            (
                change.step,
                change.quantity,
                _figure(change.before, change.unit),
                _figure(change.after, change.unit),
                _figure(change.drift, change.unit, sign="+"),
                change.verdict_before.upper(),
                change.verdict_after.upper(),
            )
            for change in moved[:_MOST_ROWS]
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


def _figure(value: float | None, unit: str, sign: str = "") -> str:
    if value is None:
        return "none"
    if unit == "s":
        value, unit = value * 1e3, "ms"
    return f"{value:{sign}.4g} {unit}"
