"""What a device is sent, and the stage that makes it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from testset.playback.calibration import Calibration
from testset.playback.framing import Framed
from testset.signals.arrays import Bools, Floats
from testset.signals.channels import THREE_PHASE
from testset.signals.spans import Spans, mask_of
from testset.signals.waveform import BREAKER_CLOSED

SAMPLES_PER_PERIOD = 2.5
"""What the highest frequency of a band needs, with room for the filters."""


@dataclass(frozen=True, eq=False)
class Setpoints:
    """What a device is sent: one row for each of `channels`, and one column for each tick of the output clock.

    The values are in the device's own unit: duty and reference counts for a converter, low-level volts for a
    linear amplifier. The last column is the one that gives no output. `notes` tell where the shot had to differ
    from its waveform.
    """

    values: Floats
    rate_hz: float
    logic: Mapping[str, Spans]
    notes: tuple[str, ...] = ()
    channels: tuple[str, ...] = THREE_PHASE

    def __post_init__(self) -> None:
        if len(self.values) != len(self.channels):
            raise ValueError(f"setpoints need a row for each of {', '.join(self.channels)}")

    def __len__(self) -> int:
        return int(self.values.shape[1])

    @property
    def idle(self) -> Floats:
        """The value at which each channel gives no output."""
        return self.values[:, -1]

    def levels(self, name: str, first: int, count: int) -> Bools:
        """Whether a logic output is on, at `count` ticks from tick `first`. Unless given, only 52A is on."""
        if name not in self.logic:
            return np.full(count, name == BREAKER_CLOSED)
        return mask_of(self.logic[name], np.arange(first, first + count) / self.rate_hz)


class Output(Protocol):
    """Encodes shots for one kind of amplifier."""

    @property
    def channels(self) -> tuple[str, ...] | None:
        """The channels that it plays, in the order of its setpoints' rows. None if it plays whatever a shot has."""
        ...

    @property
    def rate_hz(self) -> float: ...

    @property
    def bandwidth_hz(self) -> float | None:
        """How far up it passes a waveform whole, if that is known."""
        ...

    def calibrated(self, calibration: Calibration | None) -> "Output":
        """The same, with another calibration."""
        ...

    def encode(self, shot: Framed) -> Setpoints:
        """Setpoints for a shot framed at `rate_hz`. Raises `InputError` if the amplifier cannot play it."""
        ...
