"""Fits a fault's place to the phasors of all of a line's ends. Equation numbers are those of Pereira 1999.

The equations, each weighted by how closely it can be expected to hold:

1. The voltage at the fault is the same from the faulted leg's end as from the junction (eq. 2.8, 2.59).
2. On a tee, the two healthy legs give the same voltage at the junction (eq. 2.64).
3. Before the fault, all the ends give the same voltage at the junction (eq. 2.72), and their currents cancel there.

The first two are written for the changes of the positive and of the negative sequence. The paper solves for the place
and the angles between the ends' clocks. There are more equations than that needs, so we also fit the errors of the
line's data and of the transformers, each pulled towards zero by its tolerance. Exact data leave them all at zero.
The solver is Gauss-Newton, with derivatives by finite differences.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from testset.location.phasor.junction import CHANGES, PREFAULT, Junction
from testset.location.phasor.model import JunctionLeg
from testset.signals.arrays import Complexes, Floats

# Standard deviations of a transformer's ratio, as a share, and of its angle, in radians.
_VT_ERROR, _CT_ERROR = 0.005, 0.01
# The line's angle, in radians, is taken to be known this many times better than the size of its impedance.
_ANGLE_BETTER_KNOWN = 3
# What a transposed line and balanced transformers leave unexplained, as shares of the voltages compared.
_PREFAULT_ERROR, _FAULT_ERROR = 0.002, 0.01
# A recorder's resolution, as a share of the fault's current, which sets its range.
_RESOLUTION = 1e-3
# Keeps a weight finite where no current flows.
_TINY_AMPS = 1e-9

# The solver counts each unknown in its own scale: the leg's length, a radian, or an error's standard deviation.
_MOST_ITERATIONS = 25
_NUDGE = 1e-6
# Keeps the normal equations solvable when the records say nothing of an unknown.
_DAMPING = 1e-6
_CONVERGED_STEP = 1e-5
# One step moves the place or an angle by no more than this many scales, and an error by no more than this share.
_LONGEST_STEP, _LONGEST_ERROR_STEP = 0.5, 0.2
# The place stays within these numbers of leg lengths from the middle of the leg.
_NEAREST_PLACE, _FARTHEST_PLACE = -2, 3


@dataclass(frozen=True, eq=False)
class PlaceFit:
    """The best place for a fault on one leg, `km` from that leg's terminal. With two ends it may pass the junction.

    `angles` turn each end's phasors onto the local end's time, in radians. The deviations are standard ones.
    `series_factor` is the fitted impedance over the line's stated one.
    """

    leg: int
    km: float
    deviation_km: float
    angles: Floats
    angle_deviations: Floats
    series_factor: complex
    chi_squared: float


class _Positions:
    """Where each unknown stands in the solver's vector."""

    def __init__(self, ends: int) -> None:
        self.place = 0
        # Of every end but the local one.
        self.angles = slice(1, ends)
        self.series_size, self.series_angle, self.shunt = ends, ends + 1, ends + 2
        # Every end's error of ratio, and then every end's error of angle.
        self.vts = slice(self.shunt + 1, self.shunt + 1 + 2 * ends)
        self.cts = slice(self.vts.stop, self.vts.stop + 2 * ends)
        self.count: int = self.cts.stop
        self.place_and_angles, self.errors = slice(0, ends), slice(ends, self.count)


def fit_place(
    junction: Junction, leg: int, *, use_prefault: bool, angles: Floats | None, noise_volts: float
) -> PlaceFit:
    """Fit a fault on this leg. The ends' `angles` are fitted too, unless they are given.

    `noise_volts` is a standard deviation that is added to that of the fault's equations.
    """
    at = _Positions(len(junction.legs))
    start, scales, pulls = _starting_point(junction, leg, angles, at)
    # The first trial is the unknowns as they are, and each of the others nudges one of them.
    nudges = np.vstack([np.zeros(at.count), _NUDGE * np.eye(at.count)])
    unknowns = np.zeros(at.count)
    for _ in range(_MOST_ITERATIONS):
        trials = (start + (unknowns + nudges) * scales).T
        mismatches = _mismatches(junction, leg, trials, use_prefault, noise_volts)
        slopes = (mismatches[:, 1:] - mismatches[:, :1]) / _NUDGE
        jacobian = np.vstack([slopes, np.diag(pulls)])
        residuals = np.concatenate([mismatches[:, 0], pulls * unknowns])
        covariance = np.linalg.inv(jacobian.T @ jacobian + _DAMPING * np.eye(at.count))
        step = -covariance @ jacobian.T @ residuals

        moved = np.abs(step[at.place_and_angles]).max()
        errors_moved = np.abs(step * scales)[at.errors].max()
        unknowns += step / max(1.0, moved / _LONGEST_STEP, errors_moved / _LONGEST_ERROR_STEP)
        unknowns[at.place] = np.clip(unknowns[at.place], _NEAREST_PLACE, _FARTHEST_PLACE)
        if moved < _CONVERGED_STEP:
            break

    values = start + unknowns * scales
    deviations = np.sqrt(np.abs(np.diag(covariance))) * scales
    return PlaceFit(
        leg=leg,
        km=float(values[at.place]),
        deviation_km=float(deviations[at.place]),
        angles=np.append(0.0, values[at.angles]),
        angle_deviations=np.append(0.0, deviations[at.angles]),
        series_factor=complex(1 + values[at.series_size], values[at.series_angle]),
        chi_squared=float(residuals @ residuals),
    )


def _starting_point(
    junction: Junction, leg: int, angles: Floats | None, at: _Positions
) -> tuple[Floats, Floats, Floats]:
    """Each unknown's first value and its scale, and its pull back to that value: 1, or 0 for one that is free."""
    start, scales, pulls = np.zeros(at.count), np.zeros(at.count), np.ones(at.count)
    length_km = junction.legs[leg].length_km
    start[at.place] = length_km / 2
    scales[at.place] = length_km
    pulls[at.place] = 0.0
    if angles is None:
        start[at.angles] = junction.rough_angles()[1:]
        scales[at.angles] = 1.0
        pulls[at.angles] = 0.0
    else:
        # With a scale of zero they cannot move.
        start[at.angles] = angles[1:]
    scales[at.series_size] = junction.series_error
    scales[at.series_angle] = junction.series_error / _ANGLE_BETTER_KNOWN
    scales[at.shunt] = junction.shunt_error
    scales[at.vts] = _VT_ERROR
    scales[at.cts] = _CT_ERROR
    return start, scales, pulls


def _corrected(junction: Junction, trials: Floats, at: _Positions) -> Junction:
    """The junction with each trial's angles and errors applied. Its phasors gain a last axis, for the trial."""
    ends = len(junction.legs)
    local_angle = np.zeros_like(trials[at.place])
    turns = np.exp(1j * np.vstack([local_angle, trials[at.angles]]))[:, None]

    def factors(errors: Floats) -> Complexes:
        of_ratio, of_angle = errors.reshape(2, ends, 1, -1)
        return np.asarray((1 + of_ratio + 1j * of_angle) * turns)

    series = 1 + trials[at.series_size] + 1j * trials[at.series_angle]
    shunt = 1 + trials[at.shunt]
    return replace(
        junction,
        legs=[JunctionLeg(leg.mode.scaled(series, shunt), leg.length_km) for leg in junction.legs],
        volts=junction.volts[:, :, None] * factors(trials[at.vts]),
        amps=junction.amps[:, :, None] * factors(trials[at.cts]),
    )


def _mismatches(junction: Junction, leg: int, trials: Floats, use_prefault: bool, noise_volts: float) -> Floats:
    """How far each equation is from holding, in standard deviations.

    `trials` has a column of unknowns for each trial, and so has the result. Its rows are the equations' real parts,
    and then their imaginary parts.
    """
    at = _Positions(len(junction.legs))
    corrected = _corrected(junction, trials, at)
    volts, amps = corrected.at_junction()
    healthy = [end for end in range(len(junction.legs)) if end != leg]
    faulted, km = corrected.legs[leg], trials[at.place]
    from_terminal = faulted.mode.propagate(corrected.volts[leg], corrected.amps[leg], km).volts
    from_junction = faulted.mode.propagate(
        volts[healthy].mean(axis=0), amps[healthy].sum(axis=0), faulted.length_km - km
    ).volts

    # An equation's error grows with the voltages in it: those at the ends, or the drops along the legs.
    leg_ohms = np.array([abs(each.mode.ohm_per_km) * each.length_km for each in junction.legs])
    sizes = np.maximum(np.abs(junction.volts), leg_ohms[:, None] * np.abs(junction.amps))
    fault_deviation_v = math.hypot(_FAULT_ERROR * sizes[:, CHANGES].max(), noise_volts)
    equations = [(from_terminal - from_junction)[CHANGES] / fault_deviation_v]
    for end in healthy[1:]:
        equations.append((volts[end] - volts[healthy[0]])[CHANGES] / fault_deviation_v)
    if use_prefault:
        deviation_v = _PREFAULT_ERROR * sizes[:, PREFAULT].max()
        # A CT is least exact at load current.
        load_amps, greatest_amps = np.abs(junction.amps[:, PREFAULT]).max(), np.abs(junction.amps).max()
        deviation_a = _CT_ERROR * load_amps + _RESOLUTION * greatest_amps + _TINY_AMPS
        equations.append((volts[1:, PREFAULT] - volts[0, PREFAULT]) / deviation_v)
        equations.append(amps[:, PREFAULT].sum(axis=0) / deviation_a)
    stacked = np.vstack(equations)
    return np.vstack([stacked.real, stacked.imag])
