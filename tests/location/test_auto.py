"""Which answer `auto` believes. The wave method here is a fixed answer, so that each rule is tried alone."""

from dataclasses import replace
from functools import cache

import pytest

from testset.location.auto import locate
from testset.location.case import Estimate
from testset.location.methods import PHASOR_METHODS
from validation.phasor_cases import clean_case, with_end


@cache
def case(line="protected", at_km=20):
    return clean_case("meshed-132kv-50hz", line=line, at_km=at_km, rf_ohm=1)


def with_wave(case, km):
    finding = locate(case, methods=PHASOR_METHODS | {"tw-two-ended": lambda _: Estimate(km, 0.1)})
    return finding.chosen, finding.attempts[-1]


def test_a_wave_that_the_phasors_confirm_is_chosen():
    assert with_wave(case(), 20.1)[0].method == "tw-two-ended"


def test_a_wave_that_the_phasors_contradict_is_not():
    chosen, wave = with_wave(case(), 40)
    assert (chosen.method, wave.reason) == ("two-ended", "two-ended contradicts it")


def test_a_wave_on_disagreeing_clocks_is_not():
    chosen, wave = with_wave(with_end(case(), 1, clock_s=0.0205), 20.1)
    assert (chosen.method, wave.reason) == ("two-ended", "the remote clock is 0.50 ms ahead of the local one")


def test_a_wave_cannot_put_a_through_fault_on_the_line():
    chosen, _ = with_wave(case("beyond", 5), 60)
    assert (chosen.place, chosen.estimate) == ("beyond", None)


@pytest.mark.parametrize(("line", "place"), [("behind", "behind"), ("beyond", "beyond"), ("protected", "on-line")])
def test_one_end_tells_where_the_fault_lies(line, place):
    chosen = locate(replace(case(line), ends=case(line).ends[:1])).chosen
    assert (chosen.method, chosen.place, chosen.estimate is not None) == ("takagi", place, place == "on-line")


def test_a_useless_remote_record_leaves_the_local_one_and_a_note():
    waveform = case().ends[1].waveform
    chosen = locate(with_end(case(), 1, waveform=replace(waveform, samples=waveform.samples[:, :250]))).chosen
    assert (chosen.method, chosen.estimate.distance_km) == ("takagi", pytest.approx(20, abs=0.3))
    assert "the remote record shows no fault" in chosen.estimate.notes[0]
