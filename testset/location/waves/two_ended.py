"""Two-ended location to a fraction of a sample.

A fault sends the same wave both ways. What reaches an end, less what left the other end one crossing earlier, is that
wave alone (Bergeron's line equations), whatever the terminals reflect. The lag between the two copies is found by
sliding one over the other, so the front may have any shape: a step, a filtered step, or a ramp from a voltage zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from testset.location.case import Case, Estimate, UnsupportedError
from testset.location.line import LineConstants
from testset.location.waves.directions import Waves, from_currents, guessed, inductive, measured
from testset.location.waves.front import check_forward, find_front
from testset.location.waves.modes import both_ends, from_lag, speed_doubt, survival, travel_s
from testset.signals.arrays import Floats

_FINE = 4
"""Points of the common time grid in one unit, which is the slower record's step unless noise calls for more."""

_BEFORE, _AFTER, _SLIDE = 4, 3, 4
"""The window about the front, and how far it slides each way, in units."""

_SMOOTHING = 0.65
"""The deviation of the Gaussian that takes samples onto the grid, in units."""

_LONGEST_UNIT_S = 2e-4
_USUAL_SOURCE_S = 2e-4
"""L/Z of a source. Any value serves if the two terminals are alike."""

_GRID = np.arange(-(_BEFORE + _SLIDE) * _FINE, (_AFTER + _SLIDE) * _FINE + 1) / _FINE
_WINDOW = slice(_SLIDE * _FINE, -_SLIDE * _FINE)
_SLID = np.arange(2 * _SLIDE * _FINE + 1)[:, None] + np.arange((_BEFORE + _AFTER) * _FINE + 1)


@dataclass(frozen=True)
class _Match:
    """`shift_s` is how much later the remote copy is than the fronts' whole samples say."""

    shift_s: float
    doubt_s: float
    misfit: float


def locate(case: Case) -> Estimate:
    line, (local, remote) = case.line, both_ends(case)
    near, far = (find_front(line, end, 0.004) for end in (local, remote))
    check_forward(near, "local")
    check_forward(far, "remote")
    lag_s = local.clock_s - remote.clock_s + near.at_s - far.at_s
    step_s = max(near.step_s, far.step_s)

    first, second = inductive(near), inductive(far)
    if first and second:
        pairs = [(first, second)]
        floor_s = 0.1 * step_s
    else:
        # The voltages may have passed a CCVT, so the currents are tried alone too. Steps may have been point-sampled.
        pairs = [
            (measured(near), measured(far)),
            (guessed(near), guessed(far)),
            (
                from_currents(near, _USUAL_SOURCE_S / near.step_s, 0),
                from_currents(far, _USUAL_SOURCE_S / far.step_s, 0),
            ),
        ]
        floor_s = 0.7 * step_s
    unit_s, matches = step_s, []
    while True:
        matches += [_match(line, *pair, lag_s, unit_s) for pair in pairs]
        match = min(matches, key=lambda match: match.doubt_s)
        if match.doubt_s < 0.7 * unit_s or 3 * unit_s > _LONGEST_UNIT_S:
            break
        # A front that is small against the noise needs a longer look.
        unit_s *= 3
    if match.misfit > 0.5:
        raise UnsupportedError("the first waves at the two ends are not alike")
    return from_lag(line, lag_s - match.shift_s, floor_s + match.doubt_s, speed_doubt(line))


def _match(line: LineConstants, local: Waves, remote: Waves, lag_s: float, unit_s: float) -> _Match:
    grid_s = _GRID * unit_s
    ours = _launched(line, local, remote, grid_s[_WINDOW], lag_s, unit_s)
    theirs = _launched(line, remote, local, grid_s, -lag_s, unit_s)
    direction = ours @ np.hypot(*ours)
    direction /= math.hypot(*direction) + 1e-30
    ours, slid = direction @ ours, (direction @ theirs)[_SLID]
    likeness = slid @ ours / np.sqrt((slid**2).sum(axis=1) * (ours @ ours) + 1e-30)
    best = min(max(int(likeness.argmax()), 1), len(likeness) - 2)

    # Between grid points, a shift adds a multiple of the slope.
    copy, slope = slid[best], (slid[best + 1] - slid[best - 1]) / 2
    slope_share = slope @ copy / (copy @ copy + 1e-30)
    across = slope - slope_share * copy
    gain, shifted = ours @ copy / (copy @ copy + 1e-30), ours @ across / (across @ across + 1e-30)
    rest = ours - gain * copy - shifted * across
    gain -= shifted * slope_share
    if gain <= 0 or abs(shifted) > 2 * gain:
        return _Match(0.0, math.inf, 1.0)
    doubt = math.sqrt(rest @ rest / (across @ across)) / float(gain)
    shift = float(best + shifted / gain - _SLIDE * _FINE)
    return _Match(shift * unit_s / _FINE, 2 * doubt * unit_s / _FINE, math.sqrt(rest @ rest / (ours @ ours)))


def _launched(line: LineConstants, here: Waves, there: Waves, times_s: Floats, lag_s: float, unit_s: float) -> Floats:
    """The fault's own wave as it reaches `here`, whose front came `lag_s` after the one `there`."""
    wave = _smoothed(here.incident, here, times_s, unit_s)
    left_s = times_s + min(lag_s - travel_s(line), 0.0)
    if left_s[-1] > -3 * unit_s:
        wave -= survival(line, line.length_km) * _smoothed(there.outgoing, there, left_s, unit_s)
    return wave


def _smoothed(rows: Floats, waves: Waves, times_s: Floats, unit_s: float) -> Floats:
    part = slice(*waves.times_s.searchsorted([times_s[0] - 3 * unit_s, times_s[-1] + 3 * unit_s]))
    width_s = _SMOOTHING * unit_s
    weights = np.exp(-0.5 * ((waves.times_s[part, None] - times_s) / width_s) ** 2)
    return np.asarray(rows[:, part] @ weights * (waves.step_s / width_s / math.sqrt(2 * math.pi)))
