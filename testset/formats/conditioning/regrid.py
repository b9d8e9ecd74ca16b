"""Puts channels on one even time grid, correcting each one's skew."""

import math

import numpy as np

from testset.errors import InputError
from testset.formats.conditioning.window import from_and_to
from testset.formats.limits import MAX_SAMPLES
from testset.signals.arrays import Floats
from testset.signals.resample import KERNEL_HALF_WIDTH, interpolate

# COMTRADE timestamps are whole microseconds, so times within this of an even grid are even.
_STAMP_ROUNDING_S = 1.001e-6
# The new rate is the fastest that lasts, so that nothing is aliased and one short step does not set it. Chosen:
# the share of the steps that may be shorter, and how much longer a step may be and still be of that rate.
_STRAY_STEPS = 0.01
_SAME_RATE = 1.2
# In samples, so that rounding does not lose the last one.
_END_SLACK = 1e-3
_MOST_RESAMPLED = MAX_SAMPLES // 5


def regrid(
    rows: Floats, times_s: Floats, skews_s: list[float], frequency_hz: float, warnings: list[str]
) -> tuple[Floats, float, float]:
    """Put rows that were sampled at `times_s`, each later by its skew, on one even grid. There must be no gap.

    Returns the samples, their rate in hertz, and the time of the first. An even row without skew is not changed.
    """
    start_s, times_s = float(times_s[0]), times_s - times_s[0]
    count = len(times_s)
    rate_hz = float(f"{(count - 1) / times_s[-1]:.12g}")
    even = np.abs(times_s - np.arange(count) / rate_hz).max() <= min(_STAMP_ROUNDING_S, 0.5 / rate_hz)
    if not even:
        rate_hz, count = _one_rate(times_s, warnings)
    # A skewed channel is carried on by less than one sample; beyond that, the others are cut to match it.
    cut_at_start = int(max(0.0, *skews_s) * rate_hz)
    cut_at_end = int(-min(0.0, *skews_s) * rate_hz)
    cut = cut_at_start + cut_at_end
    if count - cut < 2:
        raise InputError("the channels' skews are longer than the record. Correct them in the header.")
    if cut:
        warnings.append(f"Skew leaves {cut} samples at the ends without every channel; they are left out.")
    grid = np.arange(cut_at_start, count - cut_at_end, dtype=np.float64)
    out = np.empty((len(rows), len(grid)))
    for index, (row, skew_s) in enumerate(zip(rows, skews_s, strict=True)):
        if even and not skew_s:
            out[index] = row[cut_at_start : count - cut_at_end]
        elif even and count > KERNEL_HALF_WIDTH + 1:
            out[index] = _band_limited(row, grid - skew_s * rate_hz, frequency_hz / rate_hz)
        else:
            out[index] = _spline(row, times_s, grid / rate_hz - skew_s)
    return out, rate_hz, start_s + cut_at_start / rate_hz


def _one_rate(times_s: Floats, warnings: list[str]) -> tuple[float, int]:
    """The rate at which to resample uneven times that begin at zero, and how many samples that gives."""
    steps_s = np.diff(times_s)
    fastest_s = np.quantile(steps_s, _STRAY_STEPS, method="higher")
    rate_hz = float(f"{1 / steps_s[steps_s <= _SAME_RATE * fastest_s].mean():.9g}")
    count = math.floor(times_s[-1] * rate_hz + _END_SLACK) + 1
    warnings.append(
        f"The sample rate varies from {1 / steps_s.max():.6g} to {1 / steps_s.min():.6g} Hz; "
        f"the record was resampled at {rate_hz:.6g} Hz."
    )
    if count > max(_MOST_RESAMPLED, len(times_s)):
        raise InputError(f"one even rate would need {count:,} samples. Choose less with {from_and_to()}.")
    return rate_hz, count


def _band_limited(row: Floats, positions: Floats, cycles_per_sample: float) -> Floats:
    # A sinusoid obeys x(-k) = 2 x(0) cos(wk) - x(k), which carries the fundamental past each end unbroken.
    k = np.arange(1, KERNEL_HALF_WIDTH + 2)
    gain = 2 * np.cos(2 * np.pi * cycles_per_sample * k)
    extended = np.concatenate(((gain * row[0] - row[k])[::-1], row, gain * row[-1] - row[-1 - k]))
    return np.asarray(interpolate(extended[np.newaxis], positions + len(k))[0])


def _spline(row: Floats, times_s: Floats, at_s: Floats) -> Floats:
    # Imported here because it slows the start, and few records need it.
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(times_s / times_s[-1], row)(at_s / times_s[-1]), np.float64)
