"""Reflection, refraction, and the Bewley lattice of a fault (Medeiros 2017, chapter 3). Sizes are of voltage waves."""

import heapq
from dataclasses import dataclass

from testset.location.line import LineConstants
from testset.location.waves.modes import survival


def reflection(surge_ohm: float, beyond_ohm: float) -> float:
    """Of a voltage wave that meets `beyond_ohm`, which may be infinite. A current wave's has the other sign."""
    return 1 - 2 * surge_ohm / (surge_ohm + beyond_ohm)


def refraction(surge_ohm: float, beyond_ohm: float) -> float:
    """The voltage at the junction, which is also the wave that goes on."""
    return 1 + reflection(surge_ohm, beyond_ohm)


def fault_reflection(surge_ohm: float, fault_ohm: float) -> float:
    """At a fault, where its resistance in this mode stands in parallel with the rest of the line."""
    return -surge_ohm / (surge_ohm + 2 * fault_ohm)


@dataclass(frozen=True)
class Arrival:
    """A wave that left the fault at `left_s` and reaches `end` (0 is local) at `time_s`, counted from the inception.

    `size` is relative to the wave that the fault launched.
    """

    end: int
    left_s: float
    time_s: float
    size: float


def lattice(
    line: LineConstants,
    distance_km: float,
    until_s: float,
    at_ends: tuple[float, float] = (-0.5, -0.5),
    at_fault: float = -0.8,
    least: float = 0.01,
) -> list[Arrival]:
    """Every arrival of size `least` or more, in order. `at_ends` and `at_fault` are reflection coefficients.

    Paths with the same number of round trips on each side arrive together, and are added.
    """
    if not 0 <= distance_km <= line.length_km:
        raise ValueError(f"{distance_km:g} km is not on a line of {line.length_km:g} km")
    # A fault on the very end would echo for ever in no time, so it stands a little way in.
    sides_km = [max(km, 1e-4 * line.length_km) for km in (distance_km, line.length_km - distance_km)]
    times_s = [km / line.aerial_km_per_s for km in sides_km]
    kept = [survival(line, km) for km in sides_km]
    leaving = {(0, 0): [1.0, 1.0]}
    queue, arrivals = [(0.0, (0, 0))], []
    while queue:
        left_s, trips = heapq.heappop(queue)
        for end, size in enumerate(leaving.pop(trips)):
            if abs(size * kept[end]) < least or left_s + times_s[end] > until_s:
                continue
            arrivals.append(Arrival(end, left_s, left_s + times_s[end], size * kept[end]))
            more = (trips[0] + 1 - end, trips[1] + end)
            if more not in leaving:
                leaving[more] = [0.0, 0.0]
                heapq.heappush(queue, (left_s + 2 * times_s[end], more))
            returned = size * kept[end] ** 2 * at_ends[end]
            leaving[more][end] += returned * at_fault
            leaving[more][1 - end] += returned * (1 + at_fault)
    return sorted(arrivals, key=lambda arrival: arrival.time_s)
