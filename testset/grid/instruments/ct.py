"""A current transformer whose exciting current is a power of its flux, as in the IEEE PSRC saturation calculator."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from testset.files.schema import Table
from testset.grid.instruments.steady import SteadyState
from testset.signals.arrays import Floats, compiled
from testset.signals.channels import PHASE_CURRENTS

# A saturated core takes over the current within tens of microseconds.
_LONGEST_STEP_S = 5e-6
# Before the first sample, the core is run on the pre-fault current until it settles.
_RUN_IN_CYCLES = 8
_RUN_IN_SAMPLES_PER_CYCLE = 256
# Remanence is released once the flux passes the load's peak by these chosen margins: a factor, and then per unit.
_RELEASE_FACTOR = 1.1
_RELEASE_MARGIN = 0.01
_NEWTON_TOLERANCE = 1e-12

Percent = Annotated[float, Field(gt=-100, lt=100)]


class Ct(Table):
    """All values are secondary. The excitation curve passes through `saturation_v` and `exciting_a`, both RMS.

    `exponent` is the inverse of that curve's log-log slope in saturation. `remanence_pct` is each phase's share
    of the peak flux at `saturation_v`; a positive current adds to a positive remanence. It is for IA, IB and IC:
    the CT of any other current has none.
    """

    saturation_v: Annotated[float, Field(ge=1, le=1e5)]
    exciting_a: Annotated[float, Field(ge=1e-4, le=1e3)] = 10.0
    exponent: Annotated[float, Field(ge=2, le=100)] = 20.0
    winding_ohm: Annotated[float, Field(ge=0, le=1e3)]
    winding_h: Annotated[float, Field(ge=0, le=1)] = 0.0
    burden_ohm: Annotated[float, Field(gt=0, le=1e3)]
    burden_h: Annotated[float, Field(ge=0, le=1)] = 0.0
    remanence_pct: Annotated[list[Percent], Field(min_length=3, max_length=3)] = Field(default=[0.0, 0.0, 0.0])

    @property
    def summary(self) -> str:
        remanence = ", ".join(f"{value:g}" for value in self.remanence_pct)
        text = f"CT saturating at {self.saturation_v:g} V into {self.winding_ohm + self.burden_ohm:g} Ω"
        return f"{text} with remanence of {remanence} %" if any(self.remanence_pct) else text


class _Circuit(NamedTuple):
    """The secondary loop, with flux in per unit of its peak at the saturation voltage.

    `resistance` and `inductance` are divided by that base. The exciting current is `peak_exciting_a`·flux^`exponent`.
    """

    resistance: float
    inductance: float
    peak_exciting_a: float
    exponent: float


def secondary_amps(
    ct: Ct, channels: Sequence[str], ideal: Floats, rate_hz: float, nominal_hz: float, before: SteadyState
) -> Floats:
    """The current in the burden of each channel's CT.

    `ideal` has a row for each of `channels`, in the secondary amperes of an ideal CT. `before` is what those
    currents had been before the first sample.
    """
    circuit = _circuit(ct, nominal_hz)
    remanence_pct = dict(zip(PHASE_CURRENTS, ct.remanence_pct, strict=True))

    # No CT passes a standing direct current, so one in the first cycle is the recorder's offset.
    offset_a = before.amplitudes[:, :1].real
    run_in_hz = _RUN_IN_SAMPLES_PER_CYCLE * before.frequency_hz
    run_in_a = before.at(np.arange(_RUN_IN_CYCLES * _RUN_IN_SAMPLES_PER_CYCLE + 1) / run_in_hz) - offset_a
    unsaturated_areas = circuit.resistance * (before.amplitudes[:, 1:] / before.s[1:]).real.sum(axis=1)

    burden_a = np.empty(ideal.shape)
    for row, name in enumerate(channels):
        # The linear steady state is only a first guess where the load itself saturates the core.
        guess = float(np.clip(unsaturated_areas[row], -1, 1))
        _, settled_area, load_flux = _integrate(
            run_in_a[row], 1 / run_in_hz, circuit, area=guess, remanence=0.0, release_flux=0.0
        )
        peak_load_flux = float(np.abs(load_flux[-_RUN_IN_SAMPLES_PER_CYCLE:]).max())
        burden_a[row], _, _ = _integrate(
            ideal[row] - offset_a[row],
            1 / rate_hz,
            circuit,
            area=settled_area,
            remanence=remanence_pct.get(name, 0.0) / 100,
            release_flux=_RELEASE_FACTOR * peak_load_flux + _RELEASE_MARGIN,
        )
    return np.asarray(burden_a + offset_a)


def _circuit(ct: Ct, nominal_hz: float) -> _Circuit:
    base_wb = math.sqrt(2) * ct.saturation_v / (2 * math.pi * nominal_hz)
    # The mean square of sin^exponent over a cycle, which relates the exciting current's RMS to its peak.
    mean_square = math.gamma(ct.exponent + 0.5) / (math.sqrt(math.pi) * math.gamma(ct.exponent + 1))
    return _Circuit(
        resistance=(ct.winding_ohm + ct.burden_ohm) / base_wb,
        inductance=(ct.winding_h + ct.burden_h) / base_wb,
        peak_exciting_a=ct.exciting_a / math.sqrt(mean_square),
        exponent=ct.exponent,
    )


@compiled
def _integrate(
    ideal: Floats, period_s: float, circuit: _Circuit, area: float, remanence: float, release_flux: float
) -> tuple[Floats, float, Floats]:
    """Run one CT. Returns the burden's current at each sample, the last `area`, and the flux at each sample.

    `area` is the volt-time area ∫R·i dt, so flux = area + L·i.

    A curve without hysteresis would bleed remanence away under load. So the remanence is added only when the flux
    first swings beyond `release_flux`, just outside the minor loop of the load.

    The rule is Gear's second-order one, area = (4·last - earlier)/3 + (2/3)·R·Δt·i, since the trapezoidal rule
    rings on a saturated core.
    """
    resistance, inductance, peak_exciting_a, exponent = circuit
    # The slack keeps rounding from adding a step.
    steps_per_sample = math.ceil(period_s / _LONGEST_STEP_S - 1e-9)
    area_per_amp = resistance * period_s / steps_per_sample
    burden_a, fluxes = np.empty(len(ideal)), np.empty(len(ideal))
    flux, amps = _solve_core(area, inductance, ideal[0], peak_exciting_a, exponent)
    burden_a[0], fluxes[0] = amps, flux
    earlier_area = area - area_per_amp * amps
    for sample in range(1, len(ideal)):
        for step in range(1, steps_per_sample + 1):
            if remanence != 0 and abs(flux) > release_flux:
                area += remanence
                earlier_area += remanence
                remanence = 0.0
            ideal_a = ideal[sample - 1] + (ideal[sample] - ideal[sample - 1]) * step / steps_per_sample
            history = (4 * area - earlier_area) / 3
            flux, amps = _solve_core(history, inductance + 2 * area_per_amp / 3, ideal_a, peak_exciting_a, exponent)
            earlier_area = area
            area = history + 2 * area_per_amp / 3 * amps
        burden_a[sample], fluxes[sample] = amps, flux
    return burden_a, area, fluxes


@compiled
def _solve_core(
    history: float, flux_per_amp: float, ideal_a: float, peak_exciting_a: float, exponent: float
) -> tuple[float, float]:
    """The flux and the current i for which flux = history + flux_per_amp·i, and i = ideal_a - the exciting current.

    Together they give flux + weight·flux^exponent = linear_flux, which is solved for the flux's size.
    """
    linear_flux = history + flux_per_amp * ideal_a
    weight = flux_per_amp * peak_exciting_a
    # Each term alone gives a guess: the first for a core below its knee, and the second for a saturated one.
    flux = abs(linear_flux)
    if flux > 1 and weight > 0:
        flux = min(flux, (flux / weight) ** (1 / exponent))
    # The curve is convex and both guesses lie above the root, so Newton's method falls straight to it.
    while True:
        power = flux ** (exponent - 1)
        change = (flux + weight * power * flux - abs(linear_flux)) / (1 + weight * exponent * power)
        # Negated so that a NaN ends the loop too.
        if not change > _NEWTON_TOLERANCE * (1 + flux):
            exciting_a = math.copysign(peak_exciting_a * power * flux, linear_flux)
            return math.copysign(flux, linear_flux), ideal_a - exciting_a
        flux -= change
