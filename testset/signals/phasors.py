"""Sliding one-cycle measurements and symmetrical components."""

import math
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from testset.signals.arrays import Complexes, Floats, compiled
from testset.signals.blocks import Rows, numbered, with_past

A = np.exp(2j * np.pi / 3)
"""The operator a, which turns a phasor forwards by 120°."""
BALANCED = np.array([1, A**2, A])
"""A positive-sequence set with phase A at 1∠0."""
_TO_SEQUENCES = np.array([np.ones(3), BALANCED.conj(), BALANCED])
_NEXT, _PREVIOUS = np.array([1, 2, 0]), np.array([2, 0, 1])


def cycle_mean(rows: Rows, samples_per_cycle: float) -> Rows:
    """The mean over the cycle that ends at each sample, with zeros taken before the first.

    Where a cycle is not a whole number of samples, the oldest one counts by its fraction.
    """
    whole, fraction = divmod(samples_per_cycle, 1.0)
    joined, past = with_past(rows, int(whole) + 1)
    flat = np.ascontiguousarray(joined, complex if rows.dtype.kind == "c" else float)
    means = _means(flat.reshape(math.prod(rows.shape[:-1]), joined.shape[-1]), past, int(whole), float(fraction))
    return cast(Rows, means.reshape(rows.shape))


@compiled
def _means(rows: NDArray[Any], past: int, whole: int, fraction: float) -> NDArray[Any]:
    """Of all but the first `past` columns, by the differences of a running sum."""
    means = np.empty((rows.shape[0], rows.shape[1] - past), rows.dtype)
    sums = np.zeros(rows.shape[1] + whole + 1, rows.dtype)
    for row in range(rows.shape[0]):
        for k in range(rows.shape[1]):
            sums[k + whole + 1] = sums[k + whole] + rows[row, k]
        for k in range(past, rows.shape[1]):
            cycle_ago = (1 - fraction) * sums[k + 1] + fraction * sums[k]
            means[row, k - past] = (sums[k + whole + 1] - cycle_ago) / (whole + fraction)
    return means


def cycle_rms(rows: Floats, samples_per_cycle: float) -> Floats:
    """True RMS over the cycle that ends at each sample (Pinheiro 2021, eq. 6.3)."""
    return np.sqrt(np.maximum(cycle_mean(rows**2, samples_per_cycle), 0.0))


def full_cycle_dft(rows: Floats, samples_per_cycle: float) -> Complexes:
    """RMS phasors over the cycle that ends at each sample (Pinheiro 2021, eq. 6.4 to 6.7).

    The reference is a cosine that peaks at the first sample, so a steady signal has a constant phasor.
    """
    angle = 2 * np.pi * numbered(rows.shape[-1]) / samples_per_cycle
    return np.asarray(math.sqrt(2) * cycle_mean(rows * np.exp(-1j * angle), samples_per_cycle), np.complex128)


def phasors_by_cycle(rows: Floats, samples_per_cycle: float) -> Complexes:
    """RMS phasors of each whole cycle in turn, to the nearest sample. Each has its own first sample as reference."""
    length = max(round(samples_per_cycle), 1)
    count = rows.shape[1] // length
    cycles = rows[:, : count * length].reshape(len(rows), count, length)
    angle = 2 * np.pi * np.arange(length) / samples_per_cycle
    return np.asarray(np.sqrt(2) * (cycles @ np.cos(angle) - 1j * (cycles @ np.sin(angle))) / length)


def instantaneous(phasors: Complexes, frequency_hz: float, times_s: Floats) -> Floats:
    """One row of samples for each RMS phasor, with the cosine reference at time zero."""
    return np.real(np.outer(np.sqrt(2) * phasors, np.exp(2j * np.pi * frequency_hz * times_s)))


def phase_pairs(phases: Complexes) -> Complexes:
    """The differences AB, BC and CA, from rows for A, B and C."""
    return phases - next_phases(phases)


def next_phases(phases: Rows) -> Rows:
    """The rows for B, C and A, from those for A, B and C."""
    return cast(Rows, phases.take(_NEXT, axis=0))


def previous_phases(phases: Rows) -> Rows:
    """The rows for C, A and B, from those for A, B and C."""
    return cast(Rows, phases.take(_PREVIOUS, axis=0))


def sequences(phases: Complexes) -> Complexes:
    """The zero-, positive- and negative-sequence components of phase A, from rows for A, B and C."""
    return np.asarray(_TO_SEQUENCES @ phases / 3)


def phase_matrix(z1: complex, z0: complex) -> Complexes:
    """The 3 × 3 matrix of self and mutual impedances of a transposed element with these sequence impedances."""
    return np.asarray(np.eye(3) * z1 + (z0 - z1) / 3, np.complex128)
