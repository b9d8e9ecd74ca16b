"""Lines whose modes do not come apart by Clarke's transform: untransposed ones, and circuits that run side by side.

The modes of their inductance and capacitance travel separately, and their resistance couples them where it is lumped.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, eigh

from testset.errors import InputError
from testset.grid.emt.circuit import Circuit, Linear, weighted_sum
from testset.grid.lines.data import FASTEST_SPEED
from testset.grid.lines.mode import Mode
from testset.grid.lines.physics import LIGHT_KM_PER_S
from testset.grid.lines.tower import phase_constants
from testset.grid.sections import charge_lumped, check_lumped_resistance, draw_modal_current, segment_delays
from testset.grid.system import Coupling, Line
from testset.signals.arrays import Complexes, Floats
from testset.signals.phasors import phase_matrix


@dataclass(frozen=True, eq=False)
class CoupledModes:
    """The modes of some conductors. A row of `weights` gives one mode's voltage from theirs, and spreads its current.

    `r_ohm_per_km` has the resistances between the modes as well as their own.
    """

    weights: Floats
    modes: list[Mode]
    r_ohm_per_km: Floats


def coupled_modes(lines: Sequence[Line], couplings: Sequence[Coupling], frequency_hz: float) -> CoupledModes:
    """The modes of these lines together, with three conductors for each. Raises `InputError` if they cannot exist."""
    own_ohms, own_farads = zip(*(_phase_constants(line, frequency_hz) for line in lines), strict=True)
    ohms, farads = block_diag(*own_ohms), block_diag(*own_farads)
    phases = {line.name: slice(3 * index, 3 * index + 3) for index, line in enumerate(lines)}
    for coupling in couplings:
        one, other = (phases[name] for name in coupling.lines)
        # Each phase of one circuit is coupled alike to all three of the other.
        ohms[one, other] = ohms[other, one] = coupling.z0m_ohm_per_km / 3
        farads[one, other] = farads[other, one] = -coupling.c0m_nf_per_km * 1e-9 / 3
    henries = ohms.imag / (2 * math.pi * frequency_hz)
    if min(np.linalg.eigvalsh(matrix)[0] for matrix in (henries, farads)) <= 0 or not _has_losses(ohms.real):
        raise InputError(
            "the coupling is more than the circuits' own zero sequence allows. "
            "Keep the resistance and reactance of z0m_ohm_per_km, and c0m_nf_per_km, below theirs."
        )

    _, current_shapes = eigh(henries, np.linalg.inv(farads))
    weights = (current_shapes / np.linalg.norm(current_shapes, axis=0)).T
    r_ohm_per_km = weights @ ohms.real @ weights.T
    modal_henries = np.diag(weights @ henries @ weights.T)
    modal_farads = 1 / np.diag(weights @ np.linalg.inv(farads) @ weights.T)
    modes = [Mode(*values) for values in zip(np.diag(r_ohm_per_km), modal_henries, modal_farads, strict=True)]
    fastest = max(mode.speed_km_per_s for mode in modes) / LIGHT_KM_PER_S
    if fastest > FASTEST_SPEED:
        raise InputError(
            f"the coupling gives a wave between the circuits at {fastest:.3g} times the speed of light. "
            "Circuits that share so much of their inductance share capacitance too: raise c0m_nf_per_km, or check "
            "z0m_ohm_per_km."
        )
    return CoupledModes(weights, modes, r_ohm_per_km)


def _has_losses(resistances: Floats) -> bool:
    """Whether no set of currents would gain energy. The slack is for rounding, where some lose none."""
    return bool(np.linalg.eigvalsh(resistances)[0] >= -1e-12)


def _phase_constants(line: Line, frequency_hz: float) -> tuple[Complexes, Floats]:
    """The matrices of impedance and capacitance, per km."""
    if line.tower and not line.transposed:
        return phase_constants(line.tower, frequency_hz)
    zero, aerial = line.modes(frequency_hz)
    ohms = phase_matrix(*(complex(mode.series_ohm_per_km(frequency_hz)) for mode in (aerial, zero)))
    return ohms, phase_matrix(aerial.c_f_per_km, zero.c_f_per_km).real


def add_coupled_section(
    circuit: Circuit,
    start: Sequence[Linear],
    end: Sequence[Linear],
    coupled: CoupledModes,
    length_km: float,
    segments: int,
) -> None:
    """Add a section that every mode takes at least one step to cross, as a chain of lossless segments."""
    weights = coupled.weights.tolist()
    travel_steps = [length_km / mode.speed_km_per_s / circuit.step_s for mode in coupled.modes]
    count = min(segments, int(min(travel_steps)))
    delays = np.array([segment_delays(steps, count) for steps in travel_steps])
    surge_ohms = np.array([mode.surge_ohm for mode in coupled.modes])

    # A mode's share of the resistance goes with its share of the length, which whole steps make differ a little.
    root_shares = np.sqrt(delays / np.array(travel_steps)[:, None])
    end_ohms = [coupled.r_ohm_per_km * length_km * np.outer(shares, shares) / 2 for shares in root_shares.T]
    for end_ohm, surge_ohm in zip(np.diag(end_ohms[-1]), surge_ohms, strict=True):
        check_lumped_resistance(end_ohm, surge_ohm)
    ohms = [np.diag(surge_ohms) + resistances for resistances in end_ohms]
    backward = [[circuit.wave(steps) for steps in segment] for segment in delays.T.tolist()]
    forward = [[circuit.wave(steps) for steps in segment] for segment in delays.T.tolist()]

    for segment in range(count - 1):
        left, right = forward[segment], backward[segment + 1]
        drives = [one.arriving - other.arriving for one, other in zip(left, right, strict=True)]
        for mode, onward_a in enumerate(_currents(ohms[segment] + ohms[segment + 1], drives)):
            backward[segment][mode].sent = left[mode].arriving - 2 * surge_ohms[mode] * onward_a
            forward[segment + 1][mode].sent = right[mode].arriving + 2 * surge_ohms[mode] * onward_a
    ends = ((start, ohms[0], backward[0], forward[0]), (end, ohms[-1], forward[-1], backward[-1]))
    for nodes, behind_ohms, incoming, outgoing in ends:
        drives = [weighted_sum(row, nodes) - wave.arriving for row, wave in zip(weights, incoming, strict=True)]
        for mode, inward_a in enumerate(_currents(behind_ohms, drives)):
            outgoing[mode].sent = incoming[mode].arriving + 2 * surge_ohms[mode] * inward_a
            draw_modal_current(circuit, nodes, weights[mode], inward_a)


def add_lumped_coupled_section(
    circuit: Circuit, start: Sequence[Linear], end: Sequence[Linear], coupled: CoupledModes, length_km: float
) -> None:
    """Add a section that is too short for a wave, as `sections.add_lumped_section` does."""
    omega = 2 * math.pi * circuit.frequency_hz
    modal_ohms = coupled.r_ohm_per_km + 1j * omega * np.diag([mode.l_h_per_km for mode in coupled.modes])
    to_phases = np.linalg.inv(coupled.weights)
    circuit.impedance(start, end, length_km * to_phases @ modal_ohms @ to_phases.T)
    for weights, mode in zip(coupled.weights.tolist(), coupled.modes, strict=True):
        charge_lumped(circuit, start, weights, mode, length_km)


def _currents(ohms: Floats, volts: Sequence[Linear]) -> list[Linear]:
    return [weighted_sum(siemens, volts) for siemens in np.linalg.inv(ohms).tolist()]
