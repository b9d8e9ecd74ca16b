"""Locators that use the local record alone. Equation numbers are those of Pereira 1999."""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from testset.location.case import Case, Estimate, OffLineError, UnsupportedError
from testset.location.phasor.direction import looks_behind
from testset.location.phasor.measure import Phasors, measure
from testset.location.phasor.model import Mode, modes
from testset.signals.arrays import Complexes
from testset.signals.channels import AMPS, VOLTS
from testset.signals.phasors import BALANCED

# Bounds on what one end cannot see: the angle between its share of the fault current and the whole, the angle of the
# line's impedance, and the errors of the VTs against the CTs.
_INFEED_DEG, _LINE_DEG, _TRANSFORMER_DEG, _TRANSFORMER_RATIO = 8.0, 2.0, 1.0, 0.02


@dataclass(frozen=True)
class _Loop:
    """The faulted loop's aerial and zero-sequence parts, and the aerial changes since before the fault."""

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

    def lumped_km(self, reference: complex) -> float:
        """Where the loop's voltage comes into phase with `reference`, on a line with no capacitance."""
        slope = (self.drop_per_km * reference.conjugate()).imag
        if abs(slope) <= 0.02 * abs(self.drop_per_km * reference):
            raise UnsupportedError("the loop's current cannot tell the line's reactance from the fault's resistance")
        return ((self.volts + self.zero_volts) * reference.conjugate()).imag / slope


def reactance(case: Case) -> Estimate:
    """d = Im(V / I) / x1, with I compensated for the zero sequence. Load and infeed make resistance look like reach."""
    return _estimate(case, lambda loop: loop.lumped_km(loop.drop_per_km / loop.aerial.ohm_per_km))


def takagi_1982(case: Case) -> Estimate:
    """d = Im(V ΔI*) / Im(z I ΔI*) (eq. 2.54), which takes out the load but neglects the capacitance."""
    return _estimate(case, lambda loop: loop.lumped_km(loop.changed_amps))


def takagi(case: Case) -> Estimate:
    """Im(V_F(d) / ΔI_F(d)) = 0 on the distributed line (Takagi 1981; eq. 2.31, 2.38 and 2.40).

    A fault of two phases to ground is solved on the loop between them, which needs no zero-sequence data.
    """
    return _estimate(case, _distributed_km)


def _distributed_km(loop: _Loop) -> float:
    def mismatch(km: float) -> float:
        volts = (
            loop.aerial.carry(loop.volts, loop.amps, km)[0] + loop.zero.carry(loop.zero_volts, loop.zero_amps, km)[0]
        )
        return float((volts * np.conj(loop.aerial.carry(loop.changed_volts, loop.changed_amps, km)[1])).imag)

    quarter_wave_km = math.pi / 2 / abs(cmath.sqrt(loop.aerial.ohm_per_km * loop.aerial.siemens_per_km))
    km = loop.lumped_km(loop.changed_amps)
    km = min(max(km, -quarter_wave_km / 2), quarter_wave_km / 2)
    for _ in range(30):
        here = mismatch(km)
        step = here * 1e-3 / ((mismatch(km + 1e-3) - here) or math.nan)
        km -= step
        if not abs(km) < quarter_wave_km:
            break
        if abs(step) < 1e-5:
            return km
    raise UnsupportedError("no place on the line makes the fault a resistance")


def _estimate(case: Case, solve: Callable[[_Loop], float]) -> Estimate:
    """The uncertainty is that of the distributed solution, plus how far this method's simplifications move it."""
    line = case.line
    phasors = measure(replace(case, ends=case.ends[:1]))
    loop = _loop(case, phasors, phasors.during[0])
    if abs(loop.changed_amps) <= 0.05 * abs(loop.amps):
        raise UnsupportedError("the local end feeds the fault too little current")
    if looks_behind(phasors, 0, loop.aerial, line.length_km):
        raise OffLineError("the fault is behind the local end, unless its CTs are reversed", "behind")
    km, best_km = solve(loop), _distributed_km(loop)
    shifts = [
        max(abs(_distributed_km(doubt) - best_km) for doubt in pair) for pair in _doubts(loop, line.tolerance_pct)
    ]
    unsteady_km = max(abs(_distributed_km(_loop(case, phasors, rival[0])) - best_km) for rival in phasors.rivals)
    uncertainty_km = math.hypot(*shifts, 2 * unsteady_km, 0.003 * line.length_km) + abs(km - best_km)
    if line.tee and km + uncertainty_km > line.length_km:
        raise UnsupportedError("the fault may be past the tee, where one end cannot place it")
    return Estimate(km, uncertainty_km, leg="local" if line.tee else None)


def _loop(case: Case, phasors: Phasors, during: Complexes) -> _Loop:
    phases = ["ABC".index(phase) for phase in phasors.fault_type.removesuffix("G")]
    weights = np.zeros(3, np.complex128)
    weights[phases] = ([1], [1, -1], BALANCED if phasors.runs_acb(0) else BALANCED.conj())[len(phases) - 1]
    change = during - phasors.before[0]
    volts, amps, changed_volts, changed_amps = (
        complex(weights @ (values - values.mean()))
        for values in (during[VOLTS], during[AMPS], change[VOLTS], change[AMPS])
    )
    zero_volts, zero_amps = (complex(weights.sum() * during[rows].mean()) for rows in (VOLTS, AMPS))
    zero, aerial = modes(case.line, phasors.frequency_hz)
    return _Loop(zero, aerial, volts, amps, zero_volts, zero_amps, changed_volts, changed_amps)


def _doubts(loop: _Loop, tolerance_pct: float) -> Iterator[list[_Loop]]:
    """The loop with each doubtful input at both of its bounds."""

    def infeed(factor: complex) -> _Loop:
        return replace(loop, changed_volts=loop.changed_volts * factor, changed_amps=loop.changed_amps * factor)

    def series(factor: complex) -> _Loop:
        return replace(loop, zero=loop.zero.scaled(factor), aerial=loop.aerial.scaled(factor))

    def earth(factor: complex) -> _Loop:
        return replace(loop, zero=loop.zero.scaled(factor))

    def shunt(factor: complex) -> _Loop:
        return replace(loop, zero=loop.zero.scaled(shunt=factor), aerial=loop.aerial.scaled(shunt=factor))

    def transformers(factor: complex) -> _Loop:
        return replace(loop, volts=loop.volts * factor, zero_volts=loop.zero_volts * factor)

    share = tolerance_pct / 100
    for change, bound in (
        (infeed, 1j * math.radians(_INFEED_DEG)),
        (series, share),
        (series, 1j * math.radians(_LINE_DEG) * share / 0.1),
        (earth, share / 2),
        (shunt, share),
        (transformers, _TRANSFORMER_RATIO),
        (transformers, 1j * math.radians(_TRANSFORMER_DEG)),
    ):
        yield [change(1 + bound), change(1 - bound)]
