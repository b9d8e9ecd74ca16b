"""The form of digital filter in which a line's frequency dependence is fitted, and which the solver runs."""

from dataclasses import dataclass

import numpy as np

from testset.signals.arrays import Floats


@dataclass(frozen=True)
class PoleFilter:
    """A direct path in parallel with first-order lags, each with a real pole and unit gain at DC.

    y[n] = direct u[n] + sum(gains x[n]), with x[n] = poles x[n-1] + (1 - poles) u[n].
    """

    direct: float
    poles: Floats
    gains: Floats

    def response(self, z: complex) -> complex:
        """The gain for an input that is multiplied by `z` at each step."""
        return complex(self.direct + np.sum(self.gains * (1 - self.poles) / (1 - self.poles / z)))
