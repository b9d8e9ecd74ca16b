"""The settings of a correct relay that is out by the whole of its tolerance, one way or the other."""

from testset.plans.schema.shots import Tolerance
from testset.relay.elements.base import ToleranceLimit
from testset.relay.settings import Settings


def most_sensitive(settings: Settings, tolerance: Tolerance) -> Settings:
    """With the longest reaches, the lowest pickups and the shortest delays."""
    return settings.at_limit(
        ToleranceLimit(tolerance.reach_pct, tolerance.pickup_pct, tolerance.time_pct, tolerance.time_s)
    )


def least_sensitive(settings: Settings, tolerance: Tolerance) -> Settings:
    """With the shortest reaches, the highest pickups and the longest delays."""
    return settings.at_limit(
        ToleranceLimit(-tolerance.reach_pct, -tolerance.pickup_pct, -tolerance.time_pct, -tolerance.time_s)
    )
