"""What every locator is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from testset.location.line import LineConstants
from testset.signals.faults import FaultType
from testset.signals.waveform import Waveform


class UnsupportedError(Exception):
    """These records cannot support this method. The message says why."""


class SuspectError(UnsupportedError):
    """The records are miswired, contradict each other or hold no fault, so no other method is to be believed either."""


class OffLineError(UnsupportedError):
    """The fault is not on the line: it is `behind` the local end, or `beyond` another."""

    def __init__(self, message: str, where: Literal["behind", "beyond"] = "beyond") -> None:
        super().__init__(message)
        self.where = where


@dataclass(frozen=True)
class End:
    """One terminal's record, with currents into the line.

    The locators read the waveform's VA, VB, VC, IA, IB and IC by name, and ignore its other channels. The ratios turn
    it into primary values. `clock_s` is its first sample's time on its own clock, which may or may not agree with the
    other ends'. `clipped_s` are the times in the waveform at which a current was clipped.
    """

    waveform: Waveform
    ct_ratio: float = 1.0
    vt_ratio: float = 1.0
    clock_s: float = 0.0
    clipped_s: tuple[float, ...] = ()


@dataclass(frozen=True)
class Case:
    """A line, and the records of one fault at one or more of its ends, in the order local, remote, third.

    A waveform's inception, and `fault_type`, are None until they are known.
    """

    line: LineConstants
    ends: tuple[End, ...]
    fault_type: FaultType | None = None


@dataclass(frozen=True)
class Estimate:
    """A fault's distance from the local end. The true place should lie within `uncertainty_km` of it.

    With three terminals, `leg` names the end whose leg is faulted, and the distance runs through the tee into it.
    """

    distance_km: float
    uncertainty_km: float
    notes: tuple[str, ...] = ()
    leg: str | None = None


Locator = Callable[[Case], Estimate]
"""Finds a fault's place. It raises `UnsupportedError` rather than guess."""
