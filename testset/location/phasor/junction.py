"""Fits a fault's place to the phasors of all of a line's ends. Equation numbers are those of Pereira 1999.

The ends must agree on the voltage at the fault (eq. 2.8, 2.59) and, between healthy legs, at the tee (eq. 2.64). That
holds for the changes of the positive and of the negative sequence. Before the fault, they agree on the junction's
voltage (eq. 2.72) and their currents cancel. There are more equations than unknowns, so the errors of the line's data
and of the transformers are fitted too, each held by its tolerance. Exact data leave all of them at zero.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from testset.location.line import LineConstants
from testset.location.phasor.measure import Phasors
from testset.location.phasor.model import Mode, legs
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import AMPS, VOLTS
from testset.signals.phasors import sequences

# Standard deviations. A transformer's is of its ratio, and of its angle in radians.
_VT, _CT = 0.005, 0.01
_UNKNOWN_CAPACITANCE = 0.3
# What a transposed line and balanced transformers leave unexplained, in shares of the quantities compared.
_STEADY_ERROR, _FAULT_ERROR = 0.002, 0.01
_LIVE = 0.5


@dataclass(frozen=True, eq=False)
class Star:
    """`volts` and `amps` have a row for each end: the pre-fault positive sequence, then the two sequences' changes."""

    legs: list[tuple[Mode, float]]
    volts: Complexes
    amps: Complexes
    series_error: float
    shunt_error: float

    @classmethod
    def of(cls, line: LineConstants, phasors: Phasors, during: Complexes) -> "Star":
        before, change, positive = phasors.before.T, (during - phasors.before).T, 2 if phasors.runs_acb(0) else 1
        volts, amps = (
            np.vstack([sequences(before[rows])[positive], sequences(change[rows])[1:]]).T for rows in (VOLTS, AMPS)
        )
        error = line.tolerance_pct / 100 / math.sqrt(3)
        return cls(
            legs(line, phasors.frequency_hz), volts, amps, error, error if line.c1_nf_per_km else _UNKNOWN_CAPACITANCE
        )

    @property
    def live(self) -> bool:
        """Whether every end had voltage before the fault."""
        return bool(np.abs(self.volts[:, 0]).min() > _LIVE * np.abs(self.volts).max())

    def at_junction(self) -> tuple[Complexes, Complexes]:
        """What each end makes of the junction's voltage and of its own current there, if its leg is healthy."""
        carried = [mode.carry(v, i, km) for (mode, km), v, i in zip(self.legs, self.volts, self.amps, strict=True)]
        return np.array([volts for volts, _ in carried]), np.array([amps for _, amps in carried])

    def rough_angles(self) -> Floats:
        """What turns each end's phasors onto the local end's, by the junction's voltage (eq. 2.73, 2.74)."""
        volts = self.at_junction()[0][:, slice(0, 1) if self.live else slice(1, 3)]
        return np.asarray(np.angle(volts.conj() @ volts[0]))


@dataclass(frozen=True, eq=False)
class Fit:
    """`km` counts from the end of the faulted `leg`. The deviations are standard ones, and `misfit` is a χ²."""

    leg: int
    km: float
    deviation_km: float
    angles: Floats
    angle_deviations: Floats
    series_factor: complex
    misfit: float


def fit(star: Star, leg: int, steady: bool, angles: Floats | None = None, noise_volts: float = 0.0) -> Fit:
    """With the pre-fault equations if `steady`. The ends' `angles` are fitted unless they are given."""
    count = len(star.legs)
    length_km = star.legs[leg][1]
    start = star.rough_angles() if angles is None else angles
    # The unknowns: the place, the other ends' angles, the line's three errors, and four for each end's transformers.
    scales = np.r_[
        length_km,
        np.full(count - 1, 1.0 if angles is None else 0.0),
        star.series_error,
        star.series_error / 3,
        star.shunt_error,
        np.repeat([_VT, _CT], 2 * count),
    ]
    held = np.r_[0.0, np.full(count - 1, 0.0 if angles is None else 1.0), np.ones(len(scales) - count)]
    origin = np.r_[length_km / 2, start[1:], np.zeros(len(scales) - count)]
    nudges = np.vstack([np.zeros(len(scales)), 1e-6 * np.eye(len(scales))])
    unknowns = np.zeros(len(scales))
    for _ in range(25):
        rows = _mismatches(star, leg, steady, noise_volts, (origin + (unknowns + nudges) * scales).T)
        jacobian = np.vstack([(rows[:, 1:] - rows[:, :1]) / 1e-6, np.diag(held)])
        residuals = np.r_[rows[:, 0], held * unknowns]
        covariance = np.linalg.inv(jacobian.T @ jacobian + 1e-6 * np.eye(len(scales)))
        step = -covariance @ jacobian.T @ residuals
        unknowns += step / max(1.0, 2 * np.abs(step[:count]).max(), np.abs(step * scales)[count:].max() / 0.2)
        unknowns[0] = np.clip(unknowns[0], -2, 3)
        if np.abs(step[:count]).max() < 1e-5:
            break
    values, deviations = origin + unknowns * scales, np.sqrt(np.abs(np.diag(covariance))) * scales
    return Fit(
        leg,
        float(values[0]),
        float(deviations[0]),
        np.r_[0.0, values[1:count]],
        np.r_[0.0, deviations[1:count]],
        complex(1 + values[count], values[count + 1]),
        float(residuals @ residuals),
    )


def _mismatches(star: Star, leg: int, steady: bool, noise_volts: float, values: Floats) -> Floats:
    """A row for each equation, in standard deviations, and a column for each column of `values`."""
    count = len(star.legs)
    series, shunt = 1 + values[count] + 1j * values[count + 1], 1 + values[count + 2]
    errors = values[count + 3 :].reshape(2, 2, count, 1, -1)
    turns = np.exp(1j * np.vstack([np.zeros_like(values[0]), values[1:count]]))[:, None]
    vt, ct = (1 + errors[:, 0] + 1j * errors[:, 1]) * turns
    trial = replace(
        star,
        legs=[(mode.scaled(series, shunt), km) for mode, km in star.legs],
        volts=star.volts[:, :, None] * vt,
        amps=star.amps[:, :, None] * ct,
    )
    volts, amps = trial.at_junction()
    healthy = [end for end in range(count) if end != leg]
    mode, length_km = trial.legs[leg]
    near = mode.carry(trial.volts[leg], trial.amps[leg], values[0])[0]
    far = mode.carry(volts[healthy].mean(axis=0), amps[healthy].sum(axis=0), length_km - values[0])[0]

    drops = np.array([abs(mode.ohm_per_km) * km for mode, km in star.legs])[:, None] * np.abs(star.amps)
    sizes = np.maximum(np.abs(star.volts), drops)
    fault_volts = math.hypot(_FAULT_ERROR * sizes[:, 1:].max(), noise_volts)
    rows = [
        (near - far)[1:] / fault_volts,
        *((volts[end] - volts[healthy[0]])[1:] / fault_volts for end in healthy[1:]),
    ]
    if steady:
        # A CT is least exact at load current, and a recorder's resolution is set by the fault's.
        steady_amps = _CT * np.abs(star.amps[:, 0]).max() + 1e-3 * np.abs(star.amps).max() + 1e-9
        rows += [
            (volts[1:, 0] - volts[0, 0]) / (_STEADY_ERROR * sizes[:, 0].max()),
            amps[:, :1].sum(axis=0) / steady_amps,
        ]
    stacked = np.vstack(rows)
    return np.vstack([stacked.real, stacked.imag])
