"""Ranks the places of a fault by how much of one end's incident wave their lattices explain.

A fault returns an inverted copy of whatever the terminal sends into the line, so each dip in the correlation of the
incident wave with the outgoing one is a candidate. Multiples, the far end and the ground mode give dips too. With b
incident, f outgoing, e the first front, ρ the fault's reflection coefficient and R the far end's, the lattice says

    b(t) = e(t) + ρ f(t - D) + R [e(t - M) + ρ b(t - M) + (1 + 2ρ) f(t - D - M)]

where D and M are the round trips from the fault to this end and to the other. Each candidate D is given its best ρ
and R. No size is compared with a fixed threshold.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from testset.location.line import LineConstants
from testset.location.waves.directions import Waves
from testset.location.waves.modes import speed_doubt, travel_s
from testset.signals.arrays import Floats, Ints

_FINE = 4
"""Points of the time grid in a sample."""

_BELL = np.exp(-0.5 * (np.arange(-2 * _FINE, 2 * _FINE + 1) / (0.65 * _FINE)) ** 2)
_CANDIDATES = 8
_FAR_TIMES_S = (5e-5, 1.5e-4, 4.5e-4)
"""L/Z of the sources that may stand behind the far end."""


@dataclass(frozen=True)
class Echo:
    """`delay_s` is the round trip to the fault. `misfit` is the share of the later waves' energy left unexplained."""

    delay_s: float
    misfit: float


def _lattices() -> Floats:
    """One row of weights for the columns of `_terms` for each fault, far end and share of the ground mode."""
    # A far end reflects a front by some coefficient. If a source stands there, that decays to -1.
    far_ends = [np.array([front, 0, 0, 0]) for front in (-0.9, -0.6, -0.3, 0, 0.4, 0.8)]
    far_ends += [
        np.append(front, -(1 + front) * decay) * 0.95 for front in (-0.3, 0.3, 1) for decay in np.eye(len(_FAR_TIMES_S))
    ]
    faults = (-0.98, -0.88, -0.76, -0.64, -0.52, -0.4, -0.28, -0.16)
    return np.array(
        [
            [1, -fault, *-np.outer([1 + fault, fault, 1 + 2 * fault], far).ravel(), -ground, -ground * far[0]]
            for fault, far, ground in product(faults, far_ends, (0, -0.15, -0.3, -0.45))
        ]
    )


_LATTICES = _lattices()
_PAIRS = (_LATTICES[:, :, None] * _LATTICES[:, None, :]).reshape(len(_LATTICES), -1).T.copy()


def echoes(line: LineConstants, waves: Waves, ground_lag_s: float | None) -> list[Echo]:
    """The best first. `ground_lag_s` is the ground mode's delay behind the first front, if it was seen."""
    incident, outgoing, after = _pulses(waves)
    tick_s = waves.step_s / _FINE
    round_trip = 2 * travel_s(line) / tick_s
    slack = speed_doubt(line) * round_trip
    dips = -np.correlate(incident, outgoing, "full")[len(incident) - 1 :][: round(round_trip + slack) + _FINE]
    peaks = 1 + np.flatnonzero((dips[1:-1] >= dips[:-2]) & (dips[1:-1] > dips[2:]))
    peaks = peaks[np.argsort(-dips[peaks])[:_CANDIDATES]]
    # The far end's reflection may hide the fault's, above all at mid-line, so it proposes places too.
    crests = 1 + np.flatnonzero((dips[1:-1] <= dips[:-2]) & (dips[1:-1] < dips[2:]))
    mirrors = [round(round_trip) - crest for crest in crests[np.argsort(dips[crests])[:3]]] + [round(round_trip / 2)]
    mirrors = [delay for delay in mirrors if delay > 0 and (np.abs(peaks - delay) > 1).all()]
    delays = np.append(peaks, mirrors).astype(np.int64)
    energy = (incident[after::2] ** 2).sum()
    if not len(peaks) or not energy:
        return []

    # The speed is not exact, so neither is the round trip.
    trips = np.unique(np.round(round_trip + np.linspace(-slack, slack, 2 * min(math.ceil(slack / 2), 8) + 1)))
    near = np.repeat(delays, len(trips))
    far = np.maximum(np.tile(trips, len(delays)).astype(np.int64) - near, 1)
    terms = _terms(line, incident, outgoing, after, near, far, tick_s)
    if ground_lag_s is not None:
        # A lattice may count on the ground mode's reflections only if it also accounts for that mode's first front.
        lags = near * (_slowness(line) - 1) / 2
        terms[np.abs(lags - ground_lag_s / tick_s) > 2 * _FINE + 0.05 * lags, -2:] = 0
    products = (terms @ terms.transpose(0, 2, 1)).reshape(len(near), -1)
    misfits = (products @ _PAIRS).reshape(len(delays), -1).min(axis=1) / energy

    before, top, beyond = dips[peaks - 1], dips[peaks], dips[peaks + 1]
    delays_s = np.append(peaks + (beyond - before) / (2 * (2 * top - before - beyond)), mirrors) * tick_s
    return [Echo(float(delays_s[k]), float(misfits[k])) for k in np.argsort(misfits)]


def _terms(
    line: LineConstants, incident: Floats, outgoing: Floats, after: int, near: Ints, far: Ints, tick_s: float
) -> Floats:
    """For each pair of round trips, the delayed waves that the lattice's equation adds up."""
    count = len(incident)
    first = np.where(np.arange(count) < after, incident, 0.0)
    rows = []
    for part in (first, incident - first, outgoing):
        rows += [part, *(_lagging(part, tick_s / time_s) for time_s in _FAR_TIMES_S)]
    padded = np.pad(np.array(rows), ((0, 0), (1, 0)))
    times = np.arange(after, count, 2) + 1

    def delayed(rows: Floats, delays: Ints) -> Floats:
        return rows[:, np.maximum(times - delays[:, None], 0)]

    # A fault to ground also turns the slower ground mode's reflections into aerial waves.
    slow_near, slow_far = (np.round(_slowness(line) * delays).astype(np.int64) for delays in (near, far))
    # That mode's surge impedance is higher, so what a source reflects of it decays sooner.
    inductive = first @ outgoing > 0
    terms = [
        delayed(padded[4:5], 0 * near),
        delayed(padded[8:9], near),
        delayed(padded[:4], far),
        # Delayed by less than a pulse's width, the later waves would explain themselves.
        delayed(padded[4:8], np.where(far < 2.5 * _FINE, count, far)),
        delayed(padded[8:], near + far),
        delayed(padded[8:9] + inductive * (padded[2:3] + padded[6:7] - padded[1:2] - padded[5:6]), slow_near),
        delayed(padded[:1] - padded[1:2] - padded[2:3], slow_far),
    ]
    return np.ascontiguousarray(np.concatenate(terms).transpose(1, 0, 2))


def _slowness(line: LineConstants) -> float:
    return line.aerial_km_per_s / line.ground_km_per_s if line.ground_km_per_s else 1.4


def _lagging(row: Floats, rate: float) -> Floats:
    """Through a first-order lag whose time constant is `1 / rate` points."""
    weights = np.exp(-rate * np.arange(min(len(row), math.ceil(6 / rate))))
    weights[0] /= 2
    return np.convolve(row, weights * 2 * math.tanh(rate / 2))[: len(row)]


def _pulses(waves: Waves) -> tuple[Floats, Floats, int]:
    """Both waves in the first front's own mode, on the fine grid, with fronts as pulses; and where the first ends.

    A front is a step with a ramp on it, and only a ramp if the fault began at a voltage zero.
    """
    start = int(waves.times_s.searchsorted(-waves.step_s)) - 2
    incident, outgoing = (rows[:, start:] - rows[:, start, None] for rows in (waves.incident, waves.outgoing))
    direction = incident[:, :6] @ np.hypot(*incident[:, :6])
    direction /= math.hypot(*direction) + 1e-30
    incident, outgoing = direction @ incident, direction @ outgoing

    rises = np.diff(incident[1:9])
    ramp = float(np.median(rises[4:]))
    step = abs(rises[:4].sum() - 2.5 * ramp)
    kernel = np.convolve([1, -2, 1], (step / (step + abs(ramp) + 1e-30)) ** np.arange(len(incident)))
    pulses = []
    for row in (incident, outgoing):
        fine = np.zeros(len(row) * _FINE)
        fine[::_FINE] = np.convolve(row, kernel)[: len(row)]
        pulses.append(np.convolve(fine, _BELL, "same"))
    sizes = np.abs(pulses[0])
    rising = int((sizes > 0.4 * sizes[: 8 * _FINE].max()).argmax())
    top = rising + int((np.diff(sizes[rising:], append=0) <= 0).argmax())
    return pulses[0], pulses[1], top + 9 * _FINE // 4
