"""The papers' locators as published, which time each front to a whole sample."""

from collections.abc import Callable

import numpy as np

from testset.location.case import Case, End, Estimate, UnsupportedError
from testset.location.line import LineConstants
from testset.location.waves.checks import both_ends, check_record
from testset.location.waves.detectors import WAVELET_LEAD, Detector, wavelet, wavelet_coefficients
from testset.location.waves.modes import AERIAL, CLARKE, GROUND
from testset.location.waves.propagation import crossing_s, estimate_from_lag, speed_uncertainty
from testset.signals.arrays import Floats
from testset.signals.channels import PHASE_CURRENTS, PHASE_VOLTAGES

Timing = Callable[[Floats, int], int]
"""Takes squared coefficients and the sample at which a wave passes its threshold. Gives the sample that times it."""

# The wavelet spreads a step over three samples, and over one more if the step falls on a sample.
_STEP_SAMPLES, _FRONT_SAMPLES = 3, 4
# The single-ended paper's thresholds for the second wave (section 2.4), as shares of the greatest squared coefficient:
# the aerial mode's, or in a fault to ground the ground mode's.
_AERIAL_THRESHOLD, _GROUND_THRESHOLD = 0.1, 0.05
# With no fault type given, the fault is to ground if the ground mode's greatest square passes this share of the
# aerial mode's.
_GROUNDED_SHARE = 1e-3


def two_ended(detector: Detector, case: Case) -> Estimate:
    """Locate from the first transient in the voltages at each end, on one clock (Reis 2015, section 3.1)."""
    local, remote = both_ends(case)
    lag_s = local.clock_s - remote.clock_s + _detected_s(detector, local) - _detected_s(detector, remote)
    step_s = 1 / min(local.waveform.rate_hz, remote.waveform.rate_hz)
    return estimate_from_lag(case.line, lag_s, uncertainty_s=step_s)


def _detected_s(detector: Detector, end: End) -> float:
    volts = end.waveform.on_channels(PHASE_VOLTAGES)
    return detector(volts.samples, volts.samples_per_cycle) / volts.rate_hz


def modulus_maximum(squares: Floats, start: int) -> int:
    """The first local maximum from `start` on, which is how the single-ended paper times a wave (section 2.4).

    It need not be the front's greatest. A filtered step has two lobes of opposite sign, and which of them is the
    greater depends on where between two samples the step fell.
    """
    top = start
    while top + 1 < len(squares) and squares[top + 1] > squares[top]:
        top += 1
    return top


def one_ended(case: Case, timing: Timing = modulus_maximum) -> Estimate:
    """Locate from the first two wavefronts in the local currents (the single-ended paper, sections 2.3 to 2.5).

    1. Detect the fault with the wavelet detector.
    2. Take the squared wavelet coefficients of the stronger aerial mode. Their first maximum is the incident wave.
    3. The second wave is the next to pass a fixed threshold, once the first has died down.
    4. With the first one's polarity it came from the fault, and the distance is v (t2 - t1) / 2 (eq. 2).
    5. Otherwise, in a fault to ground, the ground mode's delay tells the half of the line. In the far half, the wave
       came from the remote end, and that distance counts from there (eq. 3).

    The paper is given the fault type. Without one, we take a ground-mode transient to mean a fault to ground.
    """
    line = case.line
    check_record(line, case.ends[0])
    amps = case.ends[0].waveform.on_channels(PHASE_CURRENTS)
    start = wavelet(amps.samples, amps.samples_per_cycle)
    stop = start + round(2 * crossing_s(line) * amps.rate_hz) + 2 * _FRONT_SAMPLES
    modes = wavelet_coefficients(CLARKE @ amps.samples[:, start - WAVELET_LEAD : stop])
    aerial = modes[np.abs(modes[AERIAL, :_FRONT_SAMPLES]).max(axis=1).argmax()]
    aerial_squares, ground_squares = aerial**2, modes[GROUND] ** 2
    if case.fault_type:
        # Ground carries nothing in a balanced fault.
        grounded = case.fault_type.endswith("G") and case.fault_type != "ABCG"
    else:
        grounded = bool(ground_squares.max() > _GROUNDED_SHARE * aerial_squares.max())

    share = _GROUND_THRESHOLD if grounded else _AERIAL_THRESHOLD
    first = timing(aerial_squares, _first_over(aerial_squares, 0, share * aerial_squares[:_FRONT_SAMPLES].max()))
    threshold = share * (ground_squares if grounded else aerial_squares).max()
    second = timing(aerial_squares, _first_over(aerial_squares, _end_of_tail(aerial_squares, first), threshold))
    distance_km = line.aerial_km_per_s * (second - first) / amps.rate_hz / 2
    polarities_differ = aerial[first] * aerial[second] < 0
    if grounded and polarities_differ:
        ground = timing(ground_squares, _first_over(ground_squares, 0, threshold))
        if _is_in_far_half(line, (ground - first) / amps.rate_hz):
            distance_km = line.length_km - distance_km
    distance_km = min(max(distance_km, 0.0), line.length_km)
    uncertainty_km = line.aerial_km_per_s / amps.rate_hz / 2 + speed_uncertainty(line) * distance_km
    note = "the uncertainty holds only if the second wave was rightly identified"
    return Estimate(distance_km, uncertainty_km, (note,))


def _is_in_far_half(line: LineConstants, ground_lag_s: float) -> bool:
    """The paper's pre-location: whether the ground mode lags the aerial one by more than it would from mid-line."""
    if line.ground_km_per_s is None:
        raise UnsupportedError("the pre-location needs the ground mode's speed. Give the line's c0_nf_per_km")
    return ground_lag_s > (line.length_km / line.ground_km_per_s - crossing_s(line)) / 2


def _end_of_tail(squares: Floats, front: int) -> int:
    """The first sample that may belong to a later wave. While the coefficients only fall, they are this front's."""
    end = front + _STEP_SAMPLES
    while end < len(squares) and squares[end] <= squares[end - 1]:
        end += 1
    return end


def _first_over(squares: Floats, start: int, threshold: float) -> int:
    over = np.flatnonzero(squares[start:] > threshold)
    if over.size == 0:
        raise UnsupportedError("no reflection passes the fixed threshold")
    return start + int(over[0])
