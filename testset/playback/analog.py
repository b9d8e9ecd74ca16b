"""Setpoints as low-level volts: for a linear amplifier, a converter's reference inputs or a relay's test port."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from testset.converter.profile import ConverterProfile
from testset.files.schema import Positive, Table
from testset.playback.calibration import Calibration
from testset.playback.compensation import Compensator, flat_to_hz
from testset.playback.framing import Framed
from testset.playback.limits import check_peak
from testset.playback.setpoints import SAMPLES_PER_PERIOD, Setpoints
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import THREE_PHASE
from testset.signals.resample import filtered


class Scaling(Table):
    """What one low-level volt stands for. There are no defaults: a wrong guess could destroy an input."""

    volts_per_v: Positive
    amps_per_v: Positive

    @property
    def column(self) -> Floats:
        """One factor for each channel."""
        return np.repeat([self.volts_per_v, self.amps_per_v], 3)[:, None]


class AnalogInputs(Scaling):
    """The inputs that the low-level volts go into, and the most that they may ever see."""

    input_peak_v: Positive
    bandwidth_hz: Positive | None = None


@dataclass(frozen=True)
class AnalogOutput:
    rate_hz: float
    inputs: AnalogInputs
    converter: ConverterProfile | None = None
    calibration: Calibration | None = None

    @property
    def bandwidth_hz(self) -> float | None:
        if self.converter:
            return flat_to_hz(self.converter, self.rate_hz)
        return self.inputs.bandwidth_hz and min(self.inputs.bandwidth_hz, self.rate_hz / SAMPLES_PER_PERIOD)

    def calibrated(self, calibration: Calibration | None) -> Self:
        return replace(self, calibration=calibration)

    def encode(self, shot: Framed) -> Setpoints:
        # A sample that is held until the next one comes out half a sample late.
        hold_s = 0.5 / self.rate_hz
        if self.converter:
            wanted, notes = Compensator(self.converter, self.calibration, hold_s).references(shot)
        else:
            wanted, notes = filtered(shot.waveform.samples, self.rate_hz, lambda f: self._inverse(f, hold_s)), ()
        volts = wanted / self.inputs.column
        volts[:, [0, -1]] = 0
        for name, row in zip(THREE_PHASE, volts, strict=True):
            check_peak(shot, row, self.inputs.input_peak_v, f"{name}'s low-level signal reaches", "V", "input_peak_v")
        return Setpoints(volts, self.rate_hz, shot.waveform.logic, notes)

    def _inverse(self, frequency_hz: Floats, hold_s: float) -> Complexes:
        early = np.exp(2j * np.pi * frequency_hz * hold_s)
        return np.asarray(early * self.calibration.inverse(frequency_hz) if self.calibration else early, np.complex128)


@dataclass(frozen=True)
class IdealOutput:
    """For a simulated amplifier that is given the waveform itself."""

    rate_hz: float
    calibration: Calibration | None = None

    @property
    def bandwidth_hz(self) -> float:
        return self.rate_hz / SAMPLES_PER_PERIOD

    def calibrated(self, calibration: Calibration | None) -> Self:
        return replace(self, calibration=calibration)

    def encode(self, shot: Framed) -> Setpoints:
        samples = shot.waveform.samples
        if self.calibration:
            samples = filtered(samples, self.rate_hz, self.calibration.inverse)
        return Setpoints(samples, self.rate_hz, shot.waveform.logic)
