"""Lists the echoes in one end's waves that may be the fault's, and ranks them.

A fault returns an inverted copy of whatever the terminal sends into the line, so each dip in the correlation of the
incident wave with the outgoing one is a candidate. Repeated reflections, the far end and the ground mode give dips
too. So each candidate is judged by how much of the record its whole lattice explains (see `echo_fit`). No size is
compared with a fixed threshold.

Delays are in points of the pulses' fine grid.
"""

import math
from dataclasses import dataclass

import numpy as np

from testset.location.line import LineConstants
from testset.location.waves.directions import Waves
from testset.location.waves.echo_fit import later_energy, unexplained_energies
from testset.location.waves.numerics import peak_offsets
from testset.location.waves.propagation import crossing_s, speed_uncertainty
from testset.location.waves.pulses import POINTS_PER_SAMPLE, as_pulses
from testset.signals.arrays import Floats, Ints

# How many of the strongest inverted echoes are tried as the fault's, and of the upright ones as the far end's.
_FAULT_CANDIDATES, _FAR_END_CANDIDATES = 8, 3
# The line's own round trip is tried this many points apart, but at no more than this many values on each side.
_ROUND_TRIP_SPACING, _MOST_ROUND_TRIPS_A_SIDE = 2, 8


@dataclass(frozen=True)
class Echo:
    """A possible round trip to the fault. `misfit` is the share of the later waves' energy that it does not explain."""

    round_trip_s: float
    misfit: float


def find_echoes(line: LineConstants, waves: Waves, ground_lag_s: float | None) -> list[Echo]:
    """The candidates, the best first. `ground_lag_s` is the ground mode's delay behind the first front, if seen."""
    pulses = as_pulses(waves)
    line_trip = 2 * crossing_s(line) / pulses.point_s
    slack = speed_uncertainty(line) * line_trip
    longest = round(line_trip + slack) + POINTS_PER_SAMPLE
    no_delay = len(pulses.incident) - 1
    correlation = np.correlate(pulses.incident, pulses.outgoing, "full")[no_delay : no_delay + longest]

    dips = _tallest_peaks(-correlation, _FAULT_CANDIDATES)
    energy = later_energy(pulses)
    if dips.size == 0 or energy == 0:
        return []
    hidden = _hidden_by_far_end(correlation, dips, line_trip)
    candidates = np.append(dips, hidden).astype(np.int64)
    misfits = unexplained_energies(line, pulses, candidates, _line_trips(line_trip, slack), ground_lag_s) / energy
    round_trips_s = np.append(dips + peak_offsets(-correlation, dips), hidden) * pulses.point_s
    return [Echo(float(round_trips_s[index]), float(misfits[index])) for index in np.argsort(misfits)]


def _tallest_peaks(values: Floats, count: int) -> Ints:
    """The indices of up to `count` local maxima, the tallest first."""
    peaks = 1 + np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:]))
    return peaks[np.argsort(-values[peaks])[:count]]


def _hidden_by_far_end(correlation: Floats, dips: Ints, line_trip: float) -> list[int]:
    """More candidates, as the far end's reflection may hide the fault's, above all at mid-line.

    The round trips from the fault to the two ends add up to the line's, so an echo of the far end gives a place too.
    """
    delays = [round(line_trip) - peak for peak in _tallest_peaks(correlation, _FAR_END_CANDIDATES)]
    delays.append(round(line_trip / 2))
    return [delay for delay in delays if delay > 0 and (np.abs(dips - delay) > 1).all()]


def _line_trips(line_trip: float, slack: float) -> Ints:
    """The values to try for the line's own round trip, since the speed is not exact."""
    a_side = min(math.ceil(slack / _ROUND_TRIP_SPACING), _MOST_ROUND_TRIPS_A_SIDE)
    return np.unique(np.round(line_trip + np.linspace(-slack, slack, 2 * a_side + 1))).astype(np.int64)
