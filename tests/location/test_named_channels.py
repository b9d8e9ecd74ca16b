"""The locators read a waveform's channels by name."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from testset.location.auto import locate
from testset.location.case import UnsupportedError
from testset.location.methods import METHODS, WAVE_METHODS
from testset.location.waves.speed import wave_speed
from testset.signals.channels import PHASE_CURRENTS, PHASE_VOLTAGES, THREE_PHASE
from validation.phasor_cases import clean_case
from validation.wave_cases import Recorder, energisation, fault, recorded

WAVE_LINE = "line-230kv-200km"
SHUFFLED = ("IC", "VB", "IA", "VC", "VA", "IB")
WITH_MORE = ("VS", "IN", *THREE_PHASE, "IA2")


@cache
def case_for(method):
    if method in WAVE_METHODS:
        return wave_case()
    if METHODS[method].records == 3:
        return clean_case("tee-525kv", line="QT", at_km=250, rf_ohm=10)
    return clean_case("line-525kv-50km", "BG", at_km=12, rf_ohm=5)


@cache
def wave_case():
    return recorded(WAVE_LINE, fault(WAVE_LINE, "AG", 63.7), Recorder(), Recorder())


def on_channels(case, names):
    """Every end with just these channels. One that it did not have holds loud noise."""
    ends = []
    for end in case.ends:
        waveform = end.waveform
        noise = np.random.default_rng(0).normal(0, 1000, len(waveform))
        rows = [waveform.row(name) if name in waveform.channels else noise for name in names]
        ends.append(replace(end, waveform=replace(waveform, samples=rows, channels=names)))
    return replace(case, ends=tuple(ends))


@pytest.mark.parametrize("names", [SHUFFLED, WITH_MORE], ids=["shuffled", "with-more"])
@pytest.mark.parametrize("method", METHODS)
def test_neither_the_order_nor_further_channels_move_the_place(method, names):
    usual = locate(case_for(method), method)
    other = locate(on_channels(case_for(method), names), method)
    assert usual.attempts[0].estimate is not None
    assert other.attempts == usual.attempts
    assert other.case.fault_type == usual.case.fault_type


@pytest.mark.parametrize("names", [SHUFFLED, WITH_MORE], ids=["shuffled", "with-more"])
def test_nor_do_they_move_the_wave_speed(names):
    case = recorded(WAVE_LINE, energisation(WAVE_LINE), Recorder(200_000))
    assert wave_speed(on_channels(case, names).ends[0], case.line) == wave_speed(case.ends[0], case.line)


@pytest.mark.parametrize("method", METHODS)
def test_a_missing_phase_is_declined_by_name(method):
    case = on_channels(case_for(method), ("VA", "VB", "VC", "IA", "IC"))
    with pytest.raises(UnsupportedError, match="record has no IB"):
        METHODS[method].locate(case)


@pytest.mark.parametrize("names", [PHASE_VOLTAGES, PHASE_CURRENTS])
def test_waves_from_two_ends_need_only_the_voltages_or_only_the_currents(names):
    estimate = METHODS["tw-two-ended"].locate(on_channels(wave_case(), names))
    assert estimate.distance_km == pytest.approx(63.7, abs=2)
