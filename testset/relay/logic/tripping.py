"""From the elements' calls to the trip output, in a relay that does not reclose."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from testset.relay.outputs import TRIP
from testset.signals.blocks import carry
from testset.signals.spans import Spans, union


@dataclass(frozen=True)
class Trip:
    """An element's call for a trip, from `time_s` until it drops out at `until_s`.

    `recloses` marks the undelayed forward elements, whose faults are surely on the line and may pass. `on_unbalance`
    marks those that an open pole can operate.
    """

    time_s: float
    until_s: float
    element: str
    zone: str | None = None
    loop: str | None = None
    recloses: bool = False
    on_unbalance: bool = False

    @property
    def identity(self) -> tuple[float, str, str | None, bool]:
        """What stays the same while a running relay's call stands, and grows longer."""
        return self.time_s, self.element, self.loop, self.recloses


def three_pole_trip(calls: Sequence[Trip], hold_s: float | None) -> dict[str, Spans]:
    """The trip output, which stays on for at least `hold_s`. Without that, the first call latches it."""
    shortest_s = math.inf if hold_s is None else hold_s
    kept = carry("trip")
    spans = union(
        [*(kept.before or ()), *((call.time_s, max(call.until_s, call.time_s + shortest_s)) for call in calls)]
    )
    kept.after = spans[-1:]
    return {TRIP: spans}
