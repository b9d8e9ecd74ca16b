"""Extends sequence impedances from the power frequency to all others.

The impedance is shared out among passive parts: conductors with skin effect, the earth under a typical tower, a
loop of ground wires, and a constant R and L for the rest. So the sum is causal, and exact at the power frequency.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from testset.grid.lines import physics
from testset.grid.lines.mode import Mode, Modes
from testset.signals.arrays import Complexes

# Sequence data say nothing of the tower, so these stand in for it.
_TYPICAL_WIRE_OHM_PER_KM = 0.06
_TYPICAL_X_M = np.array([-9.0, 0.0, 9.0])
_TYPICAL_HEIGHT_M = np.full(3, 16.0)
# The X/R of what ground wires add, from aluminium ones to steel ones.
_LEAST_LOOP_X_OVER_R = 0.25
_MOST_LOOP_X_OVER_R = 5.0


@dataclass(frozen=True)
class ExtendedImpedance:
    """One mode's series impedance in Ω/km, called with the Laplace variable. It is the sum of four parts:

    - the conductors, which have `dc_ohm_per_km` and skin effect;
    - `earth_share` of the return through an earth of `earth_ohm_m`;
    - the ground wires' loop, which rises to `loop_ohm_per_km` above its corner frequency;
    - the rest, a constant R and L.
    """

    mode: physics.ModeName
    earth_ohm_m: float
    earth_share: float = 0.0
    dc_ohm_per_km: float = 0.0
    loop_ohm_per_km: float = 0.0
    loop_corner_per_s: float = 1.0
    rest_ohm_per_km: float = 0.0
    rest_h_per_km: float = 0.0

    def __call__(self, s: Complexes) -> Complexes:
        conductors = _conductor_ohm_per_km(s, self.dc_ohm_per_km)
        earth = self.earth_share * self.whole_earth_return(s)
        loop = self.loop_ohm_per_km * s / (s + self.loop_corner_per_s)
        rest = self.rest_ohm_per_km + s * self.rest_h_per_km
        return np.asarray(conductors + earth + loop + rest)

    def whole_earth_return(self, s: Complexes) -> Complexes:
        """What the earth under the typical tower adds to this mode, in Ω/km."""
        matrix = physics.earth_ohm_per_km(s, _TYPICAL_X_M, _TYPICAL_HEIGHT_M, self.earth_ohm_m)
        return physics.modal_value(matrix, self.mode)


def extend(modes: Modes, earth_ohm_m: float, frequency_hz: float) -> tuple[ExtendedImpedance, ExtendedImpedance]:
    """The impedances of the zero and the aerial mode at every frequency, from their constants at `frequency_hz`."""
    omega = 2 * math.pi * frequency_hz
    aerial = _extend_aerial(modes.aerial, earth_ohm_m, omega)
    # Both modes flow in the same conductors.
    dc_ohm_per_km = min(aerial.dc_ohm_per_km, _dc_ohm_per_km(modes.zero.r_ohm_per_km, omega))
    return _extend_zero(modes.zero, earth_ohm_m, dc_ohm_per_km, omega), aerial


def _extend_aerial(mode: Mode, earth_ohm_m: float, omega: float) -> ExtendedImpedance:
    """The earth takes its part of the resistance first, and the conductors have what is left."""
    parts = ExtendedImpedance("aerial", earth_ohm_m)
    earth = complex(parts.whole_earth_return(np.array(1j * omega)))
    earth_share = min(1.0, mode.r_ohm_per_km / earth.real)
    dc_ohm_per_km = _dc_ohm_per_km(mode.r_ohm_per_km - earth_share * earth.real, omega)
    return _with_rest(replace(parts, earth_share=earth_share, dc_ohm_per_km=dc_ohm_per_km), mode, omega)


def _extend_zero(mode: Mode, earth_ohm_m: float, dc_ohm_per_km: float, omega: float) -> ExtendedImpedance:
    """What the conductors leave goes to the earth, and what that leaves goes to the ground wires' loop."""
    parts = ExtendedImpedance("zero", earth_ohm_m, dc_ohm_per_km=dc_ohm_per_km)
    s = np.array(1j * omega)
    earth, conductors = complex(parts.whole_earth_return(s)), complex(parts(s))
    # The inductance that keeps the front of the wave below the speed of light is not there to be shared out.
    front_h_per_km = 1 / (physics.LIGHT_KM_PER_S**2 * mode.c_f_per_km)
    spare_r = max(0.0, mode.r_ohm_per_km - conductors.real)
    spare_x = max(0.0, omega * (mode.l_h_per_km - front_h_per_km) - conductors.imag)

    # The earth may not take more than the spare resistance, nor leave the loop less than its least X/R.
    share_by_r = spare_r / earth.real
    share_by_x = (spare_x - _LEAST_LOOP_X_OVER_R * spare_r) / (earth.imag - _LEAST_LOOP_X_OVER_R * earth.real)
    earth_share = max(0.0, min(1.0, share_by_r, share_by_x))
    parts = replace(parts, earth_share=earth_share)
    spare_r -= earth_share * earth.real
    spare_x -= earth_share * earth.imag

    if spare_r > 0 and spare_x > 0:
        loop_x = min(spare_x, _MOST_LOOP_X_OVER_R * spare_r)
        loop_r = min(spare_r, loop_x / _LEAST_LOOP_X_OVER_R)
        # The resistance and inductance in parallel that have this impedance at the power frequency.
        parts = replace(parts, loop_ohm_per_km=loop_r + loop_x**2 / loop_r, loop_corner_per_s=omega * loop_x / loop_r)
    return _with_rest(parts, mode, omega)


def _with_rest(parts: ExtendedImpedance, mode: Mode, omega: float) -> ExtendedImpedance:
    """Add the constant R and L that make the sum exact at the power frequency."""
    so_far = complex(parts(np.array(1j * omega)))
    rest_h_per_km = mode.l_h_per_km - so_far.imag / omega
    return replace(parts, rest_ohm_per_km=mode.r_ohm_per_km - so_far.real, rest_h_per_km=rest_h_per_km)


def _conductor_ohm_per_km(s: Complexes, dc_ohm_per_km: float) -> Complexes:
    """A phase's internal impedance, with skin effect.

    A phase of low resistance is taken as a bundle of ordinary wires, which has less skin effect than one thick wire.
    """
    if dc_ohm_per_km == 0:
        return np.zeros_like(s)
    wire_ohm_per_km = max(dc_ohm_per_km, _TYPICAL_WIRE_OHM_PER_KM)
    return physics.internal_ohm_per_km(s, wire_ohm_per_km) * (dc_ohm_per_km / wire_ohm_per_km)


def _dc_ohm_per_km(ac_ohm_per_km: float, omega: float) -> float:
    """The DC resistance of a phase that has this resistance at `omega`."""
    if ac_ohm_per_km <= 0:
        return 0.0

    def excess(dc_ohm_per_km: float) -> float:
        return float(_conductor_ohm_per_km(np.array(1j * omega), dc_ohm_per_km).real) - ac_ohm_per_km

    return float(brentq(excess, 0, 2 * ac_ohm_per_km, xtol=1e-15))
