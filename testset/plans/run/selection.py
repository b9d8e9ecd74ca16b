"""Which of a plan's steps a run plays, and whether a stored run may be resumed."""

import difflib
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from testset.arguments import argument
from testset.errors import InputError
from testset.plans.procedures.base import Step
from testset.plans.record.run import RunRecord

_MOST_SUGGESTED = 40


def matches(patterns: Sequence[str], *names: str) -> bool:
    """Whether any of `names` fits any of `patterns`. A pattern is a name, or has * and ? in it."""
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns for name in names if name)


def chosen(steps: list[Step], only: Sequence[str]) -> list[Step]:
    """The steps whose test or own id fits a pattern of `only`, or all of them if it is empty."""
    for pattern in only:
        if not any(matches([pattern], step.test, step.id) for step in steps):
            names = list(dict.fromkeys(step.test or step.id for step in steps))
            near = difflib.get_close_matches(pattern, names, n=1) or names[:_MOST_SUGGESTED]
            raise InputError(f"{argument('only')}: the plan has no test or shot {pattern!r}. Try: {', '.join(near)}.")
    return [step for step in steps if not only or matches(only, step.test, step.id)]


def failures(steps: list[Step], earlier: RunRecord, folder: Path) -> list[Step]:
    """The steps that a stored run was to play, and did not pass."""
    wanted = set(earlier.planned) - {step.id for step in earlier.steps if step.verdict == "pass"}
    if not wanted:
        raise InputError(f"{folder}: every step passed, so there is nothing to rerun.")
    if unknown := sorted(wanted - {step.id for step in steps}):
        raise InputError(f"{folder}: its step {unknown[0]!r} is not in this plan. Give the plan that it ran.")
    return [step for step in steps if step.id in wanted]


def check_resumable(stored: RunRecord, fresh: RunRecord, folder: Path) -> None:
    """Refuse to resume a run that is complete, or whose set-up has changed: two set-ups must never share one report.

    `fresh` is the record that a new run would open.
    """
    if stored.verdict in ("pass", "fail"):
        raise InputError(
            f"{folder}: that run is complete. "
            f"To repeat its failures, use {argument('failed')} with another {argument('out')}."
        )
    before = {entry.role: entry.sha256 for entry in stored.inputs}
    now = {entry.role: entry.sha256 for entry in fresh.inputs}
    changed = [role for role in before | now if before.get(role) != now.get(role)]
    if stored.devices != fresh.devices:
        changed.append("devices")
    if stored.breaker_s != fresh.breaker_s:
        changed.append("breaker time")
    if stored.planned != fresh.planned:
        changed.append("choice of tests")
    if stored.versions["testset"] != fresh.versions["testset"]:
        changed.append("release of testset")
    if changed:
        raise InputError(f"{folder} cannot be resumed, since the {' and the '.join(changed)} changed. Start a new run.")
