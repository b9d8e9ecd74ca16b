"""Locators that use the records of all of a line's ends. Equation numbers are those of Pereira 1999.

1. Measure the phasors, and check that the ends agree before the fault and that the fault is on the line.
2. Fit the place (see `place_fit`). On a tee, fit it on each leg and keep the best.
3. If nothing fits, and the pre-fault values are to blame, fit again without them.
4. Take the uncertainty from the fit, and from how far the place moves between the two parts of the window.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from testset.location.case import Case, Estimate, SuspectError, UnsupportedError
from testset.location.line import TERMINALS
from testset.location.phasor.checks_all_ends import CURE, check_fault_is_internal, check_prefault_agreement
from testset.location.phasor.junction import Junction
from testset.location.phasor.measure import Phasors, measure
from testset.location.phasor.model import aerial_mode, zero_mode
from testset.location.phasor.place_fit import PlaceFit, fit_place
from testset.signals.arrays import Floats
from testset.signals.channels import AMPS, VOLTS
from testset.signals.phasors import phase_matrix

_LOCAL = 0

# Limits on a fit's χ². From the first on, the place does not explain the records.
_WORST_CHI_SQUARED = 30.0
# Above this, the uncertainty widens with its square root.
_USUAL_CHI_SQUARED = 6
# The pre-fault values fit the line if, taken alone, they stay below this.
_PREFAULT_CHI_SQUARED = 10.0
# Another leg is as likely as the best if it is within this of it.
_CLOSE_CHI_SQUARED = 4.0
# Added, for the ranking, to that of a place which lies just past the junction.
_PAST_JUNCTION_CHI_SQUARED = 1

# An uncertainty is this many standard deviations, together with this many times the drift within the window.
_DEVIATIONS, _TIMES_THE_DRIFT = 2, 2
# The clocks disagree if the angle between them is over this many of its standard deviations.
_CLOCK_DEVIATIONS = 4
# A fitted impedance further than this share from the line's gets a note.
_NOTED_IMPEDANCE_ERROR = 0.05
# An end has no current if it stays below this share of the greatest.
_NO_CURRENT_SHARE = 1e-3
# Noise of this many times the greatest voltage leaves the fault's equations no weight.
_DROWNING_NOISE = 1e6


def two_ended(case: Case) -> Estimate:
    """Locate from two ends whose clocks need not agree.

    The fault's voltage from the local end equals that from the remote end turned by δ, the angle between the clocks
    (eq. 2.8, 2.11). Both the distance and δ are solved for.
    """
    return _estimate(case, ends=2, synchronised=False)


def two_ended_synchronised(case: Case) -> Estimate:
    """Locate from two ends on their own clocks (eq. 2.8). It declines if the phasors show that these disagree."""
    return _estimate(case, ends=2, synchronised=True)


def three_ended(case: Case) -> Estimate:
    """Locate on a tee, from three ends whose clocks need not agree.

    The two healthy legs give the tee's voltage and current, and the third is solved as a line (eq. 2.62 to 2.71).
    """
    return _estimate(case, ends=3, synchronised=False)


def three_ended_synchronised(case: Case) -> Estimate:
    """As `three_ended`, on the records' own clocks (eq. 2.55 to 2.61)."""
    return _estimate(case, ends=3, synchronised=True)


def matrix(case: Case) -> Estimate:
    """Locate from two ends on their own clocks, by the series impedances of the three phases (eq. 2.18 to 2.21).

    It solves V_L - V_R + l Z I_R = d Z (I_L + I_R) for the distance d, by least squares. That neglects the
    capacitance, so its uncertainty includes its distance from the distributed solution.
    """
    distributed = two_ended_synchronised(case)
    line, phasors = case.line, measure(case)
    local, remote = phasors.during * np.exp(1j * _clock_angles(phasors))[:, None]
    ohm_per_km = phase_matrix(
        aerial_mode(line, phasors.frequency_hz).ohm_per_km, zero_mode(line, phasors.frequency_hz).ohm_per_km
    )
    volts = local[VOLTS] - remote[VOLTS] + line.length_km * ohm_per_km @ remote[AMPS]
    volts_per_km = ohm_per_km @ (local[AMPS] + remote[AMPS])
    km = float((np.vdot(volts_per_km, volts) / np.vdot(volts_per_km, volts_per_km)).real)
    return Estimate(km, distributed.uncertainty_km + abs(km - distributed.distance_km))


def clock_disagreement(case: Case) -> str | None:
    """Say in words how the ends' clocks disagree, if the phasors show it. They cannot show less than about 0.1 ms."""
    phasors = measure(case)
    best = _solve(case, synchronised=False).fits[0]
    omega = 2 * math.pi * phasors.frequency_hz
    # The inceptions count the whole cycles, and the angle, brought within ±π, gives the rest.
    inceptions_apart_s = phasors.inceptions_s - phasors.inceptions_s[_LOCAL]
    ahead_s = inceptions_apart_s + np.angle(np.exp(1j * best.angles)) / omega
    unexplained_s = np.abs(ahead_s) - _CLOCK_DEVIATIONS * best.angle_deviations / omega
    worst_end = int(unexplained_s.argmax())
    if unexplained_s[worst_end] <= 0:
        return None
    error_s = abs(ahead_s[worst_end])
    size = f"{error_s:.4f} s" if error_s >= 1 else f"{error_s * 1e3:.2f} ms"
    way = "ahead of" if ahead_s[worst_end] > 0 else "behind"
    return f"the {TERMINALS[worst_end]} clock is {size} {way} the local one"


@dataclass(frozen=True)
class _Solution:
    """A fit for each leg that may hold the fault, the best first.

    `drift_km` is how far the best place moves when only the earlier or the later part of the window is used.
    """

    fits: list[PlaceFit]
    drift_km: float
    prefault_left_out: bool


def _estimate(case: Case, ends: int, synchronised: bool) -> Estimate:
    line = case.line
    if len(line.terminals) != ends:
        raise UnsupportedError(f"it is for {ends} terminals, and the line has {len(line.terminals)}")
    if len(case.ends) != ends:
        raise UnsupportedError(f"it needs the records of {ends} ends")
    disagreement = clock_disagreement(case)
    if synchronised and disagreement:
        raise UnsupportedError(disagreement)

    solution = _solve(case, synchronised=synchronised)
    best = solution.fits[0]
    widening = math.sqrt(max(best.chi_squared / _USUAL_CHI_SQUARED, 1))
    uncertainty_km = math.hypot(_DEVIATIONS * best.deviation_km * widening, _TIMES_THE_DRIFT * solution.drift_km)
    notes = [disagreement] if disagreement else []
    if solution.prefault_left_out:
        notes.append("the pre-fault values do not fit the line and were left out: is there a reactor or a tapped load?")
    if abs(abs(best.series_factor) - 1) > _NOTED_IMPEDANCE_ERROR:
        notes.append(f"the records fit an impedance {abs(best.series_factor):.2f} times the line's")
    if not line.tee:
        return Estimate(best.km, uncertainty_km, tuple(notes))
    lengths_km = [line.length_km, line.tee.remote.length_km, line.tee.third.length_km]
    return _estimate_on_tee(solution.fits, lengths_km, uncertainty_km, notes)


def _estimate_on_tee(
    fits: list[PlaceFit], lengths_km: list[float], uncertainty_km: float, notes: list[str]
) -> Estimate:
    """The best fit as a distance from the local end. Its uncertainty reaches any other leg's place that fits too."""
    best, *others = fits
    leg = TERMINALS[best.leg]
    from_tee_km = max(lengths_km[best.leg] - best.km, 0.0)
    notes = [*notes, f"on the {leg} leg, {lengths_km[best.leg] - from_tee_km:.2f} km from its terminal"]
    for other in others:
        if other.chi_squared < best.chi_squared + _CLOSE_CHI_SQUARED:
            notes.append(f"the {TERMINALS[other.leg]} leg fits nearly as well")
            uncertainty_km = max(uncertainty_km, from_tee_km + lengths_km[other.leg] - other.km)
    tee_km = lengths_km[_LOCAL]
    distance_km = tee_km - from_tee_km if best.leg == _LOCAL else tee_km + from_tee_km
    return Estimate(distance_km, uncertainty_km, tuple(notes), leg)


# Several methods, and the check of the clocks, ask for the same solution.
@lru_cache(maxsize=4)
def _solve(case: Case, *, synchronised: bool) -> _Solution:
    phasors = measure(case)
    junction = Junction.of(case.line, phasors, phasors.during)
    parts = [Junction.of(case.line, phasors, during) for during in phasors.during_parts]
    check_prefault_agreement(junction, phasors)
    check_fault_is_internal(junction, phasors)
    angles = _clock_angles(phasors) if synchronised else None

    if junction.was_live:
        if solution := _fit_legs(junction, parts, angles, use_prefault=True):
            return solution
        _check_prefault_may_be_left_out(junction, angles)
    if solution := _fit_legs(junction, parts, angles, use_prefault=False):
        return solution
    raise SuspectError(f"no place on the line explains all the records. {CURE}")


def _fit_legs(junction: Junction, parts: list[Junction], angles: Floats | None, use_prefault: bool) -> _Solution | None:
    """Fit the fault on each leg that may hold it. None if no place explains the records.

    `parts` are the junction again, from the earlier and the later part of the window.
    """
    volts = junction.at_junction().volts
    noise_volts = max(np.abs(part.at_junction().volts - volts).max() for part in parts) / 2

    def fit(measured: Junction, leg: int) -> PlaceFit:
        return fit_place(measured, leg, use_prefault=use_prefault, angles=angles, noise_volts=noise_volts)

    if len(junction.legs) == 2:
        # The two halves are one uniform line, so a fit from the local end covers both.
        fits = [fit(junction, _LOCAL)]
    else:
        fits = _ranked_on_tee(junction, [fit(junction, leg) for leg in range(len(junction.legs))])
    if fits and fits[0].chi_squared < _WORST_CHI_SQUARED:
        best = fits[0]
        drift_km = max(abs(fit(part, best.leg).km - best.km) for part in parts)
        return _Solution(fits, drift_km, prefault_left_out=junction.was_live and not use_prefault)
    return None


def _ranked_on_tee(junction: Junction, fits: list[PlaceFit]) -> list[PlaceFit]:
    """The best first. A place that is clearly past the tee belongs to another leg, and is left out."""

    def rank(fit: PlaceFit) -> float:
        if fit.km > junction.legs[fit.leg].length_km:
            return fit.chi_squared + _PAST_JUNCTION_CHI_SQUARED
        return fit.chi_squared

    possible = [fit for fit in fits if fit.km < junction.legs[fit.leg].length_km + _DEVIATIONS * fit.deviation_km]
    return sorted(possible, key=rank)


def _check_prefault_may_be_left_out(junction: Junction, angles: Floats | None) -> None:
    """Raise `SuspectError` unless the pre-fault values are themselves what fails to fit.

    The fault's own equations can be met by almost any records, so the others are dropped only for a cause.
    """
    for name, amps in zip(TERMINALS, junction.amps, strict=False):
        if np.abs(amps).max() < _NO_CURRENT_SHARE * np.abs(junction.amps).max():
            raise SuspectError(f"the {name} end has no current, yet its voltage is not that of an open end. {CURE}")
    noise_volts = _DROWNING_NOISE * np.abs(junction.volts).max()
    prefault_alone = fit_place(junction, _LOCAL, use_prefault=True, angles=angles, noise_volts=noise_volts)
    if prefault_alone.chi_squared < _PREFAULT_CHI_SQUARED:
        raise SuspectError(
            "the ends agree before the fault but not during it, as when a CT saturates or the records are of "
            f"different faults. {CURE}"
        )


def _clock_angles(phasors: Phasors) -> Floats:
    """The radians that turn each end's phasors onto the local end's time, if their clocks are right."""
    return np.asarray(-2 * math.pi * phasors.frequency_hz * (phasors.inceptions_s - phasors.inceptions_s[_LOCAL]))
