"""What a shot may ask of the bench and the relay's inputs. A shot beyond a limit is refused, never clipped."""

from dataclasses import dataclass

import numpy as np

from testset.errors import InputError
from testset.files.schema import Positive, Table
from testset.playback.framing import Framed
from testset.signals.arrays import Floats
from testset.signals.channels import AMPS, THREE_PHASE, VOLTS
from testset.signals.waveform import UNITS

CURE = "Scale the shot down, check that its values are secondary, or use a bench with higher ratings."


class Limits(Table):
    """For each channel. `i2t_a2s` is the heat that it can hold, which it sheds at `continuous_a` squared a second."""

    voltage_peak_v: Positive
    current_peak_a: Positive
    i2t_a2s: Positive
    continuous_a: Positive | None = None


@dataclass(frozen=True)
class Demand:
    """The most that a shot asks of any one channel."""

    voltage_peak_v: float
    current_peak_a: float
    i2t_a2s: float


def check_limits(shot: Framed, limits: Limits) -> Demand:
    waveform = shot.waveform
    check_peaks(shot, limits.voltage_peak_v, limits.current_peak_a, "the bench's limit")
    heat = (waveform.samples[AMPS] ** 2).sum(axis=1) / waveform.rate_hz
    if heat.max() > limits.i2t_a2s:
        raise InputError(
            f"{THREE_PHASE[AMPS][heat.argmax()]} has an I²t of {heat.max():.4g} A²s, and the bench's limit is "
            f"{limits.i2t_a2s:g} A²s. Shorten the fault or lower its current."
        )
    peaks = np.abs(waveform.samples).max(axis=1)
    return Demand(float(peaks[VOLTS].max()), float(peaks[AMPS].max()), float(heat.max()))


def check_peaks(shot: Framed, peak_v: float, peak_a: float, what: str) -> None:
    for name, unit, row in zip(THREE_PHASE, UNITS, shot.waveform.samples, strict=True):
        check_peak(shot, row, peak_v if unit == "V" else peak_a, f"{name} reaches", unit, what)


def check_peak(shot: Framed, row: Floats, limit: float, subject: str, unit: str, what: str) -> None:
    """Refuse the shot if `row`, which is sampled as the shot is, goes beyond ±`limit`."""
    worst = int(np.abs(row).argmax())
    if abs(row[worst]) > limit:
        at_s = worst / shot.waveform.rate_hz - shot.source_start_s
        when = f"{at_s:.4f} s into the source" if at_s >= 0 else "in the pre-fault"
        raise InputError(f"{subject} {abs(row[worst]):.4g} {unit} {when}, and {what} is {limit:.4g} {unit}. {CURE}")
