"""Setpoints for a converter's own controller: PWM duties and hysteresis references, in counts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from testset.converter.profile import ConverterProfile
from testset.playback.calibration import Calibration
from testset.playback.compensation import Compensator, flat_to_hz
from testset.playback.framing import Framed
from testset.playback.setpoints import Setpoints
from testset.signals.arrays import Floats
from testset.signals.channels import VOLTS


@dataclass(frozen=True)
class ConverterOutput:
    profile: ConverterProfile
    calibration: Calibration | None = None

    @property
    def rate_hz(self) -> float:
        return self.profile.carrier_hz

    @property
    def bandwidth_hz(self) -> float:
        return flat_to_hz(self.profile, self.rate_hz)

    def calibrated(self, calibration: Calibration | None) -> Self:
        return replace(self, calibration=calibration)

    def encode(self, shot: Framed) -> Setpoints:
        references, notes = Compensator(self.profile, self.calibration).references(shot)
        references[:, -1] = 0
        return Setpoints(to_counts(self.profile, references), self.rate_hz, shot.waveform.logic, notes)


def to_counts(profile: ConverterProfile, references: Floats) -> Floats:
    """Leg volts and reference amperes as whole counts.

    Carrying each rounding error into the next sample moves it to frequencies that the filters stop.
    """
    voltage = profile.voltage
    scales = np.repeat([voltage.timer_counts / voltage.link_v, profile.current.counts_per_a], 3)
    counts = np.diff(np.round(np.cumsum(references * scales[:, None], axis=1)), prepend=0)
    counts[VOLTS] += voltage.timer_counts // 2
    return np.asarray(counts)
