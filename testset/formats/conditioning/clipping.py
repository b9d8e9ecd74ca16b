"""Finds where a current ran past its recorder's range."""

from collections.abc import Iterable

import numpy as np

from testset.formats.record import AnalogChannel
from testset.signals.arrays import Floats

# A sine falls 5 % within this span about its peak, so only one of under 20 steps stays flat for as long.
_FLAT_CYCLES = 0.1
_FEWEST_STEPS = 50
_FEWEST_FLAT_SAMPLES = 3
# A chosen share of the peak. A flat extreme nearer to zero is not taken for the end of the recorder's range.
_NEAR_PEAK = 0.9


def clipped_times(
    currents: Iterable[AnalogChannel], times_s: Floats, frequency_hz: float, warnings: list[str]
) -> tuple[float, ...]:
    """Find the time of the middle of each flat top in the currents, and warn if there are any."""
    found = {channel.name: _flat_tops(channel.values, times_s, frequency_hz) for channel in currents}
    middles_s = tuple(sorted(time_s for tops in found.values() for time_s in tops))
    if middles_s:
        names = ", ".join(name for name, tops in found.items() if tops)
        warnings.append(
            f"The peaks of {names} are flat from {middles_s[0]:.4g} to {middles_s[-1]:.4g} s, as if clipped by the "
            "recorder. The true current was larger."
        )
    return middles_s


def _flat_tops(values: Floats, times_s: Floats, frequency_hz: float) -> list[float]:
    peak = np.abs(values).max()
    middles_s: list[float] = []
    for extreme in values.min(), values.max():
        if abs(extreme) <= _NEAR_PEAK * peak:
            continue
        edges = np.flatnonzero(np.diff(values == extreme, prepend=False, append=False))
        first, last = edges[::2], edges[1::2] - 1
        cycles = (times_s[last] - times_s[first]) * frequency_hz
        flat = (last - first + 1 >= _FEWEST_FLAT_SAMPLES) & (cycles >= _FLAT_CYCLES) & (cycles < 1)
        middles_s += ((times_s[first] + times_s[last])[flat] / 2).tolist()
    if not middles_s:
        return []
    resolution = np.diff(np.unique(values)).min(initial=np.inf)
    too_coarse_to_tell = resolution * _FEWEST_STEPS > peak
    return [] if too_coarse_to_tell else middles_s
