"""The path of the faulted loops across the R-X plane."""

from dataclasses import dataclass

from testset.signals.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The faulted loops' impedances, and nan while a loop carries too little current to measure."""

    times_s: Floats
    ohms: dict[str, Complexes]
