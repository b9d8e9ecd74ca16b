"""The edges of the tolerance band: the settings of the most eager correct relay, and of the most reluctant."""

from typing import TypeVar

from testset.files.schema import Table
from testset.plans.schema.shots import Tolerance
from testset.relay.settings import Settings

EAGER, RELUCTANT = 1, -1
T = TypeVar("T", bound=Table)

_REACHES = ("reach_ohm", "ground_reach_ohm", "offset_ohm", "resistance_ohm", "ground_resistance_ohm")
_PICKUPS = ("pickup_a", "fault_detector_a", "ground_detector_a")


def edge(settings: Settings, tolerance: Tolerance, side: int) -> Settings:
    reach, pickup, time = (side * pct / 100 for pct in (tolerance.reach_pct, tolerance.pickup_pct, tolerance.time_pct))
    factors = dict.fromkeys(_REACHES, 1 + reach) | dict.fromkeys(_PICKUPS, 1 - pickup) | {"time_dial": 1 - time}

    def moved(table: T) -> T:
        update = {key: value * factors[key] for key, value in table if key in factors and value is not None}
        if (delay_s := getattr(table, "delay_s", None)) is not None:
            update["delay_s"] = max(delay_s * (1 - time) - side * tolerance.time_s, 0.0)
        return table.model_copy(update=update)

    return moved(settings).model_copy(
        update={
            "zones": [moved(zone) for zone in settings.zones],
            "overcurrent": [moved(element) for element in settings.overcurrent],
            "switch_onto_fault": settings.switch_onto_fault and moved(settings.switch_onto_fault),
            "stub": settings.stub and moved(settings.stub),
        }
    )
