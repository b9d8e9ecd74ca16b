"""A line as legs that meet at a junction, so that two ends and three are solved alike.

The junction is the tee, or else the middle of the line. Equation numbers are those of Pereira 1999.
"""

import math
from dataclasses import dataclass

import numpy as np

from testset.location.line import LineConstants
from testset.location.phasor.measure import Phasors
from testset.location.phasor.model import JunctionLeg, VoltsAndAmps, junction_legs
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import AMPS, VOLTS
from testset.signals.phasors import sequences

PREFAULT = 0
"""The column of a `Junction`'s phasors that holds the positive sequence before the fault."""
CHANGES = slice(1, 3)
"""The columns that hold what the fault added to the positive and to the negative sequence."""

# The standard deviation of a capacitance that was assumed, as a share of it.
_ASSUMED_CAPACITANCE_ERROR = 0.3
# An end was live if its pre-fault voltage is over this share of the greatest voltage phasor.
_LIVE_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Junction:
    """The legs, and the sequence phasors measured at their ends.

    `volts` and `amps` have a row for each end, and the columns `PREFAULT` and `CHANGES`. The two errors are the
    standard deviations of the line's impedance and of its capacitance, as shares of them.
    """

    legs: list[JunctionLeg]
    volts: Complexes
    amps: Complexes
    series_error: float
    shunt_error: float

    @classmethod
    def of(cls, line: LineConstants, phasors: Phasors, during: Complexes) -> "Junction":
        """The junction with the fault's phasors `during`, which are `phasors.during` or one of its parts."""
        before, change = phasors.before.T, (during - phasors.before).T
        rotates_acb = phasors.rotates_acb(0)

        def columns(rows: slice) -> Complexes:
            _, positive, negative = sequences(before[rows])
            _, positive_change, negative_change = sequences(change[rows])
            prefault = negative if rotates_acb else positive
            return np.vstack([prefault, positive_change, negative_change]).T

        # The standard deviation of an error that is spread evenly over the tolerance.
        error = line.tolerance_pct / 100 / math.sqrt(3)
        shunt_error = _ASSUMED_CAPACITANCE_ERROR if line.c1_nf_per_km is None else error
        return cls(junction_legs(line, phasors.frequency_hz), columns(VOLTS), columns(AMPS), error, shunt_error)

    @property
    def was_live(self) -> bool:
        """Whether every end had voltage before the fault."""
        return bool(np.abs(self.volts[:, PREFAULT]).min() > _LIVE_SHARE * np.abs(self.volts).max())

    def at_junction(self) -> VoltsAndAmps:
        """What each end makes of the junction's voltage and of its own current there, if its leg is healthy."""
        arriving = [
            leg.mode.propagate(volts, amps, leg.length_km)
            for leg, volts, amps in zip(self.legs, self.volts, self.amps, strict=True)
        ]
        return VoltsAndAmps(np.array([each.volts for each in arriving]), np.array([each.amps for each in arriving]))

    def rough_angles(self) -> Floats:
        """The radians that turn each end's phasors onto the local end's time, by the junction's voltage.

        That is the pre-fault voltage (eq. 2.73, 2.74), or on a line that was dead the fault's changes.
        """
        volts = self.at_junction().volts
        compared = volts[:, PREFAULT, None] if self.was_live else volts[:, CHANGES]
        return np.asarray(np.angle(compared.conj() @ compared[0]))
