"""Every locator, by the name that users give it."""

from dataclasses import dataclass
from functools import partial

from testset.location.case import Locator
from testset.location.phasor import all_ends
from testset.location.phasor import one_ended as phasor_one_ended
from testset.location.phasor.measure import prepared
from testset.location.waves import detectors, published
from testset.location.waves import one_ended as waves_one_ended
from testset.location.waves import two_ended as waves_two_ended

__all__ = ["METHODS", "PHASOR_METHODS", "WAVE_METHODS", "Method", "prepared"]


@dataclass(frozen=True)
class Method:
    """A locator, and how many ends' records it reads."""

    locate: Locator
    records: int


PHASOR_METHODS = {
    "reactance": Method(phasor_one_ended.reactance, records=1),
    "takagi": Method(phasor_one_ended.takagi, records=1),
    "takagi-1982": Method(phasor_one_ended.takagi_1982, records=1),
    "matrix": Method(all_ends.matrix, records=2),
    "two-ended": Method(all_ends.two_ended, records=2),
    "two-ended-synchronised": Method(all_ends.two_ended_synchronised, records=2),
    "three-ended": Method(all_ends.three_ended, records=3),
    "three-ended-synchronised": Method(all_ends.three_ended_synchronised, records=3),
}

WAVE_METHODS = {
    "tw-two-ended": Method(waves_two_ended.locate, records=2),
    "tw-one-ended": Method(waves_one_ended.locate, records=1),
    "tw-park": Method(partial(published.two_ended, detectors.park), records=2),
    "tw-wavelet": Method(partial(published.two_ended, detectors.wavelet), records=2),
    "tw-energy": Method(partial(published.two_ended, detectors.energy), records=2),
    "tw-one-ended-published": Method(published.one_ended, records=1),
}

METHODS = PHASOR_METHODS | WAVE_METHODS
