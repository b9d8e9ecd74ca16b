"""Setpoints as low-level volts: for a linear amplifier, a converter's reference inputs or a relay's test port."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from testset.converter.profile import ConverterProfile
from testset.files.schema import Positive, Table
from testset.playback.calibration import Calibration
from testset.playback.compensation import Compensator, flat_to_hz
from testset.playback.framing import Framed
from testset.playback.limits import check_peak
from testset.playback.setpoints import SAMPLES_PER_PERIOD, Setpoints
from testset.playback.wired import on_outputs
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import per_channel
from testset.signals.resample import filtered


class Scaling(Table):
    """What one low-level volt stands for. There are no defaults: a wrong guess could destroy an input."""

    volts_per_v: Positive
    amps_per_v: Positive

    def factors(self, channels: Sequence[str]) -> Floats:
        """The factor of each channel, as a column that can scale their rows."""
        return per_channel(channels, self.volts_per_v, self.amps_per_v)[:, None]


class AnalogInputs(Scaling):
    """The inputs that the low-level volts go into, and the most that they may ever see."""

    input_peak_v: Positive
    bandwidth_hz: Positive | None = None


@dataclass(frozen=True)
class AnalogOutput:
    """Encodes shots as the low-level volts of `channels` or, if that is None, of whatever channels they have.

    With `converter`, those volts are the references of its legs.
    """

    rate_hz: float
    channels: tuple[str, ...] | None
    inputs: AnalogInputs
    converter: ConverterProfile | None = None
    calibration: Calibration | None = None

    @property
    def bandwidth_hz(self) -> float | None:
        if self.converter:
            return flat_to_hz(self.converter, self.rate_hz)
        if self.inputs.bandwidth_hz is None:
            return None
        return min(self.inputs.bandwidth_hz, self.rate_hz / SAMPLES_PER_PERIOD)

    def calibrated(self, calibration: Calibration | None) -> Self:
        return replace(self, calibration=calibration)

    def encode(self, shot: Framed) -> Setpoints:
        channels = shot.waveform.channels if self.channels is None else self.channels
        waveform = on_outputs(shot.waveform, channels)
        # A sample that is held until the next one comes out half a sample late.
        hold_s = 0.5 / self.rate_hz
        if self.converter:
            wanted, notes = Compensator(self.converter, self.calibration, hold_s).references(shot, channels)
        else:
            wanted = filtered(waveform.samples, self.rate_hz, partial(self._correction, channels, hold_s))
            notes = self.calibration.notes_on(waveform) if self.calibration else ()
        volts = wanted / self.inputs.factors(channels)
        volts[:, [0, -1]] = 0
        for name, row in zip(channels, volts, strict=True):
            check_peak(shot, row, self.inputs.input_peak_v, f"{name}'s low-level signal reaches", "V", "input_peak_v")
        return Setpoints(volts, self.rate_hz, waveform.logic, notes, channels)

    def _correction(self, channels: Sequence[str], hold_s: float, frequency_hz: Floats) -> Complexes:
        """The filter that undoes the hold's delay and the calibration's errors."""
        early = np.asarray(np.exp(2j * np.pi * frequency_hz * hold_s), np.complex128)
        if self.calibration is None:
            return early
        return np.asarray(early * self.calibration.inverse(channels, frequency_hz), np.complex128)


@dataclass(frozen=True)
class IdealOutput:
    """Encodes shots as they are, in volts and amperes, for an amplifier that needs no scaling."""

    rate_hz: float
    channels: tuple[str, ...] | None = None
    calibration: Calibration | None = None

    @property
    def bandwidth_hz(self) -> float:
        return self.rate_hz / SAMPLES_PER_PERIOD

    def calibrated(self, calibration: Calibration | None) -> Self:
        return replace(self, calibration=calibration)

    def encode(self, shot: Framed) -> Setpoints:
        waveform = shot.waveform if self.channels is None else on_outputs(shot.waveform, self.channels)
        if self.calibration is None:
            return Setpoints(waveform.samples, self.rate_hz, waveform.logic, (), waveform.channels)
        corrected = filtered(waveform.samples, self.rate_hz, partial(self.calibration.inverse, waveform.channels))
        notes = self.calibration.notes_on(waveform)
        return Setpoints(corrected, self.rate_hz, waveform.logic, notes, waveform.channels)
