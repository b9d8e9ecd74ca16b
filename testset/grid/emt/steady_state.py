"""Starts a run in the periodic solution of its own difference equations, so that not even their error must settle.

Every value is taken as a peak phasor, which one step turns by z = exp(jωΔt). Its real part is the value at step 0.
"""

import numpy as np

from testset.errors import InputError
from testset.grid.emt.circuit import SOURCE_VARIABLES, Circuit
from testset.grid.emt.kernel import RunState, WaveDelays, WaveFilters
from testset.grid.lines.pole_filter import PoleFilter
from testset.signals.arrays import Complexes, Floats

_NO_FILTER = PoleFilter(direct=1.0, poles=np.zeros(0), gains=np.zeros(0))
# The phasors of cos ωt and sin ωt.
_SOURCE_PHASORS = np.array([1, -1j])


def steady_state(circuit: Circuit, matrix: Floats, record: Floats) -> RunState:
    """The state at step 0, given the `matrix` of a time step. Raises `InputError` if a varistor would conduct."""
    z = np.exp(2j * np.pi * circuit.frequency_hz * circuit.step_s)
    histories = len(circuit.histories)
    after_waves = histories + len(circuit.waves)

    # What is solved comes back as what is known: a history one step later, and a wave through its delay and filter.
    fraction, whole_steps = np.modf(np.array([wave.delay_steps for wave in circuit.waves]))
    delay_gains = z**-whole_steps * (1 - fraction + fraction / z)
    filter_gains = [wave.filter.response(z) if wave.filter else 1.0 for wave in circuit.waves]
    feedback = np.concatenate([np.full(histories, 1 / z), delay_gains * filter_gains])

    loop = np.eye(after_waves) - feedback[:, None] * matrix[:after_waves, :after_waves].T
    from_sources = _SOURCE_PHASORS @ matrix[after_waves : after_waves + SOURCE_VARIABLES, :after_waves]
    fed_back = np.linalg.solve(loop, feedback * from_sources)
    known = np.concatenate([fed_back, _SOURCE_PHASORS, np.zeros(len(circuit.varistors))])
    solved = known @ matrix
    _check_varistors_are_off(circuit, solved[after_waves : after_waves + len(circuit.varistors)])

    sent = solved[histories:after_waves]
    varistor_currents_and_energies = np.zeros(2 * len(circuit.varistors))
    return RunState(
        known=known.real.copy(),
        solved=np.append(solved.real, varistor_currents_and_energies),
        delays=WaveDelays(_filled_ring(sent, whole_steps, z), whole_steps.astype(np.int64), fraction),
        filters=_settled_filters(circuit, sent * delay_gains, z),
        record=record,
    )


def _check_varistors_are_off(circuit: Circuit, voltages: Complexes) -> None:
    for varistor, peak_v in zip(circuit.varistors, np.abs(voltages), strict=True):
        conducts_above_v = varistor.volts[1]
        if peak_v > conducts_above_v:
            raise InputError(
                f"{varistor.name} would conduct before the fault, at {peak_v / 1e3:.4g} kV peak. "
                "Lower the load, or raise its base_kv."
            )


def _filled_ring(sent: Complexes, whole_steps: Floats, z: complex) -> Floats:
    """What each wave sent at step 0 and before, laid out as `WaveDelays.ring` is."""
    # The slowest wave needs the present step, its whole delay, and one more step to interpolate.
    needed_rows = int(whole_steps.max(initial=0) + 2)
    rows = 2 ** needed_rows.bit_length()
    steps_ago = -np.arange(rows) % rows
    return np.ascontiguousarray(np.outer(z**-steps_ago, sent).real)


def _settled_filters(circuit: Circuit, inputs: Complexes, z: complex) -> WaveFilters:
    """The waves' filters, with the states that these phasors at their inputs leave in them."""
    filters = [wave.filter or _NO_FILTER for wave in circuit.waves]
    lengths = [len(one.poles) for one in filters]
    # The empty arrays serve a circuit with no waves.
    poles = np.concatenate([np.zeros(0), *(one.poles for one in filters)])
    gains = np.concatenate([np.zeros(0), *(one.gains for one in filters)])
    states = np.repeat(inputs, lengths) * (1 - poles) / (1 - poles / z)
    return WaveFilters(
        direct=np.array([one.direct for one in filters], np.float64),
        starts=np.cumsum([0, *lengths], dtype=np.int64),
        poles=poles,
        gains=gains,
        states=states.real.copy(),
    )
