"""A circuit's equations in numbers, solved for one state of its switches. `kernel` describes `known` and `solved`.

A small circuit is reduced to one matrix. That of a large one would be dense, so it keeps its sparse factors instead.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from testset.grid.emt.circuit import SOURCE_VARIABLES, Circuit, Kind, Linear
from testset.grid.emt.kernel import NO_STAGES, SparseMatrix
from testset.signals.arrays import Complexes, Floats

# SuperLU keeps to the order that it chose for sparsity, unless a pivot is under this share of its column's largest.
_LEAST_PIVOT = 0.01


class Step(Protocol):
    """The linear part of a time step. `stages` and `product` are for `kernel.advance`."""

    stages: SparseMatrix

    @property
    def product(self) -> SparseMatrix: ...

    def solved(self, known: Complexes) -> Complexes:
        """`solved` for these phasors of `known`."""

    def effects(self, first: int, count: int) -> Floats:
        """A row for each of these entries of `known`: what one unit of it adds to `solved`."""

    def euler(self, known: Floats) -> Floats:
        """The histories for a backward-Euler half step."""

    def periodic(self, feedback: Complexes, sources: Complexes) -> Complexes:
        """The phasors of the histories and waves in `known`, if each is `feedback` times its own entry in `solved`."""


class Equations:
    """The rows of a circuit, each with a column for every unknown and then for every known."""

    def __init__(self, circuit: Circuit) -> None:
        counts = {
            Kind.UNKNOWN: len(circuit.equations),
            Kind.HISTORY: len(circuit.histories),
            Kind.WAVE: len(circuit.waves),
            Kind.SOURCE: SOURCE_VARIABLES,
            Kind.VARISTOR: len(circuit.varistors),
            Kind.SATURATION: len(circuit.saturations),
        }
        self.first_column = list(accumulate((counts[kind] for kind in Kind), initial=0))
        self.variables = self.first_column[-1]
        self.unknowns = counts[Kind.UNKNOWN]
        self.linear_knowns = self.first_column[Kind.VARISTOR] - self.unknowns
        sent_by_joints = [wave for joint in circuit.joints for wave in (joint.to_left, joint.to_right)]
        self.joint_rows = len(circuit.histories) + np.array(sent_by_joints, np.int64)
        self.balances = circuit.equations
        self.euler = [history.euler for history in circuit.histories]
        self.outputs = (
            [history.trapezoidal for history in circuit.histories]
            + [wave.sent for wave in circuit.waves]
            + [varistor.voltage for varistor in circuit.varistors]
            + [saturation.flux for saturation in circuit.saturations]
            + circuit.probes
        )

    @cached_property
    def dense(self) -> tuple[Floats, Floats, Floats]:
        """`balances`, `euler` and `outputs`."""
        return self._dense(self.balances), self._dense(self.euler), self._dense(self.outputs)

    @cached_property
    def compressed(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """`balances`, `euler` and `outputs`."""
        return self._sparse(self.balances), self._sparse(self.euler), self._sparse(self.outputs)

    def _dense(self, expressions: Sequence[Linear]) -> Floats:
        rows = np.zeros((len(expressions), self.variables))
        for row, expression in zip(rows, expressions, strict=True):
            for (kind, index), weight in expression.terms.items():
                row[self.first_column[kind] + index] = weight
        return rows

    def _sparse(self, expressions: Sequence[Linear]) -> sparse.csr_array:
        starts = np.cumsum([0, *(len(expression.terms) for expression in expressions)])
        columns = [self.first_column[kind] + index for expression in expressions for kind, index in expression.terms]
        weights = [weight for expression in expressions for weight in expression.terms.values()]
        rows = sparse.csr_array((weights, columns, starts), shape=(len(expressions), self.variables))
        rows.eliminate_zeros()
        return rows


class DenseStep:
    """`solved` = `known` @ `matrix`. The equations with the numbers `opened` give way to: their unknown is zero."""

    def __init__(self, equations: Equations, opened: list[int]) -> None:
        balances, euler, outputs = equations.dense
        balances = balances.copy()
        balances[opened] = 0.0
        balances[opened, opened] = 1.0
        unknowns = equations.unknowns
        solution = -np.linalg.solve(balances[:, :unknowns], balances[:, unknowns:])

        def from_knowns(rows: Floats) -> Floats:
            return np.ascontiguousarray((rows[:, :unknowns] @ solution + rows[:, unknowns:]).T)

        self._matrix = from_knowns(outputs)
        self._euler = from_knowns(euler)
        self.stages = NO_STAGES
        self._equations = equations

    @cached_property
    def product(self) -> SparseMatrix:
        return SparseMatrix.from_dense(self._product_rows())

    def _product_rows(self) -> Floats:
        rows = self._matrix[: self._equations.linear_knowns].T.copy()
        rows[self._equations.joint_rows] = 0.0
        return rows

    @cached_property
    def split_for_blocks(self) -> tuple[SparseMatrix, SparseMatrix]:
        """The matrix without the terms from history to history, and those terms."""
        histories = self._euler.shape[1]
        rows = self._product_rows()
        history_coupling = SparseMatrix.from_dense(rows[:histories, :histories])
        rows[:histories, :histories] = 0.0
        return SparseMatrix.from_dense(rows), history_coupling

    def solved(self, known: Complexes) -> Complexes:
        return known @ self._matrix

    def effects(self, first: int, count: int) -> Floats:
        return self._matrix[first : first + count]

    def euler(self, known: Floats) -> Floats:
        return known @ self._euler

    def periodic(self, feedback: Complexes, sources: Complexes) -> Complexes:
        count = len(feedback)
        loop = np.eye(count) - feedback[:, None] * self._matrix[:count, :count].T
        from_sources = sources @ self._matrix[count : count + SOURCE_VARIABLES, :count]
        return np.asarray(np.linalg.solve(loop, feedback * from_sources), np.complex128)


class SparseStep:
    """The same step by LU factors, whose size grows about as the network's does."""

    def __init__(self, equations: Equations, opened: list[int]) -> None:
        balances, self._euler, self._outputs = equations.compressed
        self._unknowns = unknowns = equations.unknowns
        is_open = np.zeros(unknowns)
        is_open[opened] = 1.0
        balances = sparse.diags_array(1 - is_open) @ balances + sparse.diags_array(is_open, shape=balances.shape)
        # Rows are in volts or in amperes. Scaled alike, they compete fairly to be the pivot.
        largest = abs(balances[:, :unknowns]).max(axis=1).toarray().ravel()
        self._balances = sparse.csr_array(sparse.diags_array(1 / largest) @ balances)
        self._drive = -self._balances[:, unknowns:]
        self._factors = splu(self._balances[:, :unknowns].tocsc(), "MMD_AT_PLUS_A", _LEAST_PIVOT)
        self.stages, self.product = self._substitution(equations)

    def _substitution(self, equations: Equations) -> tuple[SparseMatrix, SparseMatrix]:
        """The forward pass through L and the backward pass through U as stages, and the outputs in terms of those."""
        factors, unknowns = self._factors, self._unknowns
        is_linear = sparse.diags_array((np.arange(self._drive.shape[1]) < equations.linear_knowns).astype(float))
        identity = sparse.eye_array(unknowns, format="csr")
        nothing = sparse.csr_array((unknowns, unknowns))
        # The backward pass finds the unknowns last first, and appends them in that order.
        backwards = np.arange(unknowns)[::-1]
        per_pivot = sparse.diags_array(1 / factors.U.diagonal(), format="csr")
        beyond_pivot = sparse.csr_array(per_pivot @ sparse.triu(factors.U, 1))
        stages = sparse.block_array(
            [
                [(self._drive @ is_linear)[np.argsort(factors.perm_r)], identity - factors.L, nothing],
                [None, per_pivot[backwards], -beyond_pivot[backwards][:, backwards]],
            ],
            format="csr",
        )
        found = self._outputs[:, np.argsort(factors.perm_c)[backwards]]
        skipped = sparse.csr_array((self._outputs.shape[0], unknowns))
        product = sparse.hstack([self._outputs[:, unknowns:] @ is_linear, skipped, found], format="csr")
        is_needed = np.ones(product.shape[0])
        is_needed[equations.joint_rows] = 0.0
        return SparseMatrix.from_csr(stages), SparseMatrix.from_csr(
            sparse.diags_array(is_needed, format="csr") @ product
        )

    def _variables(self, known: Floats) -> Floats:
        return np.concatenate([self._factors.solve(self._drive @ known), known])

    def solved(self, known: Complexes) -> Complexes:
        return np.asarray(self._outputs @ (self._variables(known.real) + 1j * self._variables(known.imag)))

    def effects(self, first: int, count: int) -> Floats:
        units = np.eye(self._drive.shape[1], count, -first)
        return np.ascontiguousarray((self._outputs @ self._variables(units)).T)

    def euler(self, known: Floats) -> Floats:
        return np.asarray(self._euler @ self._variables(known))

    def periodic(self, feedback: Complexes, sources: Complexes) -> Complexes:
        count, unknowns = len(feedback), self._unknowns
        own_entry = sparse.eye_array(count, self._outputs.shape[1], k=unknowns)
        returns = sparse.diags_array(feedback) @ self._outputs[:count] - own_entry
        rows = sparse.vstack([self._balances, returns], format="csc")
        first_source = unknowns + count
        from_sources = rows[:, first_source : first_source + SOURCE_VARIABLES] @ sources
        return np.asarray(splu(rows[:, :first_source]).solve(-from_sources)[unknowns:])
