"""A bench's measured errors, as its calibration file holds them."""

import cmath
import math
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from testset.files.schema import Document, Positive, Table
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import THREE_PHASE

# Dividing by less than this would drive an amplifier far harder than its shot asks.
LEAST_GAIN = 0.25
POWER_HZ = np.array([55.0])


def too_far(gain: complex) -> bool:
    """At the power frequency, this much is a wrong wire or scale factor."""
    return abs(abs(gain) - 1) > 0.25 or abs(math.degrees(cmath.phase(gain))) > 25


class ChannelErrors(Table):
    """What the channel gives over what it is asked for, at each of the calibration's frequencies."""

    gain: list[Annotated[float, Field(ge=LEAST_GAIN, le=4)]]
    phase_deg: list[Annotated[float, Field(ge=-3600, le=3600)]]
    dead_time_s: Annotated[float, Field(ge=0, le=5e-6)] = 0.0


class Calibration(Document):
    """`fingerprint` and `devices` tie it to the bench on which it was measured."""

    date: datetime
    fingerprint: str
    devices: list[str]
    frequencies_hz: Annotated[list[Positive], Field(min_length=1)]
    channels: dict[str, ChannelErrors]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if set(self.channels) != set(THREE_PHASE):
            raise ValueError(f"channels: needs exactly {', '.join(THREE_PHASE)}. Calibrate again")
        sizes = {len(values) for errors in self.channels.values() for values in (errors.gain, errors.phase_deg)}
        if sizes != {len(self.frequencies_hz)} or any(a >= b for a, b in pairwise(self.frequencies_hz)):
            raise ValueError("frequencies_hz must rise, with a gain and a phase for each. Calibrate again")
        if any(too_far(complex(self.response(name, POWER_HZ)[0])) for name in THREE_PHASE):
            raise ValueError("channels: one is over 25 % or 25° off, which no calibration may correct. Calibrate again")
        return self

    @property
    def boost(self) -> float:
        """The most by which the correction raises a channel at the power frequency."""
        return max(1.0, *(1 / abs(complex(self.response(name, POWER_HZ)[0])) for name in THREE_PHASE))

    def inverse(self, frequency_hz: Floats) -> Complexes:
        """The correction, with one row for each channel."""
        return np.array([1 / self.response(name, frequency_hz) for name in THREE_PHASE])

    def response(self, name: str, frequency_hz: Floats) -> Complexes:
        """Between the measured frequencies, gain and delay are interpolated. Beyond them, they are held."""
        errors = self.channels[name]
        gain = np.interp(frequency_hz, self.frequencies_hz, errors.gain)
        slope = np.interp(frequency_hz, self.frequencies_hz, np.radians(errors.phase_deg) / self.frequencies_hz)
        return np.asarray(gain * np.exp(1j * slope * frequency_hz), np.complex128)
