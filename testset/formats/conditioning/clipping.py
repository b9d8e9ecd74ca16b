"""Finds where a current ran past its recorder's range."""

from collections.abc import Mapping

import numpy as np

from testset.formats.record import AnalogChannel
from testset.signals.arrays import Floats

# A sine falls 5 % within this span about its peak, so only one of under 20 steps stays flat for as long.
_FLAT_CYCLES = 0.1
_FEWEST_STEPS = 50


def clipped_times(
    channels: Mapping[str, AnalogChannel], times_s: Floats, frequency_hz: float, warnings: list[str]
) -> tuple[float, ...]:
    """The middle of each flat top of the currents among `channels`."""
    found = {c.name: _flat_tops(c.values, times_s, frequency_hz) for key, c in channels.items() if key[0] == "I"}
    middles_s = tuple(sorted(time_s for tops in found.values() for time_s in tops))
    if middles_s:
        names = ", ".join(name for name, tops in found.items() if tops)
        warnings.append(
            f"The peaks of {names} are flat from {middles_s[0]:.4g} to {middles_s[-1]:.4g} s, as if clipped by the "
            "recorder. The true current was larger."
        )
    return middles_s


def _flat_tops(values: Floats, times_s: Floats, frequency_hz: float) -> list[float]:
    peak, middles_s = np.abs(values).max(), []
    for rail in values.min(), values.max():
        if abs(rail) <= 0.9 * peak:
            continue
        edges = np.flatnonzero(np.diff(values == rail, prepend=False, append=False))
        first, last = edges[::2], edges[1::2] - 1
        cycles = (times_s[last] - times_s[first]) * frequency_hz
        flat = (last - first >= 2) & (cycles >= _FLAT_CYCLES) & (cycles < 1)
        middles_s += ((times_s[first] + times_s[last])[flat] / 2).tolist()
    coarse = middles_s and np.diff(np.unique(values)).min(initial=np.inf) * _FEWEST_STEPS > peak
    return [] if coarse else middles_s
