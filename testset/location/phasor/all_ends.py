"""Locators that use the records of all of a line's ends. Equation numbers are those of Pereira 1999."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from testset.location.case import Case, Estimate, SuspectError, UnsupportedError
from testset.location.line import TERMINALS
from testset.location.phasor.checks import CURE, check_internal, check_wiring
from testset.location.phasor.junction import Fit, Star, fit
from testset.location.phasor.measure import Phasors, measure
from testset.location.phasor.model import modes
from testset.signals.arrays import Floats
from testset.signals.channels import AMPS, VOLTS
from testset.signals.phasors import phase_matrix

_WORST_MISFIT = 30.0
_STEADY_MISFIT = 10.0
# Another leg is as likely as the best if its χ² is within this.
_CLOSE_MISFIT = 4.0


def two_ended(case: Case) -> Estimate:
    """V_F(d) from the local end equals V_F(d) e^jδ from the remote one (eq. 2.8, 2.11), for d and the clocks' δ."""
    return _estimate(case, 2, synchronised=False)


def two_ended_synchronised(case: Case) -> Estimate:
    """V_F(d) is the same from both ends (eq. 2.8), on the records' own clocks."""
    return _estimate(case, 2, synchronised=True)


def three_ended(case: Case) -> Estimate:
    """The two healthy legs give the tee's voltage and current, and the third is solved as a line (eq. 2.62 to 2.71)."""
    return _estimate(case, 3, synchronised=False)


def three_ended_synchronised(case: Case) -> Estimate:
    """As `three_ended`, on the records' own clocks (eq. 2.55 to 2.61)."""
    return _estimate(case, 3, synchronised=True)


def matrix(case: Case) -> Estimate:
    """V_L - V_R + l Z I_R = d Z (I_L + I_R) in the three phases, by least squares (eq. 2.18 to 2.21).

    It neglects the capacitance, so its uncertainty includes its distance from the distributed solution.
    """
    exact, phasors = two_ended_synchronised(case), measure(case)
    local, remote = phasors.during * np.exp(1j * _clock_angles(phasors))[:, None]
    zero, aerial = modes(case.line, phasors.frequency_hz)
    ohm_per_km = phase_matrix(aerial.ohm_per_km, zero.ohm_per_km)
    known = local[VOLTS] - remote[VOLTS] + case.line.length_km * ohm_per_km @ remote[AMPS]
    slope = ohm_per_km @ (local[AMPS] + remote[AMPS])
    km = float((np.vdot(slope, known) / np.vdot(slope, slope)).real)
    return Estimate(km, exact.uncertainty_km + abs(km - exact.distance_km))


def clock_complaint(case: Case) -> str | None:
    """How the ends' clocks disagree, if the phasors show that they do. They cannot show less than about 0.1 ms."""
    phasors, best = measure(case), _solve(case, synchronised=False).fits[0]
    omega = 2 * math.pi * phasors.frequency_hz
    # The inceptions count the whole cycles, and the angle gives the rest.
    apart_s = phasors.inceptions_s - phasors.inceptions_s[0]
    ahead_s = apart_s + np.angle(np.exp(1j * best.angles)) / omega
    excess_s = np.abs(ahead_s) - 4 * best.angle_deviations / omega
    end = int(excess_s.argmax())
    if excess_s[end] <= 0:
        return None
    size = f"{abs(ahead_s[end]):.4f} s" if abs(ahead_s[end]) >= 1 else f"{abs(ahead_s[end]) * 1e3:.2f} ms"
    return f"the {TERMINALS[end]} clock is {size} {'ahead of' if ahead_s[end] > 0 else 'behind'} the local one"


@dataclass(frozen=True)
class _Solution:
    """A fit for each leg that may hold the fault, the best first."""

    fits: list[Fit]
    unsteady_km: float
    steady: bool


def _estimate(case: Case, count: int, synchronised: bool) -> Estimate:
    line = case.line
    if len(line.terminals) != count:
        raise UnsupportedError(f"it is for {count} terminals, and the line has {len(line.terminals)}")
    if len(case.ends) != count:
        raise UnsupportedError(f"it needs the records of {count} ends")
    complaint = clock_complaint(case)
    if synchronised and complaint:
        raise UnsupportedError(complaint)
    solution = _solve(case, synchronised)
    best, *others = solution.fits
    uncertainty_km = math.hypot(2 * best.deviation_km * math.sqrt(max(best.misfit / 6, 1)), 2 * solution.unsteady_km)
    notes = [complaint] if complaint else []
    if not solution.steady:
        notes.append("the pre-fault values do not fit the line and were left out: is there a reactor or a tapped load?")
    if abs(abs(best.series_factor) - 1) > 0.05:
        notes.append(f"the records fit an impedance {abs(best.series_factor):.2f} times the line's")
    if not line.tee:
        return Estimate(best.km, uncertainty_km, tuple(notes))
    lengths_km = [line.length_km, line.tee.remote.length_km, line.tee.third.length_km]
    leg, from_tee_km = TERMINALS[best.leg], max(lengths_km[best.leg] - best.km, 0.0)
    notes.append(f"on the {leg} leg, {lengths_km[best.leg] - from_tee_km:.2f} km from its terminal")
    for other in others:
        if other.misfit < best.misfit + _CLOSE_MISFIT:
            notes.append(f"the {TERMINALS[other.leg]} leg fits nearly as well")
            uncertainty_km = max(uncertainty_km, from_tee_km + lengths_km[other.leg] - other.km)
    return Estimate(line.length_km + (from_tee_km if best.leg else -from_tee_km), uncertainty_km, tuple(notes), leg)


@lru_cache(maxsize=4)
def _solve(case: Case, synchronised: bool) -> _Solution:
    phasors = measure(case)
    star, *rivals = (Star.of(case.line, phasors, during) for during in (phasors.during, *phasors.rivals))
    check_wiring(star, phasors)
    check_internal(star, phasors)
    angles = _clock_angles(phasors) if synchronised else None
    noise_volts = max(np.abs(rival.at_junction()[0] - star.at_junction()[0]).max() for rival in rivals) / 2
    for steady in (True, False) if star.live else (False,):
        if star.live and not steady:
            _check_unsteady(star, angles)
        fits = [fit(star, leg, steady, angles, noise_volts) for leg in (range(3) if case.line.tee else [0])]
        if case.line.tee:
            # A solution past the tee belongs to another leg.
            fits = [f for f in fits if f.km < star.legs[f.leg][1] + 2 * f.deviation_km]
        fits.sort(key=lambda f: f.misfit + (f.km > star.legs[f.leg][1]))
        if fits and fits[0].misfit < _WORST_MISFIT:
            unsteady_km = max(abs(fit(r, fits[0].leg, steady, angles, noise_volts).km - fits[0].km) for r in rivals)
            return _Solution(fits, unsteady_km, steady or not star.live)
    raise SuspectError(f"no place on the line explains all the records. {CURE}")


def _check_unsteady(star: Star, angles: Floats | None) -> None:
    """The fault's own equations can be met by almost any records, so the others are dropped only for a cause."""
    for name, amps in zip(TERMINALS, star.amps, strict=False):
        if np.abs(amps).max() < 1e-3 * np.abs(star.amps).max():
            raise SuspectError(f"the {name} end has no current, yet its voltage is not that of an open end. {CURE}")
    if fit(star, 0, True, angles, noise_volts=1e6 * np.abs(star.volts).max()).misfit < _STEADY_MISFIT:
        raise SuspectError(
            "the ends agree before the fault but not during it, as when a CT saturates or the records are of "
            f"different faults. {CURE}"
        )


def _clock_angles(phasors: Phasors) -> Floats:
    return np.asarray(-2 * math.pi * phasors.frequency_hz * (phasors.inceptions_s - phasors.inceptions_s[0]))
