"""Starts a run in the periodic solution of its own difference equations, so that not even their error must settle.

Every value is taken as a peak phasor, which one step turns by z = exp(jωΔt). Its real part is the value at step 0.
"""

import math

import numpy as np

from testset.errors import InputError
from testset.grid.emt.circuit import Circuit, Wave
from testset.grid.emt.equations import Step
from testset.grid.emt.kernel import TAPS, Joints, RunState, WaveDelays, WaveFilters
from testset.signals.arrays import Complexes, Floats

# The phasors of cos ωt and sin ωt.
_SOURCE_PHASORS = np.array([1, -1j])
# Iron whose flux alternates by more than this share of its knee is energised, and so has no residual flux.
_ENERGISED_SHARE_OF_KNEE = 0.1


def steady_state(circuit: Circuit, step: Step, record: Floats) -> RunState:
    """The state at step 0, from which `step` leads on. Raises `InputError` if a part would not be linear in it."""
    z = np.exp(2j * np.pi * circuit.frequency_hz * circuit.step_s)
    histories = len(circuit.histories)
    after_waves = histories + len(circuit.waves)

    # What is solved comes back as what is known: a history one step later, and a wave through its delay and filter.
    fraction, whole_steps = np.modf(np.array([wave.delay_steps for wave in circuit.waves]))
    taps = np.array([_taps(wave, share) for wave, share in zip(circuit.waves, fraction, strict=True)]).reshape(-1, TAPS)
    delay_gains = z**-whole_steps * (taps @ z ** (1 - np.arange(TAPS)))
    filter_gains = [wave.filter.response(z) if wave.filter else 1.0 for wave in circuit.waves]
    feedback = np.concatenate([np.full(histories, 1 / z), delay_gains * filter_gains])

    varistors, limbs = len(circuit.varistors), len(circuit.saturations)
    known = np.concatenate([step.periodic(feedback, _SOURCE_PHASORS), _SOURCE_PHASORS, np.zeros(varistors + limbs)])
    solved = step.solved(known)
    first_flux = after_waves + varistors
    _check_varistors_are_off(circuit, solved[after_waves:first_flux])
    _check_iron_is_linear(circuit, solved[first_flux : first_flux + limbs])

    sent = solved[histories:after_waves]
    varistor_currents_and_energies = np.zeros(2 * len(circuit.varistors))
    return RunState(
        known=known.real.copy(),
        solved=np.append(solved.real, varistor_currents_and_energies),
        delays=WaveDelays(_filled_ring(sent, whole_steps, z), whole_steps.astype(np.int64), taps),
        joints=_joints(circuit, len(solved)),
        filters=_settled_filters(circuit, sent * delay_gains, z),
        record=record,
    )


def _taps(wave: Wave, fraction: float) -> list[float]:
    """Lagrange's cubic. A straight line would damp a wave a little at each crossing, and so a short stretch's ringing.

    It serves only where the newest step is not yet solved, or where the wave's filter was fitted with it.
    """
    if wave.filter or wave.delay_steps < 2:
        return [0.0, 1 - fraction, fraction, 0.0]
    nodes = (-1, 0, 1, 2)
    return [math.prod((fraction - other) / (node - other) for other in nodes if other != node) for node in nodes]


def _check_varistors_are_off(circuit: Circuit, voltages: Complexes) -> None:
    for varistor, peak_v in zip(circuit.varistors, np.abs(voltages), strict=True):
        conducts_above_v = varistor.volts[1]
        if peak_v > conducts_above_v:
            raise InputError(
                f"{varistor.name} would conduct before the fault, at {peak_v / 1e3:.4g} kV peak. "
                "Lower the load, or raise its base_kv."
            )


def _check_iron_is_linear(circuit: Circuit, fluxes: Complexes) -> None:
    for limb, peak in zip(circuit.saturations, np.abs(fluxes), strict=True):
        if limb.residual and peak > _ENERGISED_SHARE_OF_KNEE * limb.knee:
            raise InputError(
                f"{limb.name} is energised from the start, so it has no residual flux. "
                "Put its breakers in open_at_start, or remove residual_flux_pu."
            )
        if peak + abs(limb.residual) > limb.knee:
            raise InputError(
                f"{limb.name} would be saturated from the start, at {(peak + abs(limb.residual)) / limb.knee:.3g} "
                "times its knee. Check its windings' kv and its knee_pu, or energise it by a breaker."
            )


def _joints(circuit: Circuit, outputs: int) -> Joints:
    waves = np.array([joint[:4] for joint in circuit.joints], np.uint32).reshape(-1, 4)
    taken, sent = waves[:, :2].ravel(), waves[:, 2:].ravel()
    every_wave = np.arange(len(circuit.waves), dtype=np.uint32)
    return Joints(
        waves,
        passing=np.array([joint.passing for joint in circuit.joints], np.float64),
        arrivals=np.delete(every_wave, taken),
        departures=np.delete(every_wave, sent),
        rows=np.delete(np.arange(outputs, dtype=np.uint32), len(circuit.histories) + sent),
    )


def _filled_ring(sent: Complexes, whole_steps: Floats, z: complex) -> Floats:
    """What each wave sent at step 0 and before, laid out as `WaveDelays.ring` is."""
    # The slowest wave needs the present step, its whole delay, and two more steps to interpolate.
    needed_rows = int(whole_steps.max(initial=0) + 3)
    rows = 2 ** needed_rows.bit_length()
    steps_ago = -np.arange(rows) % rows
    return np.ascontiguousarray(np.outer(z**-steps_ago, sent).real)


def _settled_filters(circuit: Circuit, inputs: Complexes, z: complex) -> WaveFilters:
    """The waves' filters, with the states that these phasors at their inputs leave in them."""
    filters = {wave.number: wave.filter for wave in circuit.waves if wave.filter}
    terms = max((len(one.poles) for one in filters.values()), default=0)
    poles, gains = np.zeros((2, terms, len(filters)))
    for column, one in enumerate(filters.values()):
        poles[: len(one.poles), column], gains[: len(one.gains), column] = one.poles, one.gains
    waves = np.array(list(filters), np.uint32)
    states = inputs[waves] * (1 - poles) / (1 - poles / z)
    direct = np.array([one.direct for one in filters.values()], np.float64)
    return WaveFilters(waves, direct, poles, gains, states.real.copy())
