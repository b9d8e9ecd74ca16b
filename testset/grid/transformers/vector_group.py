"""The vector groups of IEC 60076-1, as the limbs on which each winding's three phases are wound."""

import math
import re
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np

from testset.signals.arrays import Floats

Shape = Literal["Y", "D", "Z"]

_GROUP = re.compile(r"(YN?|ZN?|D)(yn?|zn?|d)(\d{1,2})(?:(yn?|zn?|d)(\d{1,2}))?")
_HOURS = 12
# The hours by which a winding's phase-A terminal lags the voltage of the limb that its first coil starts on.
# A delta's coil lies from A to B, which leads A by 30°. A zigzag is one limb less the next, which leads by 30°.
_OWN_LAG_HOURS = {"Y": 0, "D": 1, "Z": -1}
# Each limb's voltage lags the one before by 120°.
_HOURS_PER_LIMB = 4


@dataclass(frozen=True)
class Connection:
    """How one winding is connected. `lag_hours` is how far its coils' voltages lag the limbs', in steps of 30°."""

    shape: Shape
    earthed: bool
    lag_hours: int

    @property
    def turns(self) -> Floats:
        """The share of each phase's turns (a row) that lies on each limb (a column). A reversed coil is negative."""
        is_reversed = self.lag_hours % _HOURS_PER_LIMB != 0
        limb = (self.lag_hours - _HOURS // 2 * is_reversed) // _HOURS_PER_LIMB
        turns = np.roll(np.eye(3), limb, axis=1)
        if self.shape == "Z":
            turns = (turns - np.roll(turns, 1, axis=1)) / math.sqrt(3)
        return -turns if is_reversed else turns


def connections(vector_group: str) -> list[Connection]:
    """Each winding's connection. Raises `ValueError` for a group that cannot be wound."""
    match = _GROUP.fullmatch(vector_group)
    if not match:
        raise ValueError(
            "write Y, YN, D, Z or ZN, and then each further winding in small letters with its clock number, "
            "as in Dyn11 or YNyn0d1. An earthed autotransformer is YNyn0"
        )
    first, second, second_clock, third, third_clock = match.groups()
    windings = []
    for letters, clock in ((first, "0"), (second, second_clock), (third, third_clock)):
        if letters is None:
            continue
        shape = cast(Shape, letters[0].upper())
        lag_hours = int(clock) + _OWN_LAG_HOURS[first[0]] - _OWN_LAG_HOURS[shape]
        if int(clock) >= _HOURS:
            raise ValueError(f"a clock number runs from 0 to 11, so {letters}{clock} cannot be")
        if lag_hours % 2:
            needed = "an even" if int(clock) % 2 else "an odd"
            raise ValueError(f"{first}{letters}{clock} cannot be wound: {first}{letters} takes {needed} clock number")
        windings.append(Connection(shape, earthed=len(letters) == 2, lag_hours=lag_hours))
    return windings
