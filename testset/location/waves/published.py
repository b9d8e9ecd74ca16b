"""The papers' locators as published, which time each front to a whole sample."""

import numpy as np

from testset.location.case import Case, Estimate, UnsupportedError
from testset.location.waves.detectors import Detector, coefficients, wavelet
from testset.location.waves.modes import CLARKE, both_ends, check_record, from_lag, speed_doubt, travel_s
from testset.signals.arrays import Floats
from testset.signals.channels import AMPS, VOLTS

_FRONT = 4
"""The samples over which the wavelet spreads one front."""


def two_ended(detector: Detector, case: Case) -> Estimate:
    """Reis 2015, section 3.1: the first transient in the voltages at each end, on one clock."""
    local, remote = both_ends(case)
    local_s, remote_s = (
        detector(waveform.samples[VOLTS], waveform.samples_per_cycle) / waveform.rate_hz
        for waveform in (local.waveform, remote.waveform)
    )
    step_s = 1 / min(local.waveform.rate_hz, remote.waveform.rate_hz)
    return from_lag(case.line, local.clock_s - remote.clock_s + local_s - remote_s, step_s, speed_doubt(case.line))


def one_ended(case: Case) -> Estimate:
    """The single-ended paper, sections 2.3 to 2.5: the first two peaks of the currents' squared coefficients.

    The second must reach 10 % of the aerial mode's largest or, in a fault to ground, 5 % of the ground mode's. With
    the first one's polarity it came from the fault. Otherwise the ground mode's delay tells the half of the line.
    The paper is given the fault type. Without one, we take a ground-mode transient to mean a fault to ground.
    """
    line, waveform = case.line, case.ends[0].waveform
    check_record(line, case.ends[0])
    amps = waveform.samples[AMPS]
    start = wavelet(amps, waveform.samples_per_cycle)
    stop = start + round(2 * travel_s(line) * waveform.rate_hz) + 2 * _FRONT
    modes = coefficients(CLARKE @ amps[:, start - 3 : stop])[:, 3:]
    aerial = modes[np.abs(modes[:2, :_FRONT]).max(axis=1).argmax()]
    squares, ground = aerial**2, modes[2] ** 2
    if case.fault_type:
        grounded = case.fault_type.endswith("G") and case.fault_type != "ABCG"
    else:
        grounded = bool(ground.max() > 1e-3 * squares.max())

    first = int(squares[:_FRONT].argmax())
    second = _peak(squares, first + _FRONT - 1, 0.05 * ground.max() if grounded else 0.1 * squares.max())
    distance_km = line.aerial_km_per_s * (second - first) / waveform.rate_hz / 2
    if grounded and aerial[first] * aerial[second] < 0:
        if line.ground_km_per_s is None:
            raise UnsupportedError("the pre-location needs the ground mode's speed. Give the line's c0_nf_per_km")
        midway_s = (line.length_km / line.ground_km_per_s - travel_s(line)) / 2
        if (_peak(ground, 0, 0.05 * ground.max()) - first) / waveform.rate_hz > midway_s:
            distance_km = line.length_km - distance_km
    distance_km = min(max(distance_km, 0.0), line.length_km)
    doubt_km = line.aerial_km_per_s / waveform.rate_hz / 2 + speed_doubt(line) * distance_km
    return Estimate(distance_km, doubt_km, ("the uncertainty holds only if the second wave was rightly identified",))


def _peak(squares: Floats, start: int, threshold: float) -> int:
    """The top of the first front from `start` on that passes the threshold."""
    over = np.flatnonzero(squares[start:] > threshold)
    if not len(over):
        raise UnsupportedError("no reflection passes the fixed threshold")
    first = start + int(over[0])
    return first + int(squares[first : first + _FRONT - 1].argmax())
