"""What a shot may ask of the bench and the relay's inputs. A shot beyond a limit is refused, never clipped."""

from dataclasses import dataclass

import numpy as np

from testset.errors import InputError
from testset.files.schema import Positive, Table
from testset.playback.framing import Framed
from testset.signals.arrays import Floats
from testset.signals.channels import currents, per_channel, unit_of, voltages

_CURE = "Scale the shot down, check that its values are secondary, or use a bench with higher ratings."


class Limits(Table):
    """The ratings of each channel of a bench.

    `i2t_a2s` is the heat that a current channel can hold. It sheds `continuous_a` squared of that each second.
    """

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
    """What the shot asks of the bench. Raises `InputError` if any channel goes beyond `limits`."""
    waveform = shot.waveform
    check_peaks(shot, limits.voltage_peak_v, limits.current_peak_a, "the bench's limit")
    current_names = currents(waveform.channels)
    amps, volts = waveform.rows(current_names), waveform.rows(voltages(waveform.channels))
    heats_a2s = (amps**2).sum(axis=1) / waveform.rate_hz
    hottest_a2s = float(heats_a2s.max(initial=0))
    if hottest_a2s > limits.i2t_a2s:
        raise InputError(
            f"{current_names[heats_a2s.argmax()]} has an I²t of {hottest_a2s:.4g} A²s, and the bench's limit is "
            f"{limits.i2t_a2s:g} A²s. Shorten the fault or lower its current."
        )
    return Demand(float(np.abs(volts).max(initial=0)), float(np.abs(amps).max(initial=0)), hottest_a2s)


def check_peaks(shot: Framed, peak_v: float, peak_a: float, limit_name: str) -> None:
    """Refuse the shot if any voltage goes beyond ±`peak_v`, or any current beyond ±`peak_a`."""
    channels = shot.waveform.channels
    for name, limit in zip(channels, per_channel(channels, peak_v, peak_a), strict=True):
        check_peak(shot, shot.waveform.row(name), limit, f"{name} reaches", unit_of(name), limit_name)


def check_peak(shot: Framed, row: Floats, limit: float, subject: str, unit: str, limit_name: str) -> None:
    """Refuse the shot if `row`, which is sampled as the shot is, goes beyond ±`limit`.

    The message reads "`subject` 201 V in the pre-fault, and `limit_name` is 200 V".
    """
    worst = int(np.abs(row).argmax())
    peak = abs(row[worst])
    if peak > limit:
        at_s = worst / shot.waveform.rate_hz - shot.source_start_s
        when = f"{at_s:.4f} s into the source" if at_s >= 0 else "in the pre-fault"
        raise InputError(f"{subject} {peak:.4g} {unit} {when}, and {limit_name} is {limit:.4g} {unit}. {_CURE}")
