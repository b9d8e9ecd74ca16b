"""A line's constants at the frequency of the record, and the long-line equations."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from testset.location.line import LIGHT_KM_PER_S, LineConstants

# For a line with no capacitance given: typical wave speeds by sequence, and the most that an overhead line has.
_TYPICAL_SPEEDS = {0: 0.70, 1: 0.98}
_MOST_NF_PER_KM = 16.0

Values = Any
"""A complex number, or an array of them."""


@dataclass(frozen=True)
class Mode:
    """One sequence's series impedance and shunt admittance."""

    ohm_per_km: Values
    siemens_per_km: Values

    def carry(self, volts: Values, amps: Values, km: Values) -> tuple[Values, Values]:
        """The voltage and the onward current `km` along a healthy line (Pereira 1999, eq. 2.1 to 2.5)."""
        gamma = np.sqrt(self.ohm_per_km * self.siemens_per_km)
        cosh, sinh_km = np.cosh(gamma * km), np.sinh(gamma * km) / gamma
        return cosh * volts - self.ohm_per_km * sinh_km * amps, cosh * amps - self.siemens_per_km * sinh_km * volts

    def scaled(self, series: Values = 1.0, shunt: Values = 1.0) -> "Mode":
        return Mode(self.ohm_per_km * series, self.siemens_per_km * shunt)


def modes(line: LineConstants, frequency_hz: float) -> tuple[Mode, Mode]:
    """The zero and the positive sequence."""
    return (
        _mode(0, line.z0_ohm_per_km, line.c0_nf_per_km, line.frequency_hz, frequency_hz),
        _mode(1, line.z1_ohm_per_km, line.c1_nf_per_km, line.frequency_hz, frequency_hz),
    )


def legs(line: LineConstants, frequency_hz: float) -> list[tuple[Mode, float]]:
    """The positive sequence and the length from each end to the junction: the tee, or else the middle of the line."""
    local = modes(line, frequency_hz)[1]
    if not line.tee:
        return [(local, line.length_km / 2)] * 2
    found = [(local, line.length_km)]
    for leg in (line.tee.remote, line.tee.third):
        ohm_per_km, nf_per_km = leg.z1_ohm_per_km or line.z1_ohm_per_km, leg.c1_nf_per_km or line.c1_nf_per_km
        found.append((_mode(1, ohm_per_km, nf_per_km, line.frequency_hz, frequency_hz), leg.length_km))
    return found


def _mode(sequence: int, ohm_per_km: complex, nf_per_km: float | None, nominal_hz: float, frequency_hz: float) -> Mode:
    henries_per_km, omega = ohm_per_km.imag / (2 * math.pi * nominal_hz), 2 * math.pi * frequency_hz
    typical = min(1e9 / (henries_per_km * (_TYPICAL_SPEEDS[sequence] * LIGHT_KM_PER_S) ** 2), _MOST_NF_PER_KM)
    return Mode(complex(ohm_per_km.real, omega * henries_per_km), 1j * omega * (nf_per_km or typical) * 1e-9)
