from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import SETTINGS, fault, steady
from tests.relay.support import MODERN, run, setting
from testset.relay.measurement.frontend import measure
from testset.relay.profile import Adc
from testset.signals.estimators import ESTIMATORS


def measured(waveform, **changes):
    return measure(waveform, MODERN.model_copy(update=changes), SETTINGS)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_gain_is_the_butterworth_filters_and_zone_1_works(estimator):
    s = 60j / 400
    wanted = 94 / np.sqrt(2) / (s**2 + np.sqrt(2) * s + 1)
    assert measured(steady(), estimator=estimator).values[0, 150] == pytest.approx(wanted, rel=1e-4)
    profile = MODERN.model_copy(update={"estimator": estimator})
    assert [run(fault("BG", pct, duration_s=0.2), profile=profile).element for pct in (50, 90, -5)] == [
        "Z1",
        None,
        None,
    ]


def test_a_clipped_current_has_the_fundamental_of_a_clipped_sine():
    phasors = measured(steady(amps=20), adc=Adc(bits=24, peak_v=450, peak_a=10), samples_per_cycle=256)
    share = 2 / np.pi * (np.arcsin(0.5) + 0.5 * np.sqrt(1 - 0.5**2))
    assert np.abs(phasors.values[[0, 3], 1200]) * np.sqrt(2) == pytest.approx([94, 20 * share], rel=1e-3)


def test_a_current_under_half_a_step_is_lost():
    adc = Adc(bits=8, peak_v=450, peak_a=128)
    lost, kept = (abs(measured(steady(amps=amps), adc=adc).values[3, 150]) for amps in (0.48, 0.6))
    assert lost == 0
    assert kept > 0.2


def test_elements_run_only_at_each_pass():
    every, slow = (run(fault(), profile=MODERN.model_copy(update={"samples_per_pass": n})) for n in (1, 8))
    assert slow.measured.phasors.values == pytest.approx(every.measured.phasors.values[:, ::8])
    passes = slow.response.trip.time_s * 240
    assert passes == pytest.approx(round(passes))
    assert slow.calls[0].time_s == pytest.approx(every.calls[0].time_s, abs=3 / 240)


@pytest.mark.parametrize("frequency_hz", [55, 57, 59.5, 62, 65])
def test_tracking_takes_the_ripple_out_of_an_off_nominal_phasor(frequency_hz):
    source = steady(0.5, frequency_hz=frequency_hz)
    tracked, fixed = (
        np.abs(measured(source, track_frequency=track, estimator="full-cycle").values[0, 600:900]) * np.sqrt(2) / 94
        for track in (True, False)
    )
    # The DFT passes the image at −f in this proportion to the signal.
    assert np.ptp(fixed) / 2 == pytest.approx(abs(frequency_hz - 60) / (frequency_hz + 60), rel=0.05)
    assert np.abs(tracked - 1).max() < 1e-3


@pytest.mark.parametrize(("nominal_hz", "actual_hz"), [(50, 50), (50, 48), (60, 57), (60, 62)])
@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_zone_1_keeps_its_reach_at_any_frequency(kind, nominal_hz, actual_hz):
    settings = setting(frequency_hz=nominal_hz)
    sources = (fault(kind, pct, actual_hz, duration_s=0.25, load_a="1@-10") for pct in (0, 78, 82, -1))
    elements = [run(replace(source, frequency_hz=nominal_hz), settings).element for source in sources]
    assert elements == ["Z1", "Z1", None, None]
