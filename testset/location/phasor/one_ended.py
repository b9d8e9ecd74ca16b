"""Locators that use the local record alone. Equation numbers are those of Pereira 1999.

The fault is taken to be a resistance, so its voltage is in phase with its current. One end cannot measure that
current, and each method has its own stand-in for its angle.

1. Measure the phasors, and form the faulted loop as a distance relay does.
2. Decline if this end feeds the fault too little, or sees it behind.
3. Find the distance at which the loop's voltage comes into phase with the stand-in.
4. For the uncertainty, solve again with each doubtful input at its bounds, and add the shifts in quadrature.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from testset.location.case import Case, Estimate, OffLineError, UnsupportedError
from testset.location.line import LineConstants
from testset.location.phasor.direction import looks_behind
from testset.location.phasor.measure import Phasors, measure
from testset.location.phasor.model import Mode, aerial_mode, zero_mode
from testset.signals.arrays import Complexes
from testset.signals.channels import AMPS, VOLTS
from testset.signals.phasors import BALANCED

_LOCAL = 0

# Bounds on what one end cannot see. The first is the angle between its share of the fault's current and the whole.
_INFEED_DEG = 8.0
# The angle of the line's impedance is this far off at this tolerance, and in proportion at another.
_LINE_DEG, _AT_TOLERANCE = 2.0, 0.1
# The zero-sequence impedance is further off by itself, by this share of the line's tolerance.
_ZERO_SEQUENCE_SHARE = 0.5
# The VTs' errors against the CTs'.
_TRANSFORMER_DEG, _TRANSFORMER_RATIO = 1.0, 0.02
# The uncertainty also holds this many times the drift within the window, and this share of the line.
_TIMES_THE_DRIFT = 2
_LEAST_UNCERTAINTY = 0.003

# The fault must change the loop's current by more than this share of it.
_LEAST_FAULT_CURRENT = 0.05
# The sine of the angle between the line's drop and the stand-in for the fault's current must be more than this.
_LEAST_SINE = 0.02

# For Newton's method on the distributed line.
_MOST_ITERATIONS = 30
_NUDGE_KM, _CONVERGED_KM = 1e-3, 1e-5


@dataclass(frozen=True)
class _Loop:
    """The faulted loop at the local end, in primary values.

    `volts` and `amps` are its aerial part, which is all but the zero sequence. `changed_volts` and `changed_amps` are
    what the fault added to that part.
    """

    zero: Mode
    aerial: Mode
    volts: complex
    amps: complex
    zero_volts: complex
    zero_amps: complex
    changed_volts: complex
    changed_amps: complex

    @property
    def drop_per_km(self) -> complex:
        return complex(self.aerial.ohm_per_km * self.amps + self.zero.ohm_per_km * self.zero_amps)


def reactance(case: Case) -> Estimate:
    """Locate by the loop's reactance: d = Im(V / I) / x1, with I compensated for the zero sequence.

    Load and the far end's infeed make the fault's resistance look like distance.
    """
    return _estimate(case, _reactance_km)


def takagi_1982(case: Case) -> Estimate:
    """Locate by d = Im(V ΔI*) / Im(z I ΔI*) (eq. 2.54), which takes out the load but neglects the capacitance."""
    return _estimate(case, _takagi_1982_km)


def takagi(case: Case) -> Estimate:
    """Locate by Im(V_F(d) / ΔI_F(d)) = 0 on the distributed line (Takagi 1981; eq. 2.31, 2.38 and 2.40).

    A fault of two phases to ground is solved on the loop between them, which needs no zero-sequence data.
    """
    return _estimate(case, _takagi_km)


def _reactance_km(loop: _Loop) -> float:
    compensated_amps = loop.drop_per_km / loop.aerial.ohm_per_km
    return _lumped_km(loop, compensated_amps)


def _takagi_1982_km(loop: _Loop) -> float:
    return _lumped_km(loop, loop.changed_amps)


def _lumped_km(loop: _Loop, fault_amps: complex) -> float:
    """Where the loop's voltage comes into phase with `fault_amps`, on a line with no capacitance."""
    slope = (loop.drop_per_km * fault_amps.conjugate()).imag
    if abs(slope) <= _LEAST_SINE * abs(loop.drop_per_km * fault_amps):
        raise UnsupportedError("the loop's current cannot tell the line's reactance from the fault's resistance")
    return ((loop.volts + loop.zero_volts) * fault_amps.conjugate()).imag / slope


def _takagi_km(loop: _Loop) -> float:
    """Where the loop's voltage comes into phase with the change in its current, by Newton's method."""

    def out_of_phase(km: float) -> float:
        aerial_volts = loop.aerial.propagate(loop.volts, loop.amps, km).volts
        zero_volts = loop.zero.propagate(loop.zero_volts, loop.zero_amps, km).volts
        fault_amps = loop.aerial.propagate(loop.changed_volts, loop.changed_amps, km).amps
        return float(((aerial_volts + zero_volts) * np.conj(fault_amps)).imag)

    # The long-line equations are periodic, so only a root within a quarter of a wavelength is believed.
    quarter_wave_km = math.pi / 2 / abs(cmath.sqrt(loop.aerial.ohm_per_km * loop.aerial.siemens_per_km))
    km = min(max(_takagi_1982_km(loop), -quarter_wave_km / 2), quarter_wave_km / 2)
    for _ in range(_MOST_ITERATIONS):
        here = out_of_phase(km)
        rise = out_of_phase(km + _NUDGE_KM) - here
        if rise == 0:
            break
        step_km = here * _NUDGE_KM / rise
        km -= step_km
        if not abs(km) < quarter_wave_km:
            break
        if abs(step_km) < _CONVERGED_KM:
            return km
    raise UnsupportedError("no place on the line makes the fault a resistance")


def _estimate(case: Case, solve: Callable[[_Loop], float]) -> Estimate:
    """The uncertainty is that of Takagi's distributed solution, plus how far this method's simplifications move it."""
    line = case.line
    phasors = measure(replace(case, ends=case.ends[:1]))
    loop = _faulted_loop(line, phasors, phasors.during[_LOCAL])
    if abs(loop.changed_amps) <= _LEAST_FAULT_CURRENT * abs(loop.amps):
        raise UnsupportedError("the local end feeds the fault too little current")
    if looks_behind(phasors, _LOCAL, loop.aerial, line.length_km):
        raise OffLineError("the fault is behind the local end, unless its CTs are reversed", "behind")
    km = solve(loop)
    distributed_km = _takagi_km(loop)

    def worst_shift_km(loops: list[_Loop]) -> float:
        return max(abs(_takagi_km(other) - distributed_km) for other in loops)

    shifts_km = [worst_shift_km(pair) for pair in _at_bounds(loop, line.tolerance_pct)]
    drift_km = worst_shift_km([_faulted_loop(line, phasors, part[_LOCAL]) for part in phasors.during_parts])
    uncertainty_km = math.hypot(*shifts_km, _TIMES_THE_DRIFT * drift_km, _LEAST_UNCERTAINTY * line.length_km)
    uncertainty_km += abs(km - distributed_km)
    if line.tee and km + uncertainty_km > line.length_km:
        raise UnsupportedError("the fault may be past the tee, where one end cannot place it")
    return Estimate(km, uncertainty_km, leg="local" if line.tee else None)


def _faulted_loop(line: LineConstants, phasors: Phasors, during: Complexes) -> _Loop:
    """The loop of the fault's type. `during` is the local end's six phasors, from the window or a part of it."""
    weights = _loop_weights(phasors)
    change = during - phasors.before[_LOCAL]

    def aerial_part(phases: Complexes) -> complex:
        return complex(weights @ (phases - phases.mean()))

    def zero_part(phases: Complexes) -> complex:
        return complex(weights.sum() * phases.mean())

    return _Loop(
        zero=zero_mode(line, phasors.frequency_hz),
        aerial=aerial_mode(line, phasors.frequency_hz),
        volts=aerial_part(during[VOLTS]),
        amps=aerial_part(during[AMPS]),
        zero_volts=zero_part(during[VOLTS]),
        zero_amps=zero_part(during[AMPS]),
        changed_volts=aerial_part(change[VOLTS]),
        changed_amps=aerial_part(change[AMPS]),
    )


def _loop_weights(phasors: Phasors) -> Complexes:
    """What each phase counts in the loop: one phase, the difference of two, or the positive sequence of all three."""
    faulted = ["ABC".index(phase) for phase in phasors.fault_type.removesuffix("G")]
    weights = np.zeros(3, np.complex128)
    if len(faulted) == 1:
        weights[faulted] = 1
    elif len(faulted) == 2:
        weights[faulted] = (1, -1)
    elif phasors.rotates_acb(_LOCAL):
        weights[faulted] = BALANCED
    else:
        weights[faulted] = BALANCED.conj()
    return weights


def _at_bounds(loop: _Loop, tolerance_pct: float) -> list[list[_Loop]]:
    """For each doubtful input, the loop with that input at its upper and at its lower bound."""

    def infeed(factor: complex) -> _Loop:
        return replace(loop, changed_volts=loop.changed_volts * factor, changed_amps=loop.changed_amps * factor)

    def impedance(factor: complex) -> _Loop:
        return replace(loop, zero=loop.zero.scaled(series=factor), aerial=loop.aerial.scaled(series=factor))

    def zero_impedance(factor: complex) -> _Loop:
        return replace(loop, zero=loop.zero.scaled(series=factor))

    def capacitance(factor: complex) -> _Loop:
        return replace(loop, zero=loop.zero.scaled(shunt=factor), aerial=loop.aerial.scaled(shunt=factor))

    def transformers(factor: complex) -> _Loop:
        return replace(loop, volts=loop.volts * factor, zero_volts=loop.zero_volts * factor)

    tolerance = tolerance_pct / 100
    # A factor of 1 + jθ turns a phasor by about θ radians.
    bounds = (
        (infeed, 1j * math.radians(_INFEED_DEG)),
        (impedance, tolerance),
        (impedance, 1j * math.radians(_LINE_DEG) * tolerance / _AT_TOLERANCE),
        (zero_impedance, tolerance * _ZERO_SEQUENCE_SHARE),
        (capacitance, tolerance),
        (transformers, _TRANSFORMER_RATIO),
        (transformers, 1j * math.radians(_TRANSFORMER_DEG)),
    )
    return [[scaled(1 + bound), scaled(1 - bound)] for scaled, bound in bounds]
