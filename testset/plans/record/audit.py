"""What an audit found: which mistakes in a relay a plan's steps would catch."""

from collections.abc import Iterable

from testset.plans.record.results import Entry


class Finding(Entry):
    """One mistake. `step` is the one that catches it, and `reason` why no shot could."""

    setting: str
    change: str
    step: str | None = None
    reason: str | None = None


class Audit(Entry):
    """`hidden` has the mistakes that no shot could show, which do not count towards the coverage."""

    caught: list[Finding]
    missed: list[Finding]
    hidden: list[Finding]

    @property
    def coverage_pct(self) -> float:
        return round(100 * len(self.caught) / (len(self.caught) + len(self.missed)), 1)


def grouped(findings: Iterable[Finding]) -> dict[str, list[str]]:
    """What is wrong in each finding, by its setting."""
    changes: dict[str, list[str]] = {}
    for finding in findings:
        changes.setdefault(finding.setting, []).append(finding.change)
    return changes
