"""The frequency, its rate of change, and voltages that stay right off the nominal frequency.

They come from samples on the nominal clock, so they do not wait for the tracking that the line elements use. A
one-cycle Fourier filter leaves a ripple at twice the frequency when that is off nominal, which a second mean removes.
The frequency is how fast the result turns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from testset.relay.measurement.frontend import Phasors
from testset.signals.arrays import Complexes, Floats
from testset.signals.blocks import earlier, numbered, with_past
from testset.signals.phasors import cycle_mean

FREQUENCY_CYCLES = 3.0
"""How long a disturbance stays in the frequency: two means of a cycle, and the cycle over which the turn is taken."""
RATE_CYCLES = 3.0
"""The rate of change is taken over this long."""

# A median over more than twice FREQUENCY_CYCLES passes over the false frequency that a jump of phase shows.
_MEDIAN_CYCLES = 7
# Further off nominal, as a share of it, a reading is of noise and corrects no magnitude.
_MOST_CORRECTED = 0.25


@dataclass(frozen=True, eq=False)
class VoltageMeter:
    """Of voltage `channels` that share one frequency. Each result has a column for each pass."""

    phasors: Phasors
    channels: Sequence[str]

    @cached_property
    def volts(self) -> Complexes:
        """RMS phasors, a row for each channel, which settle in a cycle and a half."""
        width = 2 * round(_MEDIAN_CYCLES * self.phasors.passes_per_cycle / 2) + 1
        joined, past = with_past(self.off_nominal, width)
        off = median_filter(joined, width, origin=width // 2, mode="nearest")[past:]
        off = np.clip(off, -_MOST_CORRECTED, _MOST_CORRECTED)
        gain = np.sinc(off) * np.sinc(off / 2)
        return np.asarray(self.phasors.at_passes(cycle_mean(self._fourier, self._cycle / 2)) / gain, np.complex128)

    @cached_property
    def off_nominal(self) -> Floats:
        """How far the frequency is above the nominal one, as a share of it. The larger voltages count the more."""
        smooth, lag = cycle_mean(self._fourier, self._cycle), round(self._cycle)
        turns = np.angle(self.phasors.at_passes(smooth * earlier(smooth, lag).conj()).sum(axis=0)) / (2 * np.pi)
        return np.asarray(turns * self._cycle / lag)

    @cached_property
    def frequency_hz(self) -> Floats:
        return self._nominal_hz * (1 + self.off_nominal)

    @cached_property
    def rate_hz_per_s(self) -> Floats:
        lag = round(RATE_CYCLES * self.phasors.passes_per_cycle)
        change_hz = self.frequency_hz - self.phasors.earlier(self.frequency_hz, RATE_CYCLES)
        return np.asarray(change_hz * self.phasors.rate_hz / lag)

    @cached_property
    def _fourier(self) -> Complexes:
        silent = np.zeros_like(next(iter(self.phasors.voltage_samples.values())))
        samples = np.array([self.phasors.voltage_samples.get(name, silent) for name in self.channels])
        turned = samples * np.exp(-2j * np.pi * numbered(samples.shape[1]) / self._cycle)
        return np.asarray(np.sqrt(2) * cycle_mean(turned, self._cycle))

    @property
    def _cycle(self) -> float:
        return self.phasors.passes_per_cycle * self.phasors.samples_per_pass

    @property
    def _nominal_hz(self) -> float:
        return self.phasors.rate_hz / self.phasors.passes_per_cycle
