"""A live output's read-back as phasors, on the same reference as those that were set."""

import math

import numpy as np

from testset.bench.live.history import History
from testset.bench.live.programme import Programme
from testset.bench.protocol import MEASURED_RATE_HZ
from testset.playback.framing import RAMP_S

_WINDOW_S = 0.1


def latest_phasors(programme: Programme, history: History) -> dict[str, complex]:
    """The RMS phasor of each channel that is read back, fitted at its own frequency over the last tenth of a second."""
    if not history.measured_channels or history.measured_s < RAMP_S + _WINDOW_S:
        return {}
    first, count = history.latest(_WINDOW_S)
    times_s = np.arange(first, first + count) / MEASURED_RATE_HZ
    (stretch,) = programme.between(times_s[-1], times_s[-1])
    phases_rad = 2 * np.pi * programme.nominal_hz * times_s + stretch.gained_by(times_s)
    phasors = {}
    for name, row in zip(history.measured_channels, history.measured(first, count), strict=True):
        phase_rad = phases_rad[programme.channels.index(name)]
        basis = np.array([np.cos(phase_rad), -np.sin(phase_rad)])
        real, imaginary = np.linalg.solve(basis @ basis.T, basis @ row)
        phasors[name] = complex(real, imaginary) / math.sqrt(2)
    return phasors
