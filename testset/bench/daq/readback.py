"""Brings read-back from the sample clock to `MEASURED_RATE_HZ` as it arrives, so that no raw copy is kept."""

import math

import numpy as np
from scipy.ndimage import convolve1d

from testset.bench.protocol import MEASURED_RATE_HZ
from testset.signals.arrays import Floats
from testset.signals.resample import KERNEL_HALF_WIDTH, interpolate, resample


class ReadbackResampler:
    """Resamples read-back block by block. It has room for the results of `ticks`, until they are taken.

    A multiplexed device converts each channel `skew_s` after the one before, which is taken out here.
    """

    def __init__(self, channels: int, ticks: int, rate_hz: float, skew_s: float) -> None:
        self._rate_hz = rate_hz
        self._delays = _delay_filters(np.arange(channels) * skew_s * rate_hz)
        # How many raw samples on each side of it a result depends on.
        resampling = math.ceil(KERNEL_HALF_WIDTH * max(1.0, rate_hz / MEASURED_RATE_HZ))
        self._reach = resampling + self._delays.shape[1] // 2 + 1
        self._raw: Floats = np.zeros((channels, 0))
        self._first_raw_tick = 0
        self._measured: Floats = np.zeros((channels, self._results_within(ticks)))
        self._done = self._taken = 0

    def add(self, block: Floats) -> None:
        """Take the next raw samples, and keep only as many as later results need."""
        self._raw = np.hstack([self._raw, block])
        self._resample_to(self._first_raw_tick + self._raw.shape[1] - self._reach)
        # The next result lies one reach back and depends on one more. The third is a margin.
        spent = max(self._raw.shape[1] - 3 * self._reach, 0)
        self._raw = self._raw[:, spent:]
        self._first_raw_tick += spent

    def take(self) -> Floats:
        """The results that are final and have not been taken yet, with a row for each channel."""
        results = self._measured[:, : self._done - self._taken].copy()
        self._taken = self._done
        return results

    def finish(self) -> Floats:
        """All that have not been taken, once no more raw samples will come."""
        self._resample_to(self._first_raw_tick + self._raw.shape[1])
        return self._measured[:, : self._done - self._taken]

    def _results_within(self, ticks: int) -> int:
        return math.floor(ticks / self._rate_hz * MEASURED_RATE_HZ)

    def _resample_to(self, tick: int) -> None:
        end = max(self._results_within(tick), self._done)
        start_s = self._done / MEASURED_RATE_HZ - self._first_raw_tick / self._rate_hz
        # With the skew out first, the channels share the resampler's weights, which are most of its work.
        aligned = [convolve1d(row, taps, mode="constant") for row, taps in zip(self._raw, self._delays, strict=True)]
        self._measured[:, self._done - self._taken : end - self._taken] = resample(
            np.array(aligned), self._rate_hz, MEASURED_RATE_HZ, end - self._done, start_s
        )
        self._done = end


def _delay_filters(delays: Floats) -> Floats:
    """A row of taps for each delay, which is in samples. No delay is the middle tap alone."""
    middle = KERNEL_HALF_WIDTH + math.ceil(delays.max())
    taps = np.arange(2 * middle + 1)
    impulse = np.array([taps == middle], np.float64)
    return np.vstack([interpolate(impulse, taps - delay) for delay in delays])


def warm_up() -> None:
    """Compile the resampler now. In a shot, that would starve the outputs."""
    ReadbackResampler(1, 2, MEASURED_RATE_HZ, 0.0).add(np.zeros((1, 2)))
