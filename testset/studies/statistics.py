"""Each group's statistics, from the table of cases. Only one number of each row is held in memory."""

from array import array
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from testset.studies.matrix import Group

# A reason may hold numbers, and so differ in every row. A group keeps only so many.
_KEPT_REASONS = 20


@dataclass
class Tally:
    """What one group's rows add up to.

    `values` are a locator's absolute errors in km, or a relay's trip times in seconds. `elements` counts a relay's
    trips by what tripped, and `reasons` counts why a method gave no answer.
    """

    group: Group
    outcomes: Counter[str] = field(default_factory=Counter)
    values: "array[float]" = field(default_factory=lambda: array("d"))
    elements: Counter[str] = field(default_factory=Counter)
    reasons: Counter[str] = field(default_factory=Counter)

    def add(self, row: Mapping[str, str]) -> None:
        """Count one row of the table, as it was read from the file."""
        self.outcomes[row["outcome"]] += 1
        if row["error_km"]:
            self.values.append(abs(float(row["error_km"])))
        elif row["trip_time_s"]:
            self.values.append(float(row["trip_time_s"]))
        elif row["note"]:
            has_room = row["note"] in self.reasons or len(self.reasons) < _KEPT_REASONS
            if has_room:
                self.reasons[row["note"]] += 1
        if row["element"]:
            self.elements[row["element"]] += 1

    @property
    def count(self) -> int:
        return self.outcomes.total()

    @property
    def share_pct(self) -> float:
        """The percentage of all the group's cases that were within the limit, or that tripped."""
        return 100 * (self.outcomes["within"] + self.outcomes["trip"]) / self.count

    def spread(self, scale: float = 1.0) -> dict[str, float | None]:
        """The mean, median and worst of `values`, times `scale`. Each is None if no case has a value."""
        names, values = ("mean", "median", "worst"), np.asarray(self.values)
        if values.size == 0:
            return dict.fromkeys(names)
        figures = values.mean(), np.median(values), values.max()
        return {name: round(float(figure) * scale, 9) for name, figure in zip(names, figures, strict=True)}

    def summary(self) -> dict[str, object]:
        """The group as the JSON gives it."""
        group, outcomes = self.group, self.outcomes
        shared = {**group.labels, "count": self.count, "failed": outcomes["failed"]}
        if group.is_relay:
            trips = {"trips": outcomes["trip"], "trip_pct": self.share_pct, "elements": dict(self.elements)}
            return shared | trips | {"trip_time_s": self.spread()}
        return shared | {
            "limit_km": group.limit_km,
            "within": outcomes["within"],
            "within_pct": self.share_pct,
            "declined": outcomes["declined"],
            "error_km": self.spread(),
            "error_pct": self.spread(100 / group.length_km),
        }


def tally(groups: Sequence[Group], rows: Iterable[Mapping[str, str]]) -> list[Tally]:
    """A tally for each of `groups`, from the table's rows, whose `group` counts from 1."""
    tallies = [Tally(group) for group in groups]
    for row in rows:
        tallies[int(row["group"]) - 1].add(row)
    return tallies
