"""What all the wave methods share: Clarke's modes, the least rate, and the two-ended formula."""

import math

import numpy as np

from testset.location.case import Case, End, Estimate, UnsupportedError
from testset.location.line import LIGHT_KM_PER_S, LineConstants

CLARKE = np.array([[2, -1, -1], [0, math.sqrt(3), -math.sqrt(3)], [1, 1, 1]]) / 3
"""Phases to the aerial modes α and β, and the ground mode."""

_LEAST_RATE_HZ = 10_000


def surge_ohm(line: LineConstants) -> float:
    """Of the aerial modes. Inductance times speed needs no capacitance."""
    return line.z1_ohm_per_km.imag / (2 * math.pi * line.frequency_hz) * line.aerial_km_per_s


def travel_s(line: LineConstants) -> float:
    return line.length_km / line.aerial_km_per_s


def survival(line: LineConstants, distance_km: float) -> float:
    """The share of an aerial front that the conductors' resistance leaves after this distance."""
    return math.exp(-line.z1_ohm_per_km.real * distance_km / (2 * surge_ohm(line)))


def check_record(line: LineConstants, end: End, samples_a_crossing: int = 4) -> None:
    waveform = end.waveform
    needed_hz = max(_LEAST_RATE_HZ, samples_a_crossing / travel_s(line))
    if waveform.rate_hz < needed_hz * (1 - 1e-6):
        raise UnsupportedError(
            f"a record has {waveform.rate_hz:,.0f} samples a second, and waves on this line need {needed_hz:,.0f}"
        )
    if len(waveform) < 1.07 * waveform.samples_per_cycle + 16:
        raise UnsupportedError("a record is too short: waves need more than a cycle before the fault")


def both_ends(case: Case) -> tuple[End, End]:
    if len(case.ends) != 2:
        raise UnsupportedError("it needs the records of both ends of a two-terminal line")
    for end in case.ends:
        check_record(case.line, end)
    return case.ends[0], case.ends[1]


def from_lag(line: LineConstants, lag_s: float, doubt_s: float, speed_doubt: float = 0.0, *notes: str) -> Estimate:
    """The place from how much later the front reached the local end than the remote (Reis 2015, eq. 3.1)."""
    half_speed = line.aerial_km_per_s / 2
    if abs(lag_s) > 1.03 * travel_s(line) + 2 * doubt_s:
        raise UnsupportedError(
            f"the fronts are {abs(lag_s) * 1e3:.3f} ms apart, and a wave crosses the line in "
            f"{travel_s(line) * 1e3:.3f} ms: the two clocks disagree"
        )
    distance_km = line.length_km / 2 + half_speed * lag_s
    doubt_km = half_speed * (doubt_s + speed_doubt * abs(lag_s))
    if min(distance_km, line.length_km - distance_km) < doubt_km:
        notes = (*notes, "the fault is at an end of the line, or beyond it")
    return Estimate(min(max(distance_km, 0.0), line.length_km), doubt_km, notes)


def speed_doubt(line: LineConstants) -> float:
    """As a share. On an overhead line a front runs at 97 to 100 % of light's speed, whatever the constants say."""
    if line.speed_km_per_s:
        return 0.002
    gap = max(abs(share * LIGHT_KM_PER_S / line.aerial_km_per_s - 1) for share in (0.97, 1.0))
    return min(gap, max(line.tolerance_pct / 100, 0.03))
