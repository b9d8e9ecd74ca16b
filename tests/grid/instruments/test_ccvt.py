import numpy as np
import pytest

from tests.grid.instruments.support import CCVTS, chain, needs_ngspice, sweep
from tests.helpers import SETTINGS, UFF, balanced, edited, fault, steady
from testset.errors import InputError
from testset.files.builtin import builtins
from testset.playback.framing import frame
from testset.relay.logic.response import respond
from testset.signals.channels import AMPS, VOLTS
from testset.signals.waveform import Waveform
from validation.ngspice_converter import transient

each_ccvt = pytest.mark.parametrize("name", builtins("ccvt"))


@each_ccvt
def test_is_within_class_3p_at_60_hz(name):
    gain = chain(ccvt=name).ccvt_response.at(60.0)
    assert abs(gain) == pytest.approx(1, abs=0.03)
    assert abs(np.angle(gain, deg=True)) < 2


@needs_ngspice
@each_ccvt
def test_frequency_response_matches_ngspice(name, tmp_path):
    frequencies_hz, gains = sweep(tmp_path, CCVTS[name])
    np.testing.assert_allclose(chain(ccvt=name).ccvt_response.at(frequencies_hz), gains, rtol=1e-6)


@needs_ngspice
@each_ccvt
def test_step_matches_ngspice(name, tmp_path):
    step = Waveform(np.tile(np.arange(6000) > 1000, (6, 1)), 200_000.0, 60.0, 0.005)
    source = "Vin in 0 pwl(0 0 5m 0 5.005m 1)\n.option method=gear reltol=1e-6\n"
    times_s, volts = transient(tmp_path, source + CCVTS[name], 0.03, 2e-6)
    got = chain(ccvt=name).apply(step).samples[0]
    assert not got[:1001].any()
    np.testing.assert_allclose(got, np.interp(step.times_s, times_s, volts), atol=1e-3)


def trips_zone_1(waveform):
    trip = respond(frame(waveform, 20_000.0).waveform, SETTINGS, UFF).trip
    return trip is not None and trip.zone == "Z1"


@each_ccvt
@pytest.mark.parametrize("angle_deg", [0, 90])
def test_transient_makes_zone_1_overreach_only_behind_a_weak_source(name, angle_deg):
    ccvt = chain(ccvt=name)
    weak, strong = (fault("AG", 100, sir=sir, angle_deg=angle_deg) for sir in (30, 0.5))
    assert trips_zone_1(ccvt.apply(weak))
    assert not trips_zone_1(weak)
    assert not trips_zone_1(ccvt.apply(strong))
    # The ratio error alone does not do it.
    scaled = weak.samples.copy()
    scaled[VOLTS] *= abs(ccvt.ccvt_response.at(60.0))
    assert not trips_zone_1(Waveform(scaled, weak.rate_hz, 60.0, weak.inception_s))


def test_leaves_currents_alone():
    waveform = fault()
    assert np.array_equal(chain(ccvt="reis-5").apply(waveform).samples[AMPS], waveform.samples[AMPS])


def test_another_frequency_is_refused_unless_retuned(tmp_path):
    at_50_hz = Waveform(balanced(np.arange(2000) / 20_000, 50.0), 20_000.0, 50.0)
    with pytest.raises(InputError, match=r"plan.toml: ccvt: reis-5 is tuned for 60 Hz.*retune_ccvt = true"):
        chain(tmp_path / "plan.toml", ccvt="reis-5").apply(at_50_hz)
    retuned = chain(ccvt="reis-5", retune_ccvt=True).apply(at_50_hz)
    rated = chain(ccvt="reis-5").apply(steady(1999 / 24_000, 24_000.0))
    np.testing.assert_allclose(retuned.samples, rated.samples, atol=1e-6)


def test_a_file_is_found_beside_the_one_that_names_it(tmp_path):
    path = edited("ccvt", "reis-5", tmp_path / "mine.toml", {"loads": None, "suppressor": None})
    mine = chain(tmp_path / "plan.toml", ccvt="mine.toml")
    assert mine.files == (path,)
    # With nothing drawing current, the divider is exact.
    assert mine.ccvt_response.at(60.0) == pytest.approx(1, abs=1e-6)
    assert mine.summary.startswith("CCVT mine (ratio error")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"divider.c1_f": 10.4}, "divider.c1_f: Input should be less than"),
        ({"loads": [{}]}, r"loads\[1\]: is a short circuit"),
        ({"suppressor.mutual_h": 0.03}, "Keep its size under 0.0227 H"),
        (
            {"suppressor": None, "reactor.r_ohm": 0, "transformer.primary.r_ohm": 0, "transformer.core": None},
            "undamped resonance",
        ),
    ],
)
def test_impossible_circuits_are_refused(changes, message, tmp_path):
    path = edited("ccvt", "reis-1", tmp_path / "bad.toml", changes)
    with pytest.raises(InputError, match=f"bad.toml: .*{message}"):
        chain(ccvt=str(path))
