from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from tests.grid.instruments.support import BUTTERWORTH, CT, chain
from tests.helpers import balanced, fault, steady
from testset.errors import InputError
from testset.signals.channels import AMPS, VOLTS
from testset.signals.waveform import Waveform

ALL = {"ct": CT, "ccvt": "reis-5", "filter": BUTTERWORTH}


def test_nothing_is_ideal():
    waveform, ideal = fault(), chain()
    assert ideal.apply(waveform) is waveform
    assert ideal.summary == ""
    assert ideal.files == ()


def test_marks_are_kept_and_every_part_is_named():
    waveform, every = replace(fault(), logic={"permissive": ((0.1, 0.2),)}), chain(**ALL)
    got = every.apply(waveform)
    assert len(got) == len(waveform)
    assert got.rate_hz == waveform.rate_hz
    assert got.inception_s == waveform.inception_s
    assert got.logic == waveform.logic
    assert [part.split()[0] for part in every.summary.split("; ")] == ["CCVT", "CT", "Butterworth"]


SATURATING = ALL | {"ct": CT | {"saturation_v": 50, "remanence_pct": [60, 0, -30]}}


def with_channels(waveform, **rows):
    """The waveform with these further channels ahead of its own."""
    samples = np.vstack([*rows.values(), waveform.samples])
    return replace(waveform, samples=samples, channels=(*rows, *waveform.channels))


def test_a_further_voltage_has_a_ccvt_and_a_further_current_a_ct_without_remanence():
    usual = fault("ABC", 10, angle_deg=0, sir=0.2)
    wide = with_channels(usual, IA2=usual.row("IA"), VS=usual.row("VB"))
    got = chain(**SATURATING).apply(wide)
    demagnetised = chain(**ALL | {"ct": CT | {"saturation_v": 50}}).apply(usual)
    assert got.channels == wide.channels
    np.testing.assert_allclose(got.row("VS"), got.row("VB"), atol=1e-9)
    np.testing.assert_allclose(got.row("IA2"), demagnetised.row("IA"), atol=1e-9)
    assert np.abs(got.row("VS") - wide.row("VS")).max() > 1
    assert np.abs(got.row("IA2") - wide.row("IA2")).max() > 10
    assert np.abs(got.row("IA2") - got.row("IA")).max() > 10


def test_a_further_channel_at_another_frequency_leaves_the_three_phases_as_they_were():
    usual, every = fault("ABC", 10, angle_deg=0, sir=0.2, load_a=1), chain(**SATURATING)
    wide = with_channels(usual, VS=balanced(usual.times_s, 58.0)[0])
    np.testing.assert_allclose(every.apply(wide).rows(usual.channels), every.apply(usual).samples, atol=1e-9)


@pytest.mark.parametrize("names", [("IC", "VB", "IA"), ("VA",), ("IC",)], ids=str)
def test_a_channel_is_treated_by_its_name_whatever_else_is_present(names):
    usual, every = fault("ABC", 10, angle_deg=0, sir=0.2, load_a=1), chain(**SATURATING)
    got = every.apply(usual.on_channels(names))
    assert got.channels == names
    np.testing.assert_allclose(got.samples, every.apply(usual).rows(names), atol=1e-9)


def test_without_the_three_phases_the_frequency_is_that_of_the_other_channels():
    volts, ccvt = balanced(np.arange(2000) / 20_000, 59.0)[:1], chain(ccvt="reis-5")
    as_va, as_vs = (ccvt.apply(Waveform(volts, 20_000.0, 60.0, channels=(name,))) for name in ("VA", "VS"))
    assert np.array_equal(as_vs.samples, as_va.samples)


@pytest.mark.parametrize(
    ("keys", "denominator"),
    [
        ({}, [1, 7.109e4, 2.527e9]),
        # Eq. 4.2 prints 1.1005e5, which is no Butterworth: the term is twice the cut-off.
        ({"order": 3}, [1, 1.005e5, 5.053e9, 1.27e14]),
        ({"kind": "chebyshev", "order": 3, "ripple_db": 3}, [1, 3.002e4, 2.346e9, 3.183e13]),
    ],
)
def test_filters_are_the_papers(keys, denominator):
    response = chain(filter=BUTTERWORTH | keys).filter_response
    np.testing.assert_allclose(np.poly(response.poles), denominator, rtol=5e-4)
    assert response.gain == pytest.approx(denominator[-1], rel=5e-4)


def test_filter_acts_on_every_channel_as_scipy_does():
    step = Waveform(np.tile(np.arange(1500) > 1000, (6, 1)), 200_000.0, 60.0, 0.005)
    top, bottom = signal.cheby1(4, 1, 2 * np.pi * 3000, analog=True)
    wanted = signal.lsim((top * bottom[-1] / top[-1], bottom), step.samples[0], step.times_s)[1]
    got = chain(filter={"kind": "chebyshev", "order": 4, "cutoff_hz": 3000, "ripple_db": 1}).apply(step)
    np.testing.assert_allclose(got.samples, np.tile(wanted, (6, 1)), atol=1e-8)


@pytest.mark.parametrize("ccvt", ["reis-1", "reis-4", "reis-5"])
@pytest.mark.parametrize(
    ("rate_hz", "actual_hz", "fifth"),
    [(240, 60, 0), (250, 59.5, 0), (1000, 60, 0.05), (7680, 60.4, 0), (1e6, 60, 0.05)],
)
def test_steady_from_the_first_sample_to_the_last(ccvt, rate_hz, actual_hz, fifth):
    every = chain(**ALL | {"ccvt": ccvt})
    times_s = np.arange(round(0.05 * rate_hz)) / rate_hz
    ideal, wanted = np.zeros((2, 6, len(times_s)))
    for hertz, size in ((actual_hz, 1), (5 * actual_hz, fifth)):
        ideal += size * balanced(times_s, hertz)
        for rows, response in ((VOLTS, every.ccvt_response.then(every.filter_response)), (AMPS, every.filter_response)):
            gain = response.at(hertz)
            wanted[rows] += size * abs(gain) * balanced(times_s + np.angle(gain) / (2 * np.pi * hertz), hertz)[rows]
    errors = np.abs(every.apply(Waveform(ideal, rate_hz, 60.0)).samples - wanted)
    assert errors[VOLTS].max() < 3e-4 * 94
    assert errors[AMPS].max() < 3e-4 * 2


def test_a_slow_record_gives_what_a_fast_one_does():
    def through(rate_hz):
        times_s = np.arange(round(0.2 * rate_hz)) / rate_hz
        # The change is smooth, so that the slow record holds all of it.
        change = (1 + np.tanh((times_s - 0.08) / 0.004)) / 2
        samples = balanced(times_s) * np.repeat([1 - 0.9 * change, 1 + 50 * change], 3, axis=0)
        return chain(**ALL).apply(Waveform(samples, rate_hz, 60.0)).samples

    np.testing.assert_allclose(through(960.0), through(192_000.0)[:, ::200], atol=0.2)


def test_part_of_a_cycle_of_prefault_is_enough():
    whole, every = fault(load_a=1), chain(**ALL)
    cut = Waveform(whole.samples[:, 1880:], whole.rate_hz, 60.0, 0.006)
    np.testing.assert_allclose(every.apply(cut).samples, every.apply(whole).samples[:, 1880:], atol=0.01)


@pytest.mark.parametrize(
    ("keys", "waveform", "message"),
    [
        (ALL, steady(rate_hz=180.0), "3 samples a cycle, and they need 4"),
        (ALL, replace(steady(), inception_s=0.001), "1 ms of pre-fault.*Start it earlier"),
        ({"ccvt": "reis-2"}, steady(), "built-in name: reis-1, reis-4, reis-5"),
        ({"retune_ccvt": True}, steady(), "Add ccvt"),
        ({"filter": BUTTERWORTH | {"kind": "chebyshev"}}, steady(), "filter: .*Add ripple_db"),
        ({"filter": BUTTERWORTH | {"ripple_db": 3}}, steady(), "filter: .*Remove ripple_db"),
        ({"ct": CT | {"remanence_pct": [0, 120, 0]}}, steady(), r"ct.remanence_pct\[2\]"),
    ],
)
def test_bad_input_is_refused(keys, waveform, message):
    with pytest.raises(InputError, match=message):
        chain(**keys).apply(waveform)
