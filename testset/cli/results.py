"""A run's results, and its preview, at the terminal."""

from collections import defaultdict
from typing import TYPE_CHECKING

from testset.cli import console

if TYPE_CHECKING:
    from testset.plans.record.run import RunRecord
    from testset.plans.run.preflight import Preview

_MOST_REASONS = 20


def print_results(record: "RunRecord") -> None:
    from testset.plans.assess.verdict import overall
    from testset.report import wording

    own = {step.id for step in record.steps if not step.test}
    if own:
        console.print_table(
            ("Shot", "Verdict", "Reference", "Allowed", "Observed"),
            (
                (shot.id, shot.verdict.upper(), wording.reference(shot), wording.allowed(shot), wording.observed(shot))
                for shot in record.shots
                if shot.id in own
            ),
        )
    tests = {test.name: steps for test in record.tests if (steps := [s for s in record.steps if s.test == test.name])}
    if tests:
        console.print_table(
            ("Test", "Verdict", "Steps passed", "Shots"),
            (
                (
                    name,
                    overall(s.verdict for s in steps).upper(),
                    f"{sum(s.verdict == 'pass' for s in steps)} of {len(steps)}",
                    sum(len(s.shots) for s in steps),
                )
                for name, steps in tests.items()
            ),
        )
    troubled = [step for step in record.steps if step.verdict != "pass"]
    for step in troubled[:_MOST_REASONS]:
        console.say(f"{step.id}: {step.reason}")
    if len(troubled) > _MOST_REASONS:
        console.say(f"The report has {len(troubled) - _MOST_REASONS} more.")
    for shot, text in wording.surprises(record):
        console.say(f"{shot.id}: {text}")
    for difference in record.differences:
        console.say(f"Under test, {difference.key} is {difference.actual}; intended: {difference.intended}.")
    if noted := sum(bool(shot.notes) for shot in record.shots):
        console.say(f"The run record has notes on how {noted} of the shots were played.")
    for gap in wording.untested(record):
        console.say(gap)
    simulated = " This was a simulation; no relay was tested." if record.simulated else ""
    console.say(f"{record.verdict.upper()}: {wording.tally(record)}{simulated}")


def print_preview(rows: list["Preview"]) -> None:
    groups = defaultdict(list)
    for row in rows:
        groups[row.test or row.id].append(row)
    console.print_table(
        ("Test or shot", "Shots", "Time (s)", "Peak V", "Peak A", "I²t (A²s)"),
        (
            (
                name,
                sum(row.shots for row in group),
                f"{sum(row.duration_s for row in group):.1f}",
                *(
                    f"{max(getattr(row, key) for row in group):.1f}"
                    for key in ("voltage_peak_v", "current_peak_a", "i2t_a2s")
                ),
            )
            for name, group in (*groups.items(), ("All", rows))
        ),
    )
    console.say("These are the most that the plan can take, less cooling. Nothing was energised, and no device opened.")
