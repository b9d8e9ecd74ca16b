"""Reduces a circuit's equations to one matrix for each state of its switches. `kernel` describes the vectors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from testset.errors import InputError
from testset.grid.emt.circuit import SOURCE_VARIABLES, Circuit, Kind, Linear, Switch
from testset.grid.emt.kernel import SparseMatrix, VaristorCurves
from testset.signals.arrays import Floats

# These hold the memory to a few hundred megabytes: the equations are dense, and each wave keeps its past.
_MAX_VARIABLES = 3000
_MAX_PAST_VALUES = 5_000_000
_KEPT_TOPOLOGIES = 32


@dataclass(frozen=True, eq=False)
class Topology:
    """A time step for one state of the switches: `solved` = `known` @ `matrix`.

    `sparse` is the same without the varistors' currents, which `curves` supplies. `known` @ `euler` gives the
    histories for a backward-Euler half step.
    """

    matrix: Floats
    sparse: SparseMatrix
    euler: Floats
    curves: VaristorCurves

    @cached_property
    def split_for_blocks(self) -> tuple[SparseMatrix, SparseMatrix]:
        """The matrix without the terms from history to history, and those terms."""
        histories = self.euler.shape[1]
        rows = self.matrix.T.copy()
        history_coupling = SparseMatrix.from_dense(rows[:histories, :histories])
        rows[:histories, :histories] = 0.0
        return SparseMatrix.from_dense(rows), history_coupling


class Matrices:
    """A finished circuit in numbers. Raises `InputError` for one that would take too much memory."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        counts = {
            Kind.UNKNOWN: len(circuit.equations),
            Kind.HISTORY: len(circuit.histories),
            Kind.WAVE: len(circuit.waves),
            Kind.SOURCE: SOURCE_VARIABLES,
            Kind.VARISTOR: len(circuit.varistors),
        }
        self._variables = sum(counts.values())
        _check_size(circuit, self._variables)
        self._first_column = list(accumulate((counts[kind] for kind in Kind), initial=0))

        self._equations = self._dense(circuit.equations)
        self._euler = self._dense([history.euler for history in circuit.histories])
        self._outputs = self._dense(
            [history.trapezoidal for history in circuit.histories]
            + [wave.sent for wave in circuit.waves]
            + [varistor.voltage for varistor in circuit.varistors]
            + circuit.probes
        )
        self._topologies: dict[frozenset[Switch], Topology] = {}

    def probe_row(self, probe: int) -> int:
        """Where this probe stands in `solved`."""
        return len(self._outputs) - len(self._circuit.probes) + probe

    def varistor_rows(self, varistor: int) -> tuple[int, int]:
        """Where this varistor's current and its energy stand in `solved`."""
        current_row = len(self._outputs) + 2 * varistor
        return current_row, current_row + 1

    def topology(self, open_switches: frozenset[Switch]) -> Topology:
        """The time step with these switches open and all others closed. The last few are kept."""
        if open_switches not in self._topologies:
            if len(self._topologies) == _KEPT_TOPOLOGIES:
                oldest = next(iter(self._topologies))
                del self._topologies[oldest]
            self._topologies[open_switches] = self._reduce(open_switches)
        return self._topologies[open_switches]

    def _dense(self, expressions: Sequence[Linear]) -> Floats:
        """A row for each expression, with a column for each variable."""
        rows = np.zeros((len(expressions), self._variables))
        for row, expression in zip(rows, expressions, strict=True):
            for (kind, index), weight in expression.terms.items():
                row[self._first_column[kind] + index] = weight
        return rows

    def _reduce(self, open_switches: frozenset[Switch]) -> Topology:
        """Solve the equations for the unknowns in terms of the knowns, and put that into the outputs."""
        equations = self._equations.copy()
        for switch in open_switches:
            equations[switch.equation] = 0.0
            equations[switch.equation, switch.equation] = 1.0
        unknowns = len(equations)
        solution = -np.linalg.solve(equations[:, :unknowns], equations[:, unknowns:])

        def from_knowns(rows: Floats) -> Floats:
            return np.ascontiguousarray((rows[:, :unknowns] @ solution + rows[:, unknowns:]).T)

        matrix = from_knowns(self._outputs)
        first_varistor = len(matrix) - len(self._circuit.varistors)
        return Topology(
            matrix=matrix,
            sparse=SparseMatrix.from_dense(matrix[:first_varistor].T),
            euler=from_knowns(self._euler),
            curves=_varistor_curves(self._circuit, matrix[first_varistor:]),
        )


def _check_size(circuit: Circuit, variables: int) -> None:
    if variables > _MAX_VARIABLES:
        raise InputError(
            f"the network has {variables:,} variables, beyond the limit of {_MAX_VARIABLES:,}. "
            "Use fewer segments, or fewer parts."
        )
    longest = max((wave.delay_steps for wave in circuit.waves), default=0)
    if longest * len(circuit.waves) > _MAX_PAST_VALUES:
        raise InputError(f"a wave takes {longest:,.0f} steps along a line, too many to hold. Lengthen step_s.")


def _varistor_curves(circuit: Circuit, effects: Floats) -> VaristorCurves:
    """Each varistor's curve with the network's Thévenin resistance added, all on one number of points."""
    points = max((len(varistor.volts) for varistor in circuit.varistors), default=2)
    open_volts, amps = np.empty((len(effects), points)), np.empty((len(effects), points))
    first_voltage = len(circuit.histories) + len(circuit.waves)
    for index, varistor in enumerate(circuit.varistors):
        thevenin_ohm = -effects[index, first_voltage + index]
        amps[index] = _extrapolated(varistor.amps, points)
        open_volts[index] = _extrapolated(varistor.volts, points) + thevenin_ohm * amps[index]
    return VaristorCurves(effects, open_volts, amps)


def _extrapolated(values: Floats, count: int) -> Floats:
    """`values` lengthened to `count` by repeating their last rise."""
    further = np.arange(1, count - len(values) + 1)
    return np.append(values, values[-1] + further * (values[-1] - values[-2]))
