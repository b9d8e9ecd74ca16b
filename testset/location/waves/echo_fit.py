"""How much of one end's incident wave the lattice of a fault at a given place explains.

With b the incident wave, f the outgoing one and e the first front, the lattice (Medeiros 2017, chapter 3) gives

    b(t) = e(t) + ρ f(t - D) + R [e(t - M) + ρ b(t - M) + (1 + 2ρ) f(t - D - M)]

D and M are the round trips from the fault to this end and to the far one. ρ is the fault's reflection coefficient, and
R the far end's. With b split into e and the later waves l, this is zero for the right lattice:

    l(t) - ρ f(t - D) - R [(1 + ρ) e(t - M) + ρ l(t - M) + (1 + 2ρ) f(t - D - M)]

A fault to ground adds two terms, since it turns the slower ground mode's reflections into aerial waves.

`_terms` makes the delayed waves of that sum, and `_weights` their factors, in the same order. Neither ρ nor R is
known, so a table of likely values is tried, and the least energy of the sum is kept. Delays are in grid points.
"""

import math
from itertools import product

import numpy as np

from testset.location.line import LineConstants
from testset.location.waves.pulses import POINTS_PER_SAMPLE, Pulses
from testset.signals.arrays import Floats, Ints

# The values that are tried for ρ, and for the share of the ground mode that a fault turns into an aerial wave.
_FAULT_REFLECTIONS = (-0.98, -0.88, -0.76, -0.64, -0.52, -0.4, -0.28, -0.16)
_GROUND_SHARES = (0, -0.15, -0.3, -0.45)
# R is a constant at a far end of lines and loads.
_PLAIN_REFLECTIONS = (-0.9, -0.6, -0.3, 0, 0.4, 0.8)
# If a source stands there, R begins at one of these, and decays to -1 with one of these time constants, L / Z.
_SOURCE_REFLECTIONS = (-0.3, 0.3, 1)
_SOURCE_TIMES_S = (5e-5, 1.5e-4, 4.5e-4)
# A source's reflection is scaled by this.
_SOURCE_FACTOR = 0.95
# A decay is followed for this many time constants.
_DECAY_LENGTH = 6

# The rows of `_with_decays`: the wave itself, and then through each of `_SOURCE_TIMES_S`.
_ITSELF, _QUICK_DECAY, _MIDDLE_DECAY = slice(0, 1), slice(1, 2), slice(2, 3)
_GROUND_TERMS = slice(-2, None)

# The pulses are smooth, so the sum is taken only at every second grid point.
_STRIDE = 2
_PULSE_WIDTH_POINTS = 2.5 * POINTS_PER_SAMPLE
# The aerial speed over the ground mode's, for a line whose zero-sequence capacitance is not given.
_USUAL_SPEED_RATIO = 1.4
# The ground mode's measured lag agrees with a place to within these points, plus this share of the lag.
_LAG_MARGIN_POINTS, _LAG_MARGIN_SHARE = 2 * POINTS_PER_SAMPLE, 0.05


def _far_ends() -> list[Floats]:
    """Each far end's R, as weights for the rows of `_with_decays`."""
    no_decay = np.zeros(len(_SOURCE_TIMES_S))
    far_ends = [np.append(reflection, no_decay) for reflection in _PLAIN_REFLECTIONS]
    for reflection, one_decay in product(_SOURCE_REFLECTIONS, np.eye(len(_SOURCE_TIMES_S))):
        far_ends.append(np.append(reflection, -(1 + reflection) * one_decay) * _SOURCE_FACTOR)
    return far_ends


def _weights(fault: float, far_end: Floats, ground: float) -> list[float]:
    """One lattice's factor for each of `_terms`."""
    return [
        1,
        -fault,
        *(-(1 + fault) * far_end),
        *(-fault * far_end),
        *(-(1 + 2 * fault) * far_end),
        -ground,
        -ground * far_end[0],
    ]


_WEIGHTS = np.array([_weights(*lattice) for lattice in product(_FAULT_REFLECTIONS, _far_ends(), _GROUND_SHARES)])
# The energy of a weighted sum is the sum, over all pairs of terms, of their product times that of their weights. With
# a column of the weights' products for each lattice, one matrix product tries them all.
_WEIGHT_PAIRS = (_WEIGHTS[:, :, None] * _WEIGHTS[:, None, :]).reshape(len(_WEIGHTS), -1).T.copy()


def later_energy(pulses: Pulses) -> float:
    """The energy of the incident wave after its first front, which is what a lattice has to explain."""
    return float((pulses.incident[pulses.first_ends :: _STRIDE] ** 2).sum())


def unexplained_energies(
    line: LineConstants, pulses: Pulses, fault_trips: Ints, line_trips: Ints, ground_lag_s: float | None
) -> Floats:
    """For each round trip to the fault, the least energy that any lattice leaves, with any of the line's round trips.

    `ground_lag_s` is the ground mode's delay behind the first front, if it was seen.
    """
    near = np.repeat(fault_trips, len(line_trips))
    far = np.maximum(np.tile(line_trips, len(fault_trips)) - near, 1)
    speed_ratio = _speed_ratio(line)
    terms = _terms(pulses, near, far, speed_ratio)
    if ground_lag_s is not None:
        # A lattice may count on the ground mode's reflections only if it also accounts for that mode's first front.
        lags = near * (speed_ratio - 1) / 2
        disagrees = np.abs(lags - ground_lag_s / pulses.point_s) > _LAG_MARGIN_POINTS + _LAG_MARGIN_SHARE * lags
        terms[disagrees, _GROUND_TERMS] = 0
    term_pairs = (terms @ terms.transpose(0, 2, 1)).reshape(len(near), -1)
    energies = term_pairs @ _WEIGHT_PAIRS
    return np.asarray(energies.reshape(len(fault_trips), -1).min(axis=1))


def _terms(pulses: Pulses, near: Ints, far: Ints, speed_ratio: float) -> Floats:
    """The delayed waves of the lattice's sum, for each pair of round trips D and M. The axes are pair, term, time."""
    count = len(pulses.incident)
    first_front = np.where(np.arange(count) < pulses.first_ends, pulses.incident, 0.0)
    first = _with_decays(first_front, pulses.point_s)
    later = _with_decays(pulses.incident - first_front, pulses.point_s)
    outgoing = _with_decays(pulses.outgoing, pulses.point_s)
    # These count the zero that `_with_decays` puts in front, which is what every time before the record reads.
    times = np.arange(pulses.first_ends, count, _STRIDE) + 1

    def delayed(rows: Floats, delays: Ints) -> Floats:
        return rows[:, np.maximum(times - delays[:, None], 0)]

    # Delayed by less than a pulse's width, the later waves would explain themselves. Such a term is delayed to nothing.
    far_unless_short = np.where(far < _PULSE_WIDTH_POINTS, count, far)

    # The ground mode's surge impedance is higher, so what a source reflects of it decays sooner.
    ground_from_here = outgoing[_ITSELF]
    source_stands_here = first_front @ pulses.outgoing > 0
    if source_stands_here:
        sooner = first[_MIDDLE_DECAY] + later[_MIDDLE_DECAY] - first[_QUICK_DECAY] - later[_QUICK_DECAY]
        ground_from_here = ground_from_here + sooner
    ground_from_far_end = first[_ITSELF] - first[_QUICK_DECAY] - first[_MIDDLE_DECAY]

    terms = [
        delayed(later[_ITSELF], np.zeros_like(near)),
        delayed(outgoing[_ITSELF], near),
        delayed(first, far),
        delayed(later, far_unless_short),
        delayed(outgoing, near + far),
        delayed(ground_from_here, np.round(speed_ratio * near).astype(np.int64)),
        delayed(ground_from_far_end, np.round(speed_ratio * far).astype(np.int64)),
    ]
    return np.ascontiguousarray(np.concatenate(terms).transpose(1, 0, 2))


def _speed_ratio(line: LineConstants) -> float:
    """The aerial speed over the ground mode's."""
    if line.ground_km_per_s is None:
        return _USUAL_SPEED_RATIO
    return line.aerial_km_per_s / line.ground_km_per_s


def _with_decays(wave: Floats, point_s: float) -> Floats:
    """The wave, and the wave through a first-order lag for each of `_SOURCE_TIMES_S`. Each row begins with a zero."""
    rows = np.zeros((1 + len(_SOURCE_TIMES_S), 1 + len(wave)))
    rows[0, 1:] = wave
    for row, time_s in enumerate(_SOURCE_TIMES_S, start=1):
        rate = point_s / time_s
        response = np.exp(-rate * np.arange(min(len(wave), math.ceil(_DECAY_LENGTH / rate))))
        # The trapezoidal rule halves the first point, and the tanh makes the gain 1 at DC.
        response[0] /= 2
        rows[row, 1:] = np.convolve(wave, response * 2 * math.tanh(rate / 2))[: len(wave)]
    return rows
