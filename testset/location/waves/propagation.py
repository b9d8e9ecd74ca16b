"""How an aerial wave travels along the line, and the place that two arrival times give."""

import math

from testset.location.case import Estimate, UnsupportedError
from testset.location.line import LIGHT_KM_PER_S, LineConstants

# The uncertainty of a measured speed, as a share of it.
_MEASURED_SPEED_UNCERTAINTY = 0.002
# On an overhead line a front runs between these shares of light's speed, whatever the constants say.
_OVERHEAD_SPEEDS = (0.97, 1.0)
# The uncertainty of a speed from the constants is held to the line's tolerance, or to this share if that is more.
_LEAST_SPEED_TOLERANCE = 0.03
# Two fronts may be this many crossings apart, plus this many times their timing uncertainty.
_MOST_CROSSINGS_APART, _TIMES_THE_UNCERTAINTY = 1.03, 2


def surge_ohm(line: LineConstants) -> float:
    """The aerial modes' surge impedance. As inductance times speed, it needs no capacitance."""
    henries_per_km = line.z1_ohm_per_km.imag / (2 * math.pi * line.frequency_hz)
    return henries_per_km * line.aerial_km_per_s


def crossing_s(line: LineConstants) -> float:
    """The time that an aerial wave takes from one end of the line to the other."""
    return line.length_km / line.aerial_km_per_s


def attenuation(line: LineConstants, distance_km: float) -> float:
    """The factor by which the conductors' resistance shrinks an aerial front over this distance."""
    return math.exp(-line.z1_ohm_per_km.real * distance_km / (2 * surge_ohm(line)))


def speed_uncertainty(line: LineConstants) -> float:
    """How far off the line's aerial speed may be, as a share of it."""
    if line.speed_km_per_s is not None:
        return _MEASURED_SPEED_UNCERTAINTY
    gap = max(abs(share * LIGHT_KM_PER_S / line.aerial_km_per_s - 1) for share in _OVERHEAD_SPEEDS)
    return min(gap, max(line.tolerance_pct / 100, _LEAST_SPEED_TOLERANCE))


def estimate_from_lag(line: LineConstants, lag_s: float, uncertainty_s: float) -> Estimate:
    """The place from how much later the front reached the local end than the remote (Reis 2015, eq. 3.1).

    Raises `UnsupportedError` if the lag is longer than the line can give.
    """
    if abs(lag_s) > _MOST_CROSSINGS_APART * crossing_s(line) + _TIMES_THE_UNCERTAINTY * uncertainty_s:
        raise UnsupportedError(
            f"the fronts are {abs(lag_s) * 1e3:.3f} ms apart, and a wave crosses the line in "
            f"{crossing_s(line) * 1e3:.3f} ms: the two clocks disagree"
        )
    half_speed = line.aerial_km_per_s / 2
    distance_km = line.length_km / 2 + half_speed * lag_s
    uncertainty_km = half_speed * (uncertainty_s + speed_uncertainty(line) * abs(lag_s))
    notes: tuple[str, ...] = ()
    if min(distance_km, line.length_km - distance_km) < uncertainty_km:
        notes = ("the fault is at an end of the line, or beyond it",)
    return Estimate(min(max(distance_km, 0.0), line.length_km), uncertainty_km, notes)
