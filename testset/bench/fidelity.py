"""Scores what a bench measured against what it was to play."""

import math
from dataclasses import dataclass

from testset.bench.config import FidelityLimit
from testset.bench.protocol import MEASURED_RATE_HZ, Capture
from testset.playback.framing import Framed
from testset.playback.limits import Limits
from testset.signals.arrays import Floats
from testset.signals.channels import THREE_PHASE
from testset.signals.fidelity import fidelity
from testset.signals.resample import resample

# The recorder's filter looks this far ahead, so it shows a stop before it happens.
_STOP_MARGIN_S = 0.001


@dataclass(frozen=True)
class Score:
    magnitude_pct: float
    angle_deg: float | None


def ideal_samples(shot: Framed) -> Floats:
    """The shot as a perfect bench would measure it."""
    waveform = shot.waveform
    count = math.floor(len(waveform) / waveform.rate_hz * MEASURED_RATE_HZ)
    return resample(waveform.samples, waveform.rate_hz, MEASURED_RATE_HZ, count)


def excesses(scores: dict[str, Score], limit: FidelityLimit) -> list[tuple[str, str, str]]:
    """Each score that is beyond the limit: its channel, and it and the limit with their unit."""
    return [
        (name, f"{value:.3g}{unit}", f"{most:g}{unit}")
        for name, got in scores.items()
        for value, most, unit in ((got.magnitude_pct, limit.magnitude_pct, " %"), (got.angle_deg, limit.angle_deg, "°"))
        if value is not None and value > most
    ]


def score(shot: Framed, ideal: Floats, capture: Capture, limits: Limits) -> dict[str, Score]:
    """Each channel's fidelity while the source played, or nothing without read-back.

    `ideal` comes from `ideal_samples`. The bases are the RMS values of the bench's limits.
    """
    if capture.measured is None:
        return {}
    cycle = MEASURED_RATE_HZ / shot.waveform.frequency_hz
    end_s = min(shot.source_end_s, (capture.stopped_s or math.inf) - _STOP_MARGIN_S)
    start_s = shot.source_start_s if end_s > shot.source_start_s + 0.1 else 0.0
    window = slice(round(start_s * MEASURED_RATE_HZ), max(round(end_s * MEASURED_RATE_HZ), 2))
    peaks = [limits.voltage_peak_v] * 3 + [limits.current_peak_a] * 3
    return {
        name: Score(*fidelity(wanted[window], got[window], cycle, peak / math.sqrt(2)))
        for name, wanted, got, peak in zip(THREE_PHASE, ideal, capture.measured, peaks, strict=True)
    }
