"""Makes a record of a source that gives only times and values."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from testset.arguments import argument
from testset.errors import InputError
from testset.formats.conditioning.frequency import nominal_hz, wave_frequency
from testset.formats.limits import MAX_DURATION_S, SHORTEST_STEP_S
from testset.formats.messages import listing
from testset.formats.record import AnalogChannel, DigitalChannel, Record
from testset.formats.units import parse_unit
from testset.signals.arrays import Floats

# A printed time is within half of its last digit. Chosen margins on that: how far from the even grid a time may lie,
# in last digits or else in steps.
_MOST_ERROR_DIGITS = 0.7
_MOST_ERROR_STEPS = 0.01
# No time counts as more than this much finer than the coarsest.
_FINEST_ROUNDING = 1e-3
# Rounding upsets the steps again and again. So few long steps are lost samples.
_MOST_LOST_SAMPLES = 2


def sampled_record(
    times_s: Floats,
    analog: Sequence[AnalogChannel],
    digital: Sequence[DigitalChannel],
    device: str,
    files: Sequence[Path],
    warnings: list[str],
) -> Record:
    """Make a record that is named after its first file, and check that its times advance.

    The nominal frequency is taken from the waves, so that settings for the other one are refused.
    """
    times_s = times_s - times_s[0]
    steps_s = np.diff(times_s)
    if (stalled := ~(steps_s > SHORTEST_STEP_S / 2)).any():
        raise InputError(
            f"time does not advance at sample {stalled.argmax() + 2}. Correct it there, or, for columns of text "
            f"that are evenly sampled, give the rate, as in {argument('map', 'T=10kHz')}."
        )
    if times_s[-1] > MAX_DURATION_S:
        raise InputError(f"the samples span {times_s[-1]:.3g} s, beyond the limit of {MAX_DURATION_S:g} s.")
    warn_of_missing(analog, warnings)
    electrical_first = sorted(analog, key=lambda channel: parse_unit(channel.unit) is None)
    measured_hz = wave_frequency(times_s, (channel.values for channel in electrical_first))
    if measured_hz and not nominal_hz(measured_hz):
        warnings.append(f"The waves run at {measured_hz:.4g} Hz, not at 50 or 60 Hz. Check the unit of time.")
    return Record(
        station=files[0].stem,
        device=device,
        frequency_hz=nominal_hz(measured_hz),
        start=None,
        trigger=None,
        times_s=times_s,
        analog=tuple(analog),
        digital=tuple(digital),
        warnings=tuple(warnings),
        files=tuple(files),
    )


def warn_of_missing(analog: Sequence[AnalogChannel], warnings: list[str]) -> None:
    """Add one warning that lists the channels with missing values, if there are any."""
    incomplete = []
    for channel in analog:
        missing = np.isnan(channel.values)
        if missing.any():
            incomplete.append(f"{channel.name} ({missing.sum():,}, from sample {missing.argmax() + 1})")
    if incomplete:
        warnings.append(f"Values are missing in {listing(incomplete)}.")


def evened(times: Floats, rounding: Floats, warnings: list[str]) -> Floats:
    """Recover the even times that `times` were rounded from, each to a multiple of its `rounding`.

    They start from zero. If no even step explains them, `times` are returned as they are.
    """
    if len(times) < 3:
        return times
    # The least-squares line through the times, with most weight on those that were rounded least.
    weights = np.maximum(rounding / rounding.max(), _FINEST_ROUNDING) ** -2
    index = np.arange(len(times), dtype=np.float64)
    index -= np.average(index, weights=weights)
    errors = times - np.average(times, weights=weights)
    step = float(np.dot(weights * index, errors) / np.dot(weights * index, index))
    errors -= step * index
    if not step > 0 or (np.abs(errors) > np.maximum(_MOST_ERROR_DIGITS * rounding, _MOST_ERROR_STEPS * step)).any():
        return times
    steps = np.diff(times)
    odd_steps = np.count_nonzero(np.abs(steps - np.median(steps)) > step / 3)
    if 0 < odd_steps <= _MOST_LOST_SAMPLES:
        return times
    if odd_steps:
        warnings.append("The times have too few digits to show each step, and were taken as evenly spaced.")
    uncertainty = max(float(np.abs(errors).max()) / len(times), 1e-13 * step)
    return np.arange(len(times)) * _roundest_step(step, uncertainty)


def _roundest_step(step: float, uncertainty: float) -> float:
    """The step within `uncertainty` of this one that has the fewest digits, either as a period or as a rate."""
    for digits in range(1, 13):
        round_period = float(f"{step:.{digits}g}")
        round_rate = float(f"{1 / step:.{digits}g}")
        for candidate in round_period, 1 / round_rate:
            if abs(candidate - step) <= uncertainty:
                return candidate
    return step
