"""Fits one mode of a line for J. Marti's equations, i_k = Yc v_k - A (Yc v_m + i_m), at a fixed time step.

Yc is the characteristic admittance, and A = exp(-γ·length) the propagation from one end to the other. The fit is made
in z, with the interpolated delay in it, so what is fitted and checked is what the solver runs. Frequencies here are
therefore angles, in radians a step, and π is the Nyquist frequency.

The poles are placed first, which leaves linear problems. The two-port is passive where

    Re Yc (1 - |A|²) >= 2 |Im Yc| |Im A|

and that is linear in Yc once A is known. So A is fitted first, below unit gain, and Yc under this condition. The code
calls 1 - |A|² the `loss`, and 2 |Im A| the `reactive` part.

The densities, weights and margins below are chosen values, not derived ones. Every fit is checked afterwards.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from testset.errors import InputError
from testset.grid.lines.least_squares import InfeasibleError, LeastSquares
from testset.grid.lines.mode import Mode
from testset.grid.lines.pole_filter import PoleFilter
from testset.signals.arrays import Complexes, Floats

# The shunt conductance, and the least series resistance, over the reactive part at the power frequency.
# A line without them lies on the very edge of passivity, where any error of fit would make it active.
_LOSS_ANGLE = 5e-5
# Skin effect lets the front of a wave gain a few percent on the power frequency's travel time, but no delay may be
# under one step. A section that is crossed in fewer steps than this keeps its power-frequency constants.
_LEAST_DISPERSIVE_STEPS = 1.04

# The fit must be close up to this frequency. It is refused if Yc is out there by this share of itself, or A by this.
_BAND = 0.2 * np.pi
_WORST_ERROR = 0.05
# Errors count in full to a little beyond the band. Above that, the fit need only stay tame.
_FULL_WEIGHT_UP_TO = 1.1 * _BAND
_WEIGHT_ABOVE_BAND = 0.02

# Constraints are set on this grid. The squares are summed on fewer points, and passivity is checked on more.
_POINTS_PER_DECADE = 48
_THINNING = 4
_CHECKS_PER_POINT = 4
# Arrays over the grid begin with DC and the power frequency, which are met exactly. The rest rise to π.
_DC, _POWER = 0, 1
_EXACT, _SWEEP = slice(0, 2), slice(2, None)

# Poles a decade: the least, and what A has besides where the wave is cut off and near the top of the band.
_POLE_DENSITY = 1.7
_EXTRA_DENSITY_AT_CUT_OFF = 2
_EXTRA_DENSITY_AT_TOP = 2
# What Yc has around its bend.
_POLE_DENSITY_AT_BEND = 3.5
# Attenuations at which a frequency hardly arrives (5 % is left), and at which it needs no more poles.
_BARELY_ARRIVES_NEPERS = 3
_VANISHED_NEPERS = 12

# The delay is the best of this many trials, on a range that is narrowed about the best for each further pass.
_DELAY_TRIALS = 6
_DELAY_PASSES = 2
_DELAY_NARROWING = 7

# |A| stays below 1 by this share of the true line's attenuation, which counts up to this much.
_KEPT_ATTENUATION = 0.5
_MOST_COUNTED_ATTENUATION = 0.1
# It stays further below by this times the cube of the frequency, which counts up to this angle.
_RIPPLE_MARGIN = 0.005
_RIPPLE_MARGIN_UP_TO = 1.5
_MOST_GAIN_PASSES = 40
# Yc keeps this share of the true line's margin of passivity, to cover the frequencies between the grid's points.
_KEPT_PASSIVITY = 0.3


@dataclass(frozen=True)
class ModeFit:
    """Yc is `admittance`. A is the delay, interpolated linearly between two samples, and then `propagation`."""

    admittance: PoleFilter
    delay_steps: float
    propagation: PoleFilter


@dataclass(frozen=True)
class _TrueLine:
    """Yc and γ·length at each of `angles`. The real part of `exponent` is in nepers, and the other in radians."""

    angles: Floats
    admittance: Complexes
    exponent: Complexes

    def thinned(self) -> "_TrueLine":
        """The same on fewer points of the sweep, counted from the top so that the Nyquist frequency is kept."""
        sweep = np.arange(len(self.angles))[_SWEEP]
        kept = np.concatenate([[_DC, _POWER], sweep[::-_THINNING][::-1]])
        return _TrueLine(self.angles[kept], self.admittance[kept], self.exponent[kept])


@lru_cache(maxsize=512)
def fit_mode(mode: Mode, length_km: float, step_s: float, frequency_hz: float) -> ModeFit:
    """A passive fit that is exact at DC and at the power frequency. Raises `InputError` if there is none."""
    travel_s = length_km / mode.speed_km_per_s
    # The slack lets a section of exactly one step through, whatever the rounding.
    if travel_s < step_s * (1 - 1e-9):
        raise InputError(
            f"A wave crosses {length_km:g} km in {travel_s * 1e6:.3g} µs, less than the step of "
            f"{step_s * 1e6:g} µs. Shorten the step."
        )
    if travel_s < _LEAST_DISPERSIVE_STEPS * step_s:
        mode = replace(mode, frequency_dependence=None)
    line = _true_line(mode, length_km, step_s, frequency_hz)
    try:
        delay_steps, propagation = _fit_propagation(line)
        fit = ModeFit(_fit_admittance(line, delay_steps, propagation), delay_steps, propagation)
        if is_passive(fit) and _worst_error(fit, line.thinned()) < _WORST_ERROR:
            return fit
    except InfeasibleError:
        pass
    raise InputError(
        f"No close and passive fit was found for {length_km:g} km of line at a step of {step_s * 1e6:g} µs. "
        'Shorten the step, or use model = "constant".'
    )


def is_passive(fit: ModeFit) -> bool:
    """Whether the two-port absorbs power on a fine grid from DC to the Nyquist frequency."""
    slowest_corner = 1 - max(fit.admittance.poles.max(initial=0), fit.propagation.poles.max(initial=0))
    # The grid starts two decades below that, where the response is flat.
    angles = np.append(0, _log_grid(slowest_corner / 100, _POINTS_PER_DECADE * _CHECKS_PER_POINT))
    admittance = _response(fit.admittance, angles)
    loss, reactive = _loss_and_reactive(fit.delay_steps, fit.propagation, angles)
    return bool(np.all((loss > 0) & (admittance.real * loss > np.abs(admittance.imag) * reactive)))


def _worst_error(fit: ModeFit, line: _TrueLine) -> float:
    """The largest error within the band: relative for Yc, and absolute for A."""
    admittance_error = _response(fit.admittance, line.angles) / line.admittance - 1
    wave = _response(fit.propagation, line.angles) * _delay_response(fit.delay_steps, line.angles)
    wave_error = wave - np.exp(-line.exponent)
    return float(np.abs([admittance_error, wave_error])[:, line.angles <= _BAND].max())


def _true_line(mode: Mode, length_km: float, step_s: float, frequency_hz: float) -> _TrueLine:
    omega = 2 * math.pi * frequency_hz
    power_angle = omega * step_s
    # The sweep starts a decade below where the shunt conductance takes over from the capacitance.
    angles = np.append([0, power_angle], _log_grid(power_angle * _LOSS_ANGLE / 10, _POINTS_PER_DECADE))
    series = mode.series_ohm_per_km(angles / (2 * math.pi * step_s))
    missing_ohm_per_km = max(0.0, _LOSS_ANGLE * omega * mode.l_h_per_km - series[_DC].real)
    series = series + missing_ohm_per_km
    shunt = mode.c_f_per_km * (_LOSS_ANGLE * omega + 1j * angles / step_s)
    return _TrueLine(angles, np.sqrt(shunt / series), np.sqrt(shunt) * np.sqrt(series) * length_km)


def _fit_propagation(line: _TrueLine) -> tuple[float, PoleFilter]:
    """Fit A. Returns its delay in steps, and the filter that follows the delay."""
    thin = line.thinned()
    wanted = np.exp(-thin.exponent)
    poles = _propagation_poles(thin)
    basis = _basis(poles, thin.angles)
    # Errors count against the loss, which sets the damping, until interpolation makes that too much to ask.
    weights = _band_weights(thin.angles) / (1 - np.abs(wanted) ** 2 + thin.angles**2)

    def problem_with(delay_steps: float) -> LeastSquares:
        return _problem(basis * _delay_response(delay_steps, thin.angles)[:, None], wanted, weights)

    shortest, longest = _delay_range(thin)
    best_delay = longest
    for _ in range(_DELAY_PASSES):
        trials = [max(1.0, float(delay)) for delay in np.linspace(shortest, longest, _DELAY_TRIALS)]
        distinct_trials = dict.fromkeys(trials)
        best_delay = min(distinct_trials, key=lambda delay: problem_with(delay).residual)
        half_range = (longest - shortest) / _DELAY_NARROWING
        shortest, longest = best_delay - half_range, best_delay + half_range
    gains = _gains_below_unity(problem_with(best_delay), line, poles, best_delay)
    return best_delay, _pole_filter(poles, gains)


def _delay_range(line: _TrueLine) -> tuple[float, float]:
    """The shortest and the longest delay worth trying, in steps.

    Dispersion is partly delay and partly lag. The best split lies below the phase delay of the highest frequency
    that still arrives. The range reaches to that of the Nyquist frequency, and up to a step further.
    """
    angles, exponent = line.angles[_SWEEP], line.exponent[_SWEEP]
    phase_delays = exponent.imag / angles
    arrives = (exponent.real < _BARELY_ARRIVES_NEPERS) & (angles <= _BAND)
    longest = float(phase_delays[arrives][-1] if arrives.any() else phase_delays[0])
    at_nyquist = float(phase_delays[-1])
    return at_nyquist - min(longest - at_nyquist, 1.0), longest


def _propagation_poles(line: _TrueLine) -> Floats:
    """Place A's poles, closest where the wave is cut off, since its phase turns fast there."""
    angles, nepers = line.angles[_SWEEP], line.exponent.real[_SWEEP]
    # On a very lossy line the limit is raised, so that the lower half of the sweep still has poles.
    most_nepers = max(_VANISHED_NEPERS, 2 * nepers[len(nepers) // 2])
    useful = (angles >= line.angles[_POWER] * _LOSS_ANGLE) & (nepers < most_nepers)
    for_cut_off = _EXTRA_DENSITY_AT_CUT_OFF * np.minimum(nepers, 1)
    # The fastest poles also make up for what interpolation loses.
    for_interpolation = np.where(angles > _BAND / 2, _EXTRA_DENSITY_AT_TOP, 0)
    density = _POLE_DENSITY + for_cut_off + for_interpolation
    return _spread_poles(angles[useful], density[useful])


def _admittance_poles(line: _TrueLine) -> Floats:
    """Place Yc's poles, closest around its bend.

    That runs from a fifth of the corner, where the series reactance overtakes the resistance, to three times the
    corner or the power frequency. A corner below a hundredth of the power frequency is taken to be there.
    """
    angles, power_angle = line.angles[_SWEEP], line.angles[_POWER]
    series_ohm = (line.exponent / line.admittance)[_SWEEP]
    corner = float(np.interp(np.pi / 4, np.maximum.accumulate(np.angle(series_ohm)), angles))
    in_bend = (angles > max(corner, power_angle / 100) / 5) & (angles < 3 * max(corner, power_angle))
    density = np.where(in_bend, _POLE_DENSITY_AT_BEND, _POLE_DENSITY)
    useful = angles >= power_angle * _LOSS_ANGLE
    return _spread_poles(angles[useful], density[useful])


def _spread_poles(angles: Floats, per_decade: Floats) -> Floats:
    """Poles in z whose corner frequencies span `angles`, with the density that `per_decade` gives at each."""
    decades = np.log10(angles)
    poles_below = np.append(0, np.cumsum(per_decade[1:] * np.diff(decades)))
    evenly = np.linspace(0, poles_below[-1], math.ceil(poles_below[-1]) + 1)
    corners = 10 ** np.interp(evenly, poles_below, decades)
    return np.exp(-corners)


def _gains_below_unity(problem: LeastSquares, line: _TrueLine, poles: Floats, delay_steps: float) -> Floats:
    """Solve for A's gains so that |A| stays a margin below 1 at every frequency.

    That bound is a circle, which is not linear. So wherever the fit comes too close to it, its tangent there is
    added as a limit, and the problem is solved again.
    """
    angles, nepers = line.angles[_SWEEP], line.exponent.real[_SWEEP]
    basis = _basis(poles, angles) * _delay_response(delay_steps, angles)[:, None]
    margin = _KEPT_ATTENUATION * np.minimum(-np.expm1(-nepers), _MOST_COUNTED_ATTENUATION)
    # Towards the Nyquist frequency the gain ripples faster, and could otherwise pass 1 between two points.
    # Loss brings lag with it, for which a delay of barely one step has no room.
    margin += min(_RIPPLE_MARGIN, (delay_steps - 1) / 2) * np.minimum(angles, _RIPPLE_MARGIN_UP_TO) ** 3

    tangents, limits = np.empty((0, len(poles) + 1)), np.empty(0)
    gains = problem.best
    for _ in range(_MOST_GAIN_PASSES):
        wave = basis @ gains
        too_close = np.abs(wave) > 1 - margin / 2
        if not too_close.any():
            return gains
        onto_real_axis = np.exp(-1j * np.angle(wave[too_close]))
        tangents = np.vstack([tangents, (basis[too_close] * onto_real_axis[:, None]).real])
        limits = np.append(limits, 1 - margin[too_close])
        gains = problem.best_within(tangents, limits)
    raise InfeasibleError


def _fit_admittance(line: _TrueLine, delay_steps: float, propagation: PoleFilter) -> PoleFilter:
    """Fit Yc for the least relative error that leaves the two-port passive with this A."""
    thin = line.thinned()
    poles = _admittance_poles(thin)
    weights = _band_weights(thin.angles) / np.abs(thin.admittance)
    problem = _problem(_basis(poles, thin.angles), thin.admittance, weights)

    angles, admittance, exponent = line.angles[_SWEEP], line.admittance[_SWEEP], line.exponent[_SWEEP]
    true_loss = -np.expm1(-2 * exponent.real)
    true_reactive = 2 * np.exp(-exponent.real) * np.sin(np.minimum(exponent.imag, np.pi / 2))
    true_margin = np.maximum(admittance.real - np.abs(admittance.imag) * true_reactive / true_loss, 0)
    margin = _KEPT_PASSIVITY * true_margin

    # Re Yc - |Im Yc|·reactive/loss >= margin is two linear limits, one for each sign of Im Yc.
    loss, reactive = _loss_and_reactive(delay_steps, propagation, angles)
    basis = _basis(poles, angles)
    rows = np.vstack([sign * basis.imag * (reactive / loss)[:, None] - basis.real for sign in (1, -1)])
    return _pole_filter(poles, problem.best_within(rows, -np.tile(margin, 2)))


def _loss_and_reactive(delay_steps: float, propagation: PoleFilter, angles: Floats) -> tuple[Floats, Floats]:
    """1 - |A|², and a bound on 2 |Im A| that is smooth, so that no resonance can hide between two points."""
    wave = _response(propagation, angles) * _delay_response(delay_steps, angles)
    past_quarter_turn = np.logical_or.accumulate(wave.real < 0)
    return 1 - np.abs(wave) ** 2, 2 * np.abs(np.where(past_quarter_turn, wave, wave.imag))


def _problem(basis: Complexes, wanted: Complexes, weights: Floats) -> LeastSquares:
    """The problem basis·gains = wanted for real gains: exact at DC and the power frequency, and weighted elsewhere."""
    rows, values = basis[_SWEEP] * weights[_SWEEP, None], wanted[_SWEEP] * weights[_SWEEP]
    return LeastSquares(
        rows=np.vstack([rows.real, rows.imag]),
        wanted=np.concatenate([values.real, values.imag]),
        exact_rows=np.vstack([basis[_EXACT].real, basis[_POWER].imag]),
        exact=np.append(wanted[_EXACT].real, wanted[_POWER].imag),
    )


def _band_weights(angles: Floats) -> Floats:
    return np.where(angles <= _FULL_WEIGHT_UP_TO, 1.0, _WEIGHT_ABOVE_BAND)


def _log_grid(lowest: float, per_decade: float) -> Floats:
    """Angles from `lowest` to the Nyquist frequency."""
    return np.geomspace(lowest, np.pi, math.ceil(per_decade * math.log10(np.pi / lowest)) + 1)


def _delay_response(steps: float, angles: Floats) -> Complexes:
    """The gain of a delay that is interpolated linearly between two samples."""
    whole, fraction = divmod(steps, 1)
    return np.asarray(np.exp(-1j * angles * whole) * (1 + fraction * np.expm1(-1j * angles)))


def _basis(poles: Floats, angles: Floats) -> Complexes:
    """The gain of each part of a `PoleFilter`: a row for each angle, and columns for the direct path and each pole."""
    # The direct path is a lag whose pole is 0.
    poles = np.append(0, poles)
    return np.asarray((1 - poles) / (1 - poles - poles * np.expm1(-1j * angles)[:, None]))


def _response(fitted: PoleFilter, angles: Floats) -> Complexes:
    return np.asarray(_basis(fitted.poles, angles) @ np.append(fitted.direct, fitted.gains))


def _pole_filter(poles: Floats, gains: Floats) -> PoleFilter:
    """The filter with a gain for each column of `_basis`. It is read-only, since the cache hands it to every caller."""
    poles.flags.writeable = False
    gains.flags.writeable = False
    return PoleFilter(float(gains[0]), poles, gains[1:])
