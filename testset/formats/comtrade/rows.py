"""The content of a .dat file, before it is scaled."""

from dataclasses import dataclass

from testset.signals.arrays import Bools, Floats

NO_STAMP = 0xFFFFFFFF
"""What a file holds in place of a timestamp that it lacks."""


@dataclass(frozen=True)
class Rows:
    """`counts` and `states` have one row for each channel. A blank timestamp or count is NaN."""

    numbers: Floats
    stamps: Floats
    counts: Floats
    states: Bools
