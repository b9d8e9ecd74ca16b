"""One mode of propagation of a transposed line."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from testset.signals.arrays import Complexes


@dataclass(frozen=True)
class Mode:
    """A mode's constants at the power frequency.

    `frequency_dependence` gives the series impedance in Ω/km at each Laplace `s`, and compares by value so that fits
    can be cached. Without it the constants hold at every frequency.
    """

    r_ohm_per_km: float
    l_h_per_km: float
    c_f_per_km: float
    frequency_dependence: Callable[[Complexes], Complexes] | None = None

    @property
    def speed_km_per_s(self) -> float:
        """At the power frequency, without losses. The front of a frequency-dependent wave is faster."""
        return 1 / math.sqrt(self.l_h_per_km * self.c_f_per_km)

    @property
    def surge_ohm(self) -> float:
        """At the power frequency, without losses."""
        return math.sqrt(self.l_h_per_km / self.c_f_per_km)

    def series_ohm_per_km(self, frequencies_hz: ArrayLike) -> Complexes:
        """The series impedance. A complex frequency f stands for the Laplace variable 2πjf."""
        s = np.asarray(2j * np.pi * np.asarray(frequencies_hz), dtype=np.complex128)
        if self.frequency_dependence:
            return self.frequency_dependence(s)
        return np.asarray(self.r_ohm_per_km + s * self.l_h_per_km)


class Modes(NamedTuple):
    """A transposed line's modes, in the order of their sequence numbers. Its two aerial modes are equal."""

    zero: Mode
    aerial: Mode
