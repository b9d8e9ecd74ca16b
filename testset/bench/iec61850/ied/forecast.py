"""Continues a stream's latest samples, by linear prediction.

A sum of sine waves and decaying offsets obeys a recurrence: each sample is a weighted sum of those before it. The
channels of one network share their frequencies and time constants, and so their weights. These are fitted by least
squares over several lengths of the past. The one that best foretells the newest samples, unseen, is used.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from testset.bench.iec61850.ied.schedule import Forecast
from testset.bench.iec61850.ied.view import StreamView
from testset.signals.arrays import Floats, compiled
from testset.signals.channels import per_channel

TOLERANCE = 0.005
"""A forecast holds while each channel is within this share of its last cycle's peak."""

# A channel that peaks under these has their tolerance, so that an idle one's noise carries no weight.
_LEAST_PEAK_V, _LEAST_PEAK_A = 5.0, 0.2
_SMOOTHING_CYCLES = 1 / 16
# The number of weights and of fitted samples, at 80 samples a cycle. The short fits serve just after a fault begins,
# and the long ones take in harmonics.
_FITS = ((52, 160), (26, 72), (14, 36), (9, 22), (6, 15), (4, 10))
_FITTED_PER_CYCLE = 80
_UNSEEN = 2
# A shorter fit must be this much better, since it carries less far.
_BETTER = 0.5
# Just above the rounding error of the normal equations. It picks the smallest weights that fit, which are stable.
_RIDGE = 1e-14
# In recent peaks. No fault's current grows further beyond its first milliseconds.
_LARGEST = 8.0
# A fit that misses the unseen samples by more than this share of the peak would not hold for a cycle.
_WORST_MISS = 4e-6


def forecast(view: StreamView, first: int, end: int) -> Forecast | None:
    """The samples numbered from `first` to before `end`, if those before them are clean enough to tell."""
    step = _step(view.cycle)
    past = view.read(first - (_FITS[0][1] + _UNSEEN) * step, first)
    least = per_channel(view.channels, _LEAST_PEAK_V, _LEAST_PEAK_A)
    peaks = np.maximum(np.abs(past[:, -round(view.cycle) :]).max(axis=1), least)
    weights, miss = _fitted(past[:, step - 1 :: step] / peaks[:, None])
    if miss > _WORST_MISS:
        return None
    known = len(weights) * step
    rows = np.concatenate([past[:, -known:], np.zeros((len(past), end - first))], axis=1)
    _continue_in_place(rows, weights, step, _LARGEST * peaks)
    smoothing = max(round(_SMOOTHING_CYCLES * view.cycle), 1)
    return Forecast(first, rows[:, known:].astype(np.float32), TOLERANCE * peaks, smoothing)


def _fitted(rows: Floats) -> tuple[Floats, float]:
    """The best weights, the oldest first, and their error on the unseen samples."""
    best, least_miss = np.zeros(1), np.inf
    for order, length in _FITS:
        runs = sliding_window_view(rows[:, -length - _UNSEEN :], order + 1, axis=1)
        seen = runs[:, :-_UNSEEN].reshape(-1, order + 1)
        products = seen.T @ seen
        ridge = _RIDGE * (products.trace() + 1) * np.eye(order)
        weights = np.linalg.solve(products[:-1, :-1] + ridge, products[:-1, -1])
        unseen = runs[:, -_UNSEEN:]
        miss = float(np.abs(unseen[..., :-1] @ weights - unseen[..., -1]).max())
        if miss < _BETTER * least_miss:
            best, least_miss = weights, miss
    return best, least_miss


def _step(samples_per_cycle: float) -> int:
    return max(round(samples_per_cycle / _FITTED_PER_CYCLE), 1)


@compiled
def _continue_in_place(rows: Floats, weights: Floats, step: int, limits: Floats) -> None:
    known = len(weights) * step
    for row in range(rows.shape[0]):
        for k in range(known, rows.shape[1]):
            value = 0.0
            for place in range(len(weights)):
                value += weights[place] * rows[row, k - known + place * step]
            rows[row, k] = min(max(value, -limits[row]), limits[row])
