"""A power swing between two machines, as the relay at one end of their line sees it."""

from typing import Annotated

import numpy as np
from pydantic import Field

from testset.files.schema import Positive, Table
from testset.grid.impedance import NOMINAL_V
from testset.signals.phasors import BALANCED
from testset.signals.states import RATE_HZ
from testset.signals.waveform import Waveform

# The angle between the machines before the swing, and the steady time before and after it.
_LOAD_DEG = 20.0
_STEADY_S = 0.1


class Swing(Table):
    """A power swing, in which the far machine falls behind at `slip_hz` until it is `peak_deg` behind.

    Under 180°, it then swings back. Each machine stands behind `sir` times the line's impedance.
    """

    slip_hz: Annotated[float, Field(ge=0.05, le=10)] = 1.0
    peak_deg: Annotated[float, Field(gt=_LOAD_DEG, le=720)] = 340.0
    sir: Annotated[float, Field(ge=0.01, le=100)] = 0.5
    source_v: Positive = NOMINAL_V

    @property
    def duration_s(self) -> float:
        """How long the angle moves."""
        travel_deg = self.peak_deg - _LOAD_DEG
        swings_back = self.peak_deg < 180
        if swings_back:
            travel_deg *= 2
        return travel_deg / 360 / self.slip_hz


def power_swing(swing: Swing, z1_ohm: complex, frequency_hz: float) -> Waveform:
    """What the relay sees of a swing across a line of `z1_ohm`. The inception is the start of the slip."""
    times_s = np.arange(round((2 * _STEADY_S + swing.duration_s) * RATE_HZ)) / RATE_HZ
    travelled_deg = 360 * swing.slip_hz * np.clip(times_s - _STEADY_S, 0, swing.duration_s)
    below_peak_deg = np.abs(swing.peak_deg - _LOAD_DEG - travelled_deg)
    apart_rad = np.radians(swing.peak_deg - below_peak_deg)

    # Phase A's RMS phasors, at each sample.
    amps = swing.source_v * (1 - np.exp(-1j * apart_rad)) / ((1 + 2 * swing.sir) * z1_ohm)
    volts = swing.source_v - swing.sir * z1_ohm * amps
    rotation = np.sqrt(2) * np.exp(2j * np.pi * frequency_hz * times_s)
    samples = np.vstack([np.outer(BALANCED, volts * rotation).real, np.outer(BALANCED, amps * rotation).real])
    return Waveform(samples, RATE_HZ, frequency_hz, _STEADY_S)
