import numpy as np
import pytest

from tests.helpers import fault, steady
from testset.converter.amplifier import Amplifier, Imperfections
from testset.converter.profile import ConverterProfile
from testset.errors import InputError
from testset.files.toml import load
from testset.playback.analog import AnalogInputs, AnalogOutput, IdealOutput
from testset.playback.converter import ConverterOutput
from testset.playback.framing import frame
from testset.playback.limits import Limits, check_limits
from testset.signals.phasors import full_cycle_dft

LIMITS = Limits(voltage_peak_v=200, current_peak_a=40, i2t_a2s=100)


def output(name):
    return ConverterOutput(load(ConverterProfile, "converter profile", name).value)


def gains(name, source):
    """Each channel's fundamental at the relay's terminals over the wanted one, late in the source."""
    stage, shot = output(name), frame(source, 45_000)
    got = Amplifier(stage.profile, Imperfections()).run(stage.encode(shot).values.astype(int))
    at = round((shot.source_end_s - 0.01) * 45_000)
    half_step = np.exp(2j * np.pi * 60 * 0.5 / 90_000)
    return full_cycle_dft(got, 1500)[:, 2 * at] / half_step / full_cycle_dft(shot.waveform.samples, 750)[:, at]


@pytest.mark.parametrize(("volts", "amps"), [(190, 39.9), (10, 1)])
def test_the_default_profile_undoes_its_filters_over_its_whole_range(volts, amps):
    errors = np.abs(gains("compensated", steady(volts=volts, amps=amps)) - 1)
    assert errors[:3].max() < 1e-4
    assert errors[3:].max() < 2e-3


def test_the_published_profile_lags_by_its_lcl_filter():
    assert np.angle(gains("uff-2021", steady())[:3], deg=True) == pytest.approx(-3.6, abs=0.02)


def test_setpoints_are_whole_counts_in_range_that_end_idle():
    setpoints = output("compensated").encode(frame(fault("ABC", 0, sir=0.5), 45_000))
    assert np.array_equal(setpoints.values, np.round(setpoints.values))
    assert 0 < setpoints.values[:3].min() < setpoints.values[:3].max() < 2000
    assert setpoints.idle.tolist() == [1000, 1000, 1000, 0, 0, 0]


def test_a_front_too_steep_for_the_link_is_noted():
    assert output("compensated").encode(frame(steady(), 45_000)).notes == ()
    (note,) = output("compensated").encode(frame(fault("AG", 0), 45_000)).notes
    assert "bandwidth was lowered: VA" in note


@pytest.mark.parametrize(
    ("name", "source", "cause"),
    [
        ("compensated", steady(volts=201), "VA reaches 201 V .* rating is 200 V"),
        ("compensated", steady(volts=199), "VA's leg needs 199.1 V .* link is 196 V"),
        ("uff-2021", steady(amps=39.5), "IA's leg needs .* link is 7.6 V"),
    ],
)
def test_a_shot_beyond_the_converter_is_refused(name, source, cause):
    with pytest.raises(InputError, match=cause):
        output(name).encode(frame(source, 45_000))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (steady(volts=201), "VA reaches"),
        (steady(amps=41), "IA reaches 41 A"),
        (steady(amps=30), "I²t of 169"),
    ],
)
def test_a_shot_beyond_the_bench_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        check_limits(frame(source, 45_000), LIMITS)


@pytest.mark.parametrize(
    "encoder",
    [
        IdealOutput(45_000, ("IA", "VA")),
        AnalogOutput(45_000, ("IA", "VA"), AnalogInputs(volts_per_v=50, amps_per_v=10, input_peak_v=10)),
    ],
    ids=["ideal", "analog"],
)
def test_no_encoding_drops_a_live_channel(encoder):
    with pytest.raises(InputError, match="it needs VB, VC, IB, IC, and the bench has outputs only for IA, VA"):
        encoder.encode(frame(steady(), 45_000))


def test_the_heat_of_the_added_prefault_counts():
    # A squared raised cosine has a mean of 3/8, over the 50 ms ramp and the 20 ms fade.
    demand = check_limits(frame(steady(amps=10), 45_000), LIMITS)
    assert demand.i2t_a2s == pytest.approx(50 * (0.35 + 0.07 * 3 / 8), rel=0.01)
