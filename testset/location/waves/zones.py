"""The protection zone that holds a located fault."""

from collections.abc import Sequence

USUAL_REACHES_PCT = (80.0, 120.0)
"""The customary reaches of zones 1 and 2. The single-ended paper's text gives none."""


def zone(distance_km: float, length_km: float, reaches_pct: Sequence[float] = USUAL_REACHES_PCT) -> int | None:
    """The first zone, counted from 1, whose reach covers the fault (the single-ended paper, section 2.5)."""
    for number, reach_pct in enumerate(reaches_pct, start=1):
        if 0 <= 100 * distance_km <= reach_pct * length_km:
            return number
    return None
