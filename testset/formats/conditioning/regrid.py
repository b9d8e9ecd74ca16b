"""Puts channels on one even time grid, correcting each one's skew."""

import math

import numpy as np

from testset.errors import InputError
from testset.formats.limits import MAX_SAMPLES
from testset.signals.arrays import Floats
from testset.signals.resample import REACH, interpolate

_STAMP_ROUNDING_S = 1.001e-6


def regrid(
    rows: Floats, times_s: Floats, skews_s: list[float], frequency_hz: float, warnings: list[str]
) -> tuple[Floats, float, float]:
    """The even samples, their rate, and the time of the first. `times_s` must have no gap."""
    start_s, times_s = float(times_s[0]), times_s - times_s[0]
    count = len(times_s)
    rate_hz = float(f"{(count - 1) / times_s[-1]:.12g}")
    even = np.abs(times_s - np.arange(count) / rate_hz).max() <= min(_STAMP_ROUNDING_S, 0.5 / rate_hz)
    if not even:
        steps_s = np.diff(times_s)
        # The fastest rate that lasts, so that nothing is aliased and one short step does not set it.
        fastest_s = np.quantile(steps_s, 0.01, method="higher")
        rate_hz = float(f"{1 / steps_s[steps_s <= 1.2 * fastest_s].mean():.9g}")
        count = math.floor(times_s[-1] * rate_hz + 1e-3) + 1
        warnings.append(
            f"The sample rate varies from {1 / steps_s.max():.6g} to {1 / steps_s.min():.6g} Hz; "
            f"the record was resampled at {rate_hz:.6g} Hz."
        )
        if count > max(MAX_SAMPLES // 5, len(times_s)):
            raise InputError(f"one even rate would need {count:,} samples. Choose less with --from and --to.")
    # A skewed channel is carried on by less than one sample; beyond that, the others are cut to match it.
    first, spare = (int(max(0.0, *(sign * skew_s for skew_s in skews_s)) * rate_hz) for sign in (1, -1))
    if count - first - spare < 2:
        raise InputError("the channels' skews are longer than the record. Correct them in the header.")
    if first or spare:
        warnings.append(f"Skew leaves {first + spare} samples at the ends without every channel; they are left out.")
    grid = np.arange(first, count - spare, dtype=np.float64)
    out = np.empty((len(rows), len(grid)))
    for index, (row, skew_s) in enumerate(zip(rows, skews_s, strict=True)):
        if even and not skew_s:
            out[index] = row[first : count - spare]
        elif even and count > REACH + 1:
            out[index] = _band_limited(row, grid - skew_s * rate_hz, frequency_hz / rate_hz)
        else:
            out[index] = _spline(row, times_s, grid / rate_hz - skew_s)
    return out, rate_hz, start_s + first / rate_hz


def _band_limited(row: Floats, positions: Floats, cycles_per_sample: float) -> Floats:
    # A sinusoid obeys x(-k) = 2 x(0) cos(wk) - x(k), which carries the fundamental past each end unbroken.
    k = np.arange(1, REACH + 2)
    gain = 2 * np.cos(2 * np.pi * cycles_per_sample * k)
    extended = np.concatenate(((gain * row[0] - row[k])[::-1], row, gain * row[-1] - row[-1 - k]))
    return np.asarray(interpolate(extended[np.newaxis], positions + len(k))[0])


def _spline(row: Floats, times_s: Floats, at_s: Floats) -> Floats:
    # Imported here because it slows the start, and few records need it.
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(times_s / times_s[-1], row)(at_s / times_s[-1]), np.float64)
