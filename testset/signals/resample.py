"""Band-limited interpolation and filtering by frequency response."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from testset.signals.arrays import Complexes, Floats, compiled

KERNEL_HALF_WIDTH = 16
"""Samples of the slower rate that the kernel reads on each side of a point."""

# The kernel is a Kaiser-windowed sinc, tabulated. It is flat to 0.005 % up to 0.8 of the Nyquist frequency.
_KAISER_BETA = 10
_CELLS_PER_SAMPLE = 1024
# The loop takes this many channels at a time, each with a sum that stays in a register. It suits any number of them.
_GROUP = 6
# How long a filter given to `Spectrum` may take to settle.
_SETTLING_S = 0.05
# The least half-width of the interval that `averaged` takes, in old samples.
_LEAST_HALF_WIDTH = 0.25


def _kernel_table() -> Floats:
    """One half of the kernel, from its middle outwards. A zero follows, for interpolating at its very end."""
    offsets = np.arange(KERNEL_HALF_WIDTH * _CELLS_PER_SAMPLE + 1) / _CELLS_PER_SAMPLE
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / KERNEL_HALF_WIDTH) ** 2))
    return np.append(np.sinc(offsets) * window / np.i0(_KAISER_BETA), 0.0)


_KERNEL = _kernel_table()


def interpolate(rows: Floats, positions: Floats, stretch: float = 1.0) -> Floats:
    """The band-limited signals through `rows`, at fractional sample `positions`.

    The signals are zero beyond their ends. A `stretch` above 1 divides the cut-off, which is otherwise the Nyquist
    frequency.
    """
    places = np.array(positions, np.float64)
    results = np.empty((len(rows), len(places)))
    for first in range(0, len(rows), _GROUP):
        group = rows[first : first + _GROUP]
        columns = np.zeros((rows.shape[1], _GROUP))
        columns[:, : len(group)] = group.T
        results[first : first + _GROUP] = _convolve(columns, places, float(stretch), _KERNEL)[: len(group)]
    return results


def resample(rows: Floats, rate_hz: float, new_rate_hz: float, count: int, start_s: float = 0.0) -> Floats:
    """Resample to `count` samples at `new_rate_hz`, with no delay and no aliases.

    The first new sample lies `start_s` after the first of `rows`.
    """
    positions = (start_s + np.arange(count) / new_rate_hz) * rate_hz
    return interpolate(rows, positions, max(1.0, rate_hz / new_rate_hz))


def averaged(rows: Floats, rate_hz: float, new_rate_hz: float) -> Floats:
    """Resample to a lower rate, with each sample the mean over its own interval, as an integrating converter gives it.

    Unlike `resample`, this does not ring before a front, which would mislead whatever times the front.
    """
    # Positions and widths are in old samples. The slack keeps rounding from losing the last new sample.
    width = rate_hz / new_rate_hz
    last = rows.shape[1] - 1
    middles = np.arange(int(last / width + 1e-6) + 1) * width
    # Each old sample stands for the interval around it. At the two ends, the new interval shrinks to stay centred.
    to_nearer_end = np.minimum(middles, last - middles) + 0.5
    half_widths = np.maximum(np.minimum(width / 2, to_nearer_end), _LEAST_HALF_WIDTH)
    edges = np.arange(last + 2) - 0.5
    areas = np.cumsum(np.pad(rows, ((0, 0), (1, 0))), axis=1)
    starts, ends = middles - half_widths, middles + half_widths
    sums = [np.interp(ends, edges, area) - np.interp(starts, edges, area) for area in areas]
    return np.asarray(np.array(sums) / (2 * half_widths))


class Spectrum:
    """The spectrum of signals that are to go through several filters, so that they are transformed only once.

    Each filter must settle within 50 ms. That much silence follows the signals, so that their end does not wrap round.
    """

    def __init__(self, rows: Floats, rate_hz: float) -> None:
        self._count = rows.shape[-1]
        self._padded_count = fft.next_fast_len(self._count + round(_SETTLING_S * rate_hz), real=True)
        self._bins = fft.rfft(rows, self._padded_count)
        self.frequencies_hz = np.arange(self._padded_count // 2 + 1.0) * (rate_hz / self._padded_count)

    def through(self, gains: Complexes) -> Floats:
        """The signals after a filter with these gains at the first of `frequencies_hz`. Any higher ones are stopped."""
        product = np.multiply(self._bins[..., : gains.shape[-1]], gains)
        return np.asarray(fft.irfft(product, self._padded_count)[..., : self._count], np.float64)


def filtered(rows: Floats, rate_hz: float, response: Callable[[Floats], Complexes]) -> Floats:
    """`rows` through a filter given as its gain at each frequency in hertz."""
    spectrum = Spectrum(rows, rate_hz)
    return spectrum.through(response(spectrum.frequencies_hz))


@compiled
def _convolve(columns: Floats, positions: Floats, stretch: float, kernel: Floats) -> Floats:
    """Interpolate one group of channels, given in columns and returned in rows. `a` to `f` are their sums."""
    out = np.empty((_GROUP, len(positions)))
    cells_per_sample = _CELLS_PER_SAMPLE / stretch
    for k in range(len(positions)):
        first = max(int(np.ceil(positions[k] - KERNEL_HALF_WIDTH * stretch)), 0)
        last = min(int(np.floor(positions[k] + KERNEL_HALF_WIDTH * stretch)), len(columns) - 1)
        a = b = c = d = e = f = 0.0
        for sample in range(first, last + 1):
            in_table = abs(sample - positions[k]) * cells_per_sample
            # Unsigned, which spares numba its check for negative indices.
            cell, row = np.uint64(int(in_table)), np.uint64(sample)
            weight = kernel[cell] + (in_table - int(in_table)) * (kernel[cell + np.uint64(1)] - kernel[cell])
            a += weight * columns[row, 0]
            b += weight * columns[row, 1]
            c += weight * columns[row, 2]
            d += weight * columns[row, 3]
            e += weight * columns[row, 4]
            f += weight * columns[row, 5]
        out[0, k], out[1, k], out[2, k], out[3, k], out[4, k], out[5, k] = a, b, c, d, e, f
    return out / stretch
