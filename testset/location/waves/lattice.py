"""The Bewley lattice of a fault (Medeiros 2017, chapter 3). Sizes are of voltage waves."""

import heapq
from dataclasses import dataclass

from testset.location.line import LineConstants
from testset.location.waves.propagation import attenuation

LOCAL, REMOTE = 0, 1

# A fault on the very end would echo for ever in no time, so it stands at least this share of the line in.
_LEAST_SHARE_FROM_END = 1e-4


@dataclass(frozen=True)
class Arrival:
    """A wave that left the fault at `left_s` and reaches `end`, `LOCAL` or `REMOTE`, at `time_s`.

    Times count from the inception. `size` is relative to the wave that the fault launched.
    """

    end: int
    left_s: float
    time_s: float
    size: float


def lattice(
    line: LineConstants,
    distance_km: float,
    until_s: float,
    *,
    at_ends: tuple[float, float],
    at_fault: float,
    least_size: float,
) -> list[Arrival]:
    """Every arrival of at least `least_size` up to `until_s`, in order of time.

    `at_ends` and `at_fault` are reflection coefficients. What the fault does not reflect passes on, as 1 + `at_fault`.
    Paths with the same number of round trips on each side arrive together, and are added.
    """
    if not 0 <= distance_km <= line.length_km:
        raise ValueError(f"{distance_km:g} km is not on a line of {line.length_km:g} km")
    sides_km = [max(km, _LEAST_SHARE_FROM_END * line.length_km) for km in (distance_km, line.length_km - distance_km)]
    travel_s = [km / line.aerial_km_per_s for km in sides_km]
    kept = [attenuation(line, km) for km in sides_km]

    # By the round trips made so far on each side: the sizes of the waves that leave the fault towards each end.
    leaving = {(0, 0): [1.0, 1.0]}
    # When those waves leave, the soonest first.
    queue = [(0.0, (0, 0))]
    arrivals = []
    while queue:
        left_s, (local_trips, remote_trips) = heapq.heappop(queue)
        sizes = leaving.pop((local_trips, remote_trips))
        for end, other_end, trips_on_return in (
            (LOCAL, REMOTE, (local_trips + 1, remote_trips)),
            (REMOTE, LOCAL, (local_trips, remote_trips + 1)),
        ):
            arrival = Arrival(end, left_s, left_s + travel_s[end], sizes[end] * kept[end])
            if abs(arrival.size) < least_size or arrival.time_s > until_s:
                continue
            arrivals.append(arrival)
            if trips_on_return not in leaving:
                leaving[trips_on_return] = [0.0, 0.0]
                heapq.heappush(queue, (left_s + 2 * travel_s[end], trips_on_return))
            returned = sizes[end] * kept[end] ** 2 * at_ends[end]
            leaving[trips_on_return][end] += returned * at_fault
            leaving[trips_on_return][other_end] += returned * (1 + at_fault)
    return sorted(arrivals, key=lambda arrival: arrival.time_s)
