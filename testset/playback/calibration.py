"""A bench's measured errors, as its calibration file holds them."""

import cmath
import math
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from testset.files.schema import Document, Positive, Table
from testset.playback.wired import live_beyond
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import ChannelName
from testset.signals.waveform import Waveform

LEAST_GAIN = 0.25
"""Dividing by less than this would drive an amplifier far harder than its shot asks."""
POWER_HZ = 55.0
"""Stands for the power frequency, being midway between 50 and 60 Hz."""
LONGEST_DEAD_TIME_S = 5e-6
"""A chosen bound. A PWM leg that seems to have more is taken to be faulty."""
MOST_GAIN_ERROR = 0.25
_MOST_PHASE_ERROR_DEG = 25


def looks_miswired(gain: complex) -> bool:
    """Whether a gain at the power frequency is so far from one that a wire or a scale factor must be wrong."""
    return abs(abs(gain) - 1) > MOST_GAIN_ERROR or abs(math.degrees(cmath.phase(gain))) > _MOST_PHASE_ERROR_DEG


class ChannelErrors(Table):
    """What the channel gives over what it is asked for, at each of the calibration's frequencies."""

    gain: list[Annotated[float, Field(ge=LEAST_GAIN, le=1 / LEAST_GAIN)]]
    phase_deg: list[Annotated[float, Field(ge=-3600, le=3600)]]
    dead_time_s: Annotated[float, Field(ge=0, le=LONGEST_DEAD_TIME_S)] = 0.0


class Calibration(Document):
    """The errors of the channels that were measured. Any other channel is played uncorrected.

    `fingerprint` and `devices` tie it to the bench on which it was measured.
    """

    date: datetime
    fingerprint: str
    devices: list[str]
    frequencies_hz: Annotated[list[Positive], Field(min_length=1)]
    channels: Annotated[dict[ChannelName, ChannelErrors], Field(min_length=1)]

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        sizes = {len(values) for errors in self.channels.values() for values in (errors.gain, errors.phase_deg)}
        if sizes != {len(self.frequencies_hz)} or any(a >= b for a, b in pairwise(self.frequencies_hz)):
            raise ValueError("frequencies_hz must rise, with a gain and a phase for each. Calibrate again")
        if any(looks_miswired(gain) for gain in self._power_frequency_gains()):
            raise ValueError("channels: one is over 25 % or 25° off, which no calibration may correct. Calibrate again")
        return self

    @property
    def boost(self) -> float:
        """The most by which the correction raises a channel at the power frequency."""
        return max(1.0, *(1 / abs(gain) for gain in self._power_frequency_gains()))

    def inverse(self, channels: Sequence[str], frequency_hz: Floats) -> Complexes:
        """The correction at each frequency, with one row for each of `channels`."""
        return np.array([1 / self.response(name, frequency_hz) for name in channels])

    def response(self, name: str, frequency_hz: Floats) -> Complexes:
        """A channel's complex gain at each frequency, which is one if the channel was not measured.

        Between the measured frequencies, gain and delay are interpolated. Beyond them, they are held.
        """
        if name not in self.channels:
            return np.ones(len(frequency_hz), np.complex128)
        errors = self.channels[name]
        gain = np.interp(frequency_hz, self.frequencies_hz, errors.gain)
        slope = np.interp(frequency_hz, self.frequencies_hz, np.radians(errors.phase_deg) / self.frequencies_hz)
        return np.asarray(gain * np.exp(1j * slope * frequency_hz), np.complex128)

    def dead_time_s(self, name: str) -> float:
        return self.channels[name].dead_time_s if name in self.channels else 0.0

    def notes_on(self, waveform: Waveform) -> tuple[str, ...]:
        """A note for the shot's record, if the shot plays a channel that was not measured."""
        unmeasured = live_beyond(waveform, self.channels)
        if not unmeasured:
            return ()
        return (f"Played uncorrected, since the bench's calibration did not measure them: {', '.join(unmeasured)}.",)

    def _power_frequency_gains(self) -> list[complex]:
        return [complex(self.response(name, np.array([POWER_HZ]))[0]) for name in self.channels]
