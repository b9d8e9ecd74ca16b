"""Small numerical tools that the wave methods share."""

import numpy as np

from testset.signals.arrays import Floats, Ints

TINY = 1e-30
"""Added to a divisor that is zero on a dead channel."""


def gaussian_kernel(deviation: float, reach: int) -> Floats:
    """A bell of height 1, from `reach` points before its top to `reach` after. `deviation` is in points."""
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)


def onto_fine_grid(samples: Floats, points_per_sample: int, kernel: Floats) -> Floats:
    """One row of samples on a finer grid, with each sample spread out in the shape of `kernel`."""
    fine = np.zeros(len(samples) * points_per_sample)
    fine[::points_per_sample] = samples
    return np.convolve(fine, kernel, "same")


def peak_offsets(values: Floats, peaks: Ints) -> Floats:
    """How far each peak's true top lies after its index, by the parabola through it and its two neighbours."""
    before, top, after = values[peaks - 1], values[peaks], values[peaks + 1]
    return (after - before) / (2 * (2 * top - before - after))
