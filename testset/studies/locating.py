"""Gives a case's records to the locators, and measures their errors."""

import math
from dataclasses import dataclass
from functools import cached_property

from testset.analysis.fault_position import FaultPosition
from testset.location.case import Case, End, UnsupportedError
from testset.location.methods import METHODS, PHASOR_METHODS, prepared
from testset.studies.table import Row

_DECIMALS = 5


@dataclass(frozen=True)
class RecordedFault:
    """The records of a fault at `at_km`. The locators are told neither its inception nor its type."""

    position: FaultPosition
    ends: tuple[End, ...]
    at_km: float
    limit_km: float

    @property
    def _case(self) -> Case:
        return Case(self.position.line, self.ends)

    @cached_property
    def _prepared_case(self) -> Case:
        return prepared(self._case)

    def locate(self, method: str) -> Row:
        """The table's cells for this method's answer."""
        try:
            # The wave methods find their own fronts, and preparing costs more than the simulation.
            case = self._prepared_case if method in PHASOR_METHODS else self._case
            estimate = METHODS[method].locate(case)
        except UnsupportedError as reason:
            return {"outcome": "declined", "note": str(reason)}
        error_km = self.position.error_km(estimate, self.at_km)
        if not math.isfinite(error_km):
            return {"outcome": "failed", "note": f"the distance came out as {estimate.distance_km}"}
        return {
            "outcome": "within" if abs(error_km) <= self.limit_km else "outside",
            "distance_km": round(estimate.distance_km, _DECIMALS),
            "uncertainty_km": round(estimate.uncertainty_km, _DECIMALS),
            "error_km": round(error_km, _DECIMALS),
            "error_pct": round(100 * error_km / self.position.length_km, _DECIMALS),
            "note": " ".join(estimate.notes),
        }
