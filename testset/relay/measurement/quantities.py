"""What the elements work on: loop quantities, sequence components and the polarising voltages."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from testset.relay.measurement.frontend import Phasors
from testset.relay.measurement.selection import released_loops
from testset.relay.profile import PolarisationName, RelayProfile
from testset.relay.settings import ProtectedLine
from testset.signals.arrays import Bools, Complexes, compiled
from testset.signals.channels import AMPS, VOLTS
from testset.signals.phasors import BALANCED, phase_pairs, sequences

GROUND = np.array([True] * 3 + [False] * 3)[:, None]
"""Which rows of a quantity for each loop are the ground loops."""


@dataclass(frozen=True, eq=False)
class Measurements:
    """`volts`, `amps`, `polarising` and `released` have a row for each loop. `v` and `i` are sequences 0, 1 and 2."""

    phasors: Phasors
    volts: Complexes
    amps: Complexes
    polarising: Complexes
    released: Bools
    v: Complexes
    i: Complexes
    v1_memory: Complexes

    @property
    def phase_amps(self) -> Complexes:
        return self.phasors.values[AMPS]

    def passes(self, time_s: float) -> float:
        return time_s * self.phasors.rate_hz


def prepare(phasors: Phasors, line: ProtectedLine, profile: RelayProfile) -> Measurements:
    """On a faulted loop, `volts` over `amps` is the line's Z1 up to the fault (Pinheiro 2021, Table 2.2)."""
    volts, amps = phasors.values[VOLTS], phasors.values[AMPS]
    memory = lagged(volts, profile.memory_cycles * phasors.passes_per_cycle)
    return Measurements(
        phasors,
        for_loops(volts),
        np.vstack([amps + line.k0 * amps.sum(axis=0), phase_pairs(amps)]),
        POLARISATIONS[profile.polarisation](volts, memory),
        released_loops(phasors, abs(line.z1_ohm)),
        sequences(volts),
        sequences(amps),
        sequences(memory)[1],
    )


def lagged(rows: Complexes, passes: float) -> Complexes:
    """Through a first-order lag of that time constant."""
    return _lag_in_place(np.array(rows, order="C"), math.exp(-1 / passes))


def for_loops(phases: Complexes) -> Complexes:
    return np.vstack([phases, phase_pairs(phases)])


def self_polarised(volts: Complexes, memory: Complexes) -> Complexes:
    """Table 2.3: the loop's own voltage."""
    return for_loops(volts)


def cross_polarised(volts: Complexes, memory: Complexes) -> Complexes:
    """Table 2.4: j·VBC for AG, and −j·VC for AB, scaled to the healthy loop's voltage."""
    others = np.roll(phase_pairs(volts), -1, axis=0)
    return np.vstack([1j * others / math.sqrt(3), -1j * math.sqrt(3) * np.roll(volts, 1, axis=0)])


def cross_memory_polarised(volts: Complexes, memory: Complexes) -> Complexes:
    """Table 2.5: the same, from remembered voltages."""
    return cross_polarised(memory, memory)


def positive_memory_polarised(volts: Complexes, memory: Complexes) -> Complexes:
    """Table 2.6: each loop's share of the remembered positive-sequence voltage."""
    return for_loops(np.outer(BALANCED, sequences(memory)[1]))


POLARISATIONS: dict[PolarisationName, Callable[[Complexes, Complexes], Complexes]] = {
    "self": self_polarised,
    "cross": cross_polarised,
    "cross-memory": cross_memory_polarised,
    "positive-memory": positive_memory_polarised,
}


@compiled
def _lag_in_place(rows: Complexes, decay: float) -> Complexes:
    for row in range(rows.shape[0]):
        for k in range(1, rows.shape[1]):
            rows[row, k] += decay * (rows[row, k - 1] - rows[row, k])
    return rows
