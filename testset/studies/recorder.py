"""A recorder's converter: when it samples, how, and with what noise."""

import math
from dataclasses import dataclass

import numpy as np

from testset.signals.arrays import Floats, compiled
from testset.signals.channels import AMPS, VOLTS
from testset.signals.waveform import Waveform
from testset.studies.study import Clock, Sampling


@dataclass(frozen=True)
class Recorder:
    rate_hz: float
    sampling: Sampling
    clock: Clock
    noise_pct: float

    def lead_s(self, before_s: float) -> float:
        """`before_s`, rounded up to whole samples."""
        return math.ceil(before_s * self.rate_hz - 1e-9) / self.rate_hz

    def record(self, fine: Waveform, before_s: float, after_s: float, late_s: float, seed: list[int]) -> Waveform:
        """At least `before_s` of `fine` ahead of its inception, and `after_s` behind it, all shown `late_s` late.

        The record carries no inception mark. `fine` must reach three samples further on each side.
        """
        assert fine.inception_s is not None
        lead_s = self.lead_s(before_s) + late_s
        times_s = np.arange(math.floor((lead_s + after_s) * self.rate_hz + 1e-9) + 1) / self.rate_hz
        positions = (fine.inception_s - lead_s + times_s) * fine.rate_hz
        width = max(fine.rate_hz / self.rate_hz, 1.0) if self.sampling == "mean" else 1.0
        samples = _means(fine.samples, positions, width)
        if self.noise_pct:
            noise = np.random.default_rng(seed).standard_normal(samples.shape)
            steady = fine.samples[:, : math.floor(fine.inception_s * fine.rate_hz)]
            for rows in (VOLTS, AMPS):
                samples[rows] += noise[rows] * (self.noise_pct / 100 * np.sqrt(np.mean(steady[rows] ** 2)))
        return Waveform(samples, self.rate_hz, fine.frequency_hz)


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
