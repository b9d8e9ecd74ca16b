"""A transformer as circuit equations: coils on three limbs, with their leakage and the iron.

Each limb is a node, whose voltage is what it induces in a coil of the first winding's rated voltage to ground, and at
which the ampere-turns balance. The iron stands behind the last winding, which is taken to be the innermost, and so the
leakages count from that one. The usual star of leakages can have a negative leg, which is unstable beside the iron.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from testset.grid.emt.circuit import GROUND, Circuit, Linear, Saturation, weighted_sum
from testset.grid.sections import Phases
from testset.grid.transformers.data import Core, Transformer, Winding
from testset.grid.transformers.vector_group import Connection
from testset.signals.arrays import Complexes, Floats

# Takes the zero sequence out of three phase values.
_ZERO_SEQUENCE = np.full((3, 3), 1 / 3)


def add_transformer(
    circuit: Circuit, transformer: Transformer, terminals: Sequence[Phases], residual_flux_pu: Sequence[float]
) -> None:
    """Add a transformer. `terminals` has the nodes of each winding, and `residual_flux_pu` a value for each limb."""
    base_kv = transformer.windings[0].kv
    ohms_per_pct = base_kv**2 / transformer.mva / 100
    limbs = [circuit.node() for _ in "ABC"]

    starts: list[Linear] = []
    ends: list[Linear] = []
    coil_turns, own_ohms = [], []
    for winding, connection, nodes in zip(transformer.windings, transformer.connections, terminals, strict=True):
        starts += nodes
        ends += _coil_ends(circuit, connection, nodes)
        # A delta's coil bears the voltage between phases.
        ratio = winding.kv / base_kv * (math.sqrt(3) if connection.shape == "D" else 1)
        coil_turns.append(ratio * connection.turns)
        own_ohms.append(_own_ohms(winding, ratio**2 * ohms_per_pct))
    turns = np.vstack(coil_turns)
    leakage_ohms = ohms_per_pct * np.kron(_leakages_pct(transformer), np.ones((3, 3))) * (turns @ turns.T)

    induced = [weighted_sum(row, limbs) for row in turns.tolist()]
    drops = [start - end - volts for start, end, volts in zip(starts, ends, induced, strict=True)]
    currents = circuit.branches(drops, block_diag(*own_ohms) + 1j * leakage_ohms)
    for start, end, current in zip(starts, ends, currents, strict=True):
        circuit.flow(start, end, current)
    for limb, limb_turns in zip(limbs, turns.T.tolist(), strict=True):
        circuit.flow(GROUND, limb, weighted_sum(limb_turns, currents))

    if transformer.three_limb_x0_pct:
        _add_air_return(circuit, limbs, transformer.three_limb_x0_pct * ohms_per_pct)
    if transformer.core:
        for limb, residual_pu in zip(limbs, residual_flux_pu, strict=True):
            _add_iron(circuit, transformer, transformer.core, limb, residual_pu)


def _coil_ends(circuit: Circuit, connection: Connection, nodes: Phases) -> list[Linear]:
    """Where the coils end that start at phases A, B and C."""
    if connection.shape == "D":
        return [nodes[1], nodes[2], nodes[0]]
    return [GROUND if connection.earthed else circuit.node()] * 3


def _own_ohms(winding: Winding, ohms_per_pct: float) -> Complexes:
    """What a winding shares with no other: its resistance, its earthing, and a zigzag's zero-sequence reactance."""
    zero_ohm = 3 * (winding.neutral_ohm or 0) + 1j * (winding.x0_pct or 0) * ohms_per_pct
    return np.asarray(winding.r_pct * ohms_per_pct * np.eye(3) + zero_ohm * _ZERO_SEQUENCE)


def _leakages_pct(transformer: Transformer) -> Floats:
    """The drop between each winding and the iron, for the rated current in each."""
    if transformer.x13_pct is None or transformer.x23_pct is None:
        return np.diag([transformer.x12_pct, 0.0])
    shared = (transformer.x13_pct + transformer.x23_pct - transformer.x12_pct) / 2
    return np.array([[transformer.x13_pct, shared, 0], [shared, transformer.x23_pct, 0], [0, 0, 0]])


def _add_iron(circuit: Circuit, transformer: Transformer, core: Core, limb: Linear, residual_pu: float) -> None:
    """Add one limb's loss, its magnetising inductance and its saturation. A residual flux needs no current."""
    omega = 2 * math.pi * circuit.frequency_hz
    base_kv = transformer.windings[0].kv
    base_ohm = base_kv**2 / transformer.mva
    rated_flux = base_kv * 1e3 * math.sqrt(2 / 3) / omega
    unsaturated_ohm = base_ohm * 100 / core.magnetising_pct
    circuit.flow(limb, GROUND, core.loss_pct / 100 / base_ohm * limb)
    [magnetising] = circuit.impedance([limb], [GROUND], np.array([[1j * unsaturated_ohm]]))
    # Beyond the knee, this and the unsaturated reactance in parallel make the saturated one.
    added_ohm = 1 / (100 / (core.saturated_pct * base_ohm) - 1 / unsaturated_ohm)
    saturation = Saturation(
        name=f"the core of {transformer.name}",
        flux=unsaturated_ohm / omega * magnetising,
        residual=residual_pu * rated_flux,
        knee=core.knee_pu * rated_flux,
        henries=added_ohm / omega,
    )
    circuit.saturation(limb, saturation)


def _add_air_return(circuit: Circuit, limbs: Phases, x0_ohm: float) -> None:
    """In a three-limb core, the flux that the limbs have in common returns through the air and the tank."""
    [current] = circuit.branches([weighted_sum(_ZERO_SEQUENCE[0].tolist(), limbs)], np.array([[1j * x0_ohm]]))
    for limb in limbs:
        circuit.flow(limb, GROUND, current)
