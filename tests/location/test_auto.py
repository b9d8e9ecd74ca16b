"""Which answer `auto` believes. The wave method here is a fixed answer, so that each rule is tried alone."""

from dataclasses import replace
from functools import cache

import pytest

from tests.location.support import locate_with_wave
from testset.location.auto import locate
from testset.location.case import Estimate
from validation.phasor_cases import clean_case, with_end


@cache
def case(line="protected", at_km=20):
    return clean_case("meshed-132kv-50hz", line=line, at_km=at_km, rf_ohm=1)


def with_wave(case, km):
    finding = locate_with_wave(case, Estimate(km, 0.1))
    return finding.chosen, finding.attempts[-1]


def test_a_wave_that_the_phasors_confirm_is_chosen():
    assert with_wave(case(), 20.1)[0].method == "tw-two-ended"


def test_a_wave_that_the_phasors_contradict_is_not():
    chosen, wave = with_wave(case(), 40)
    assert chosen.method == "two-ended"
    assert wave.reason == "two-ended contradicts it"


def test_a_wave_on_disagreeing_clocks_is_not():
    chosen, wave = with_wave(with_end(case(), 1, clock_s=0.0205), 20.1)
    assert chosen.method == "two-ended"
    assert wave.reason == "the remote clock is 0.50 ms ahead of the local one"


def test_a_wave_cannot_put_a_through_fault_on_the_line():
    chosen, _ = with_wave(case("beyond", 5), 60)
    assert chosen.place == "beyond"
    assert chosen.estimate is None


@pytest.mark.parametrize(("line", "place"), [("behind", "behind"), ("beyond", "beyond"), ("protected", "on-line")])
def test_one_end_tells_where_the_fault_lies(line, place):
    chosen = locate(replace(case(line), ends=case(line).ends[:1])).chosen
    assert chosen.method == "takagi"
    assert chosen.place == place
    if place == "on-line":
        assert chosen.estimate is not None
    else:
        assert chosen.estimate is None


def test_a_useless_remote_record_leaves_the_local_one_and_a_note():
    waveform = case().ends[1].waveform
    chosen = locate(with_end(case(), 1, waveform=replace(waveform, samples=waveform.samples[:, :250]))).chosen
    assert chosen.method == "takagi"
    assert chosen.estimate.distance_km == pytest.approx(20, abs=0.3)
    assert "the remote record shows no fault" in chosen.estimate.notes[0]
