"""A recorder's converter: when it samples, how, and with what noise."""

import math
from dataclasses import dataclass

import numpy as np

from testset.signals.arrays import Floats, compiled
from testset.signals.channels import per_channel, with_three_phase
from testset.signals.waveform import Waveform
from testset.studies.study import Clock, Sampling

MARGIN_SAMPLES = 3
"""How many of a recorder's samples the simulation must reach beyond the record, on each side."""

# Keeps a time that is a whole number of samples from being rounded to the next one.
_ROUNDING_SAMPLES = 1e-9


@dataclass(frozen=True)
class Recorder:
    """One combination of the study's axes of the same names."""

    rate_hz: float
    sampling: Sampling
    clock: Clock
    noise_pct: float

    def lead_s(self, before_s: float) -> float:
        """`before_s`, rounded up to whole samples."""
        return math.ceil(before_s * self.rate_hz - _ROUNDING_SAMPLES) / self.rate_hz

    def record(self, fine: Waveform, before_s: float, after_s: float, late_s: float, seed: list[int]) -> Waveform:
        """Record every channel of `fine`, for at least `before_s` ahead of its inception and `after_s` behind it.

        The record shows everything `late_s` late, and carries no inception mark. `fine` must reach `MARGIN_SAMPLES`
        further on each side.
        """
        assert fine.inception_s is not None
        lead_s = self.lead_s(before_s) + late_s
        times_s = np.arange(math.floor((lead_s + after_s) * self.rate_hz + _ROUNDING_SAMPLES) + 1) / self.rate_hz
        positions = (fine.inception_s - lead_s + times_s) * fine.rate_hz
        width = max(fine.rate_hz / self.rate_hz, 1.0) if self.sampling == "mean" else 1.0
        samples = _means(fine.samples, positions, width)
        if self.noise_pct > 0:
            prefault = slice(0, math.floor(fine.inception_s * fine.rate_hz))
            deviations = per_channel(
                fine.channels,
                for_voltages=self.noise_pct / 100 * _rms(fine.phase_volts[:, prefault]),
                for_currents=self.noise_pct / 100 * _rms(fine.phase_amps[:, prefault]),
            )
            samples += _unit_noise(fine.channels, len(times_s), seed) * deviations[:, None]
        return Waveform(samples, self.rate_hz, fine.frequency_hz, channels=fine.channels)


def _rms(samples: Floats) -> float:
    return math.sqrt(np.mean(samples**2))


def _unit_noise(channels: tuple[str, ...], count: int, seed: list[int]) -> Floats:
    """A row for each channel. The six phases are drawn first, so that their noise is the same in any waveform."""
    drawn = with_three_phase(channels)
    noise = np.random.default_rng(seed).standard_normal((len(drawn), count))
    return noise[[drawn.index(name) for name in channels]]


@compiled
def _means(rows: Floats, positions: Floats, width: float) -> Floats:
    """The mean over `width` old samples around each position. A width of 1 joins them with straight lines."""
    out = np.zeros((rows.shape[0], len(positions)))
    for k in range(len(positions)):
        # Old sample n stands for the interval from n to n + 1 on this scale.
        start, end = positions[k] + (1 - width) / 2, positions[k] + (1 + width) / 2
        for n in range(max(int(start), 0), min(math.ceil(end), rows.shape[1])):
            weight = (min(end, n + 1) - max(start, n)) / width
            for row in range(rows.shape[0]):
                out[row, k] += weight * rows[row, n]
    return out
