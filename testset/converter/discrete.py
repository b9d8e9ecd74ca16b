"""A leg's filter over one time step, solved exactly for switching edges that fall anywhere within the step.

Between edges the circuit is linear: the state moves by a matrix exponential, and each edge adds the circuit's step
response from the instant at which it falls. An extra state integrates the output, so that an output sample is the
*mean* over its step and belongs to the step's middle. Sampling the instantaneous value in step with the carrier would
turn ripple into an offset.
"""

import math

import numpy as np

from testset.converter.circuits import StateSpace
from testset.signals.arrays import Floats

_TAYLOR_TERMS = 10
# The matrix is halved until its norm is below 1, and then this many times more, so that those terms suffice.
_EXTRA_HALVINGS = 3


def discretise(circuit: StateSpace, step_s: float, link_v: float, cells: int) -> tuple[Floats, Floats]:
    """The transition matrix over one step, and a table of the step response.

    Row n of the table is what the whole link adds by the step's end, if it is switched on for the last n / `cells` of
    the step. A spare row follows, for interpolation. Both give the states and then the mean output.
    """
    # Time is in steps. After the circuit's states come the output's integral, and the input, which stays constant.
    order = len(circuit.b)
    integral, source = order, order + 1
    system = np.zeros((order + 2, order + 2))
    system[:order, :order] = circuit.a * step_s
    system[:order, source] = circuit.b * step_s * link_v
    system[integral, :order] = circuit.c

    # `over_cells[n]` is the transition over n cells. Each pass doubles the length of the list.
    over_one_cell = _exponential(system / cells)
    over_cells = np.eye(order + 2)[np.newaxis]
    while len(over_cells) <= cells:
        over_cells = np.concatenate([over_cells, over_cells @ (over_cells[-1] @ over_one_cell)])
    transition = over_cells[cells, :source, :order]
    step_response = over_cells[: cells + 2, :source, source]
    return transition.copy(), step_response.copy()


def _exponential(matrix: Floats) -> Floats:
    """The matrix exponential, by a Taylor series with scaling and squaring.

    SciPy's wakes the BLAS threads, and on a busy machine waiting for them takes ten times as long as running the leg.
    """
    _, norm_exponent = math.frexp(np.abs(matrix).sum(axis=1).max())
    halvings = max(0, norm_exponent + _EXTRA_HALVINGS)
    scaled, identity = matrix / 2**halvings, np.eye(len(matrix))
    # The identity is added last, or the squarings of a stiff circuit would round its slow modes away.
    less_identity = np.zeros_like(matrix)
    for term in range(_TAYLOR_TERMS, 0, -1):
        less_identity = scaled @ (identity + less_identity) / term
    for _ in range(halvings):
        less_identity = 2 * less_identity + less_identity @ less_identity
    return np.asarray(identity + less_identity)
