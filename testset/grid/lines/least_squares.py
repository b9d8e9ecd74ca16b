"""Linear least squares under equalities and inequalities."""

import numpy as np
from scipy.optimize import nnls

from testset.signals.arrays import Floats

# A small cost on the size of x, which keeps nearly equal columns from taking huge gains of opposite sign.
_RIDGE = 1e-3
_ITERATIONS_PER_LIMIT = 50
# A dual problem that is solved to within this has no remainder, which means that the limits cannot all be met.
_NO_REMAINDER = 1e-12


class InfeasibleError(Exception):
    """No solution meets all the constraints."""


class LeastSquares:
    """Minimises |rows·x - wanted| with exact_rows·x = exact.

    `best` is that x, and `residual` the minimum. `best_within` adds inequalities.
    """

    def __init__(self, rows: Floats, wanted: Floats, exact_rows: Floats, exact: Floats) -> None:
        equalities, unknowns = exact_rows.shape
        # One x that meets the equalities, and the directions in which it can move without breaking them.
        basis, exact_triangle = np.linalg.qr(exact_rows.T, mode="complete")
        start = basis[:, :equalities] @ np.linalg.solve(exact_triangle[:equalities].T, exact)
        free = basis[:, equalities:]

        ridged_rows = np.vstack([rows, _RIDGE * np.eye(unknowns)])
        ridged_wanted = np.concatenate([wanted, np.zeros(unknowns)])
        orthogonal, triangle = np.linalg.qr(ridged_rows @ free)
        # A unit step along any of these directions costs the same, and keeps the equalities.
        self._directions = free @ np.linalg.inv(triangle)
        self.best: Floats = start + self._directions @ (orthogonal.T @ (ridged_wanted - ridged_rows @ start))
        self.residual = float(np.linalg.norm(rows @ self.best - wanted))

    def best_within(self, rows: Floats, limits: Floats) -> Floats:
        """The best x that also has rows·x <= limits. Raises `InfeasibleError` if there is none.

        That is the shortest move from `best` that meets the limits: a least-distance problem, which is solved
        through its dual, a non-negative least-squares problem.
        """
        excess = rows @ self.best - limits
        if excess.max() <= 0:
            return self.best
        normals = rows @ self._directions
        # The problem is scaled by the distance to the limit that is furthest away.
        distance = (excess / np.linalg.norm(normals, axis=1)).max()
        dual = np.vstack([-normals.T, excess / distance])
        dual /= np.linalg.norm(dual, axis=0)
        target = np.eye(len(dual))[-1]
        try:
            multipliers, _ = nnls(dual, target, maxiter=_ITERATIONS_PER_LIMIT * len(limits))
        except RuntimeError:
            raise InfeasibleError from None
        remainder = dual @ multipliers - target
        if remainder[-1] > -_NO_REMAINDER:
            raise InfeasibleError
        return np.asarray(self.best - self._directions @ remainder[:-1] * distance / remainder[-1])
