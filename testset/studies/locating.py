"""Gives a case's records to the locators, and measures their errors."""

import math
from dataclasses import dataclass
from functools import cached_property

from testset.analysis.fault_position import FaultPosition
from testset.location.case import Case, End, UnsupportedError
from testset.location.methods import METHODS, PHASOR_METHODS, prepared
from testset.studies.table import Row


@dataclass(frozen=True)
class Attempts:
    """The locators are told neither the inception nor the fault's type."""

    survey: FaultPosition
    ends: tuple[End, ...]
    at_km: float
    limit_km: float

    @cached_property
    def _prepared(self) -> Case:
        return prepared(Case(self.survey.line, self.ends))

    def locate(self, method: str) -> Row:
        try:
            # The wave methods find their own fronts, and preparing costs more than the simulation.
            estimate = METHODS[method](
                self._prepared if method in PHASOR_METHODS else Case(self.survey.line, self.ends)
            )
        except UnsupportedError as reason:
            return {"outcome": "declined", "note": str(reason)}
        if not math.isfinite(error_km := self.survey.error_km(estimate, self.at_km)):
            return {"outcome": "failed", "note": f"the distance came out as {estimate.distance_km}"}
        return {
            "outcome": "within" if abs(error_km) <= self.limit_km else "outside",
            "distance_km": round(estimate.distance_km, 5),
            "uncertainty_km": round(estimate.uncertainty_km, 5),
            "error_km": round(error_km, 5),
            "error_pct": round(100 * error_km / self.survey.length_km, 5),
            "note": " ".join(estimate.notes),
        }
