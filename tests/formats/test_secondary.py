from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from testset.errors import InputError
from testset.formats.conditioning.secondary import ReadOptions, to_waveform


def convert(record, ct_ratio=200, vt_ratio=1000, **options):
    return to_waveform(record, ReadOptions(**options), frequency_hz=50, ct_ratio=ct_ratio, vt_ratio=vt_ratio)


def assert_is_the_cosines(converted, within=1e-9):
    times_s = converted.start_s + converted.waveform.times_s
    unit = np.cos(2 * np.pi * (50 * times_s - np.arange(6)[:, None] / 3))
    np.testing.assert_allclose(converted.waveform.samples / np.repeat([90, 2], 3)[:, None], unit, atol=within)


def with_units(record, volts, amps):
    units = [volts] * 3 + [amps] * 3
    return replace(record, analog=tuple(replace(c, unit=u) for c, u in zip(record.analog, units, strict=True)))


def test_secondary_values_pass_untouched(three_phase):
    converted = convert(three_phase())
    assert_is_the_cosines(converted)
    assert converted.waveform.rate_hz == 1000
    assert converted.start_s == 0
    assert converted.warnings == ()


def test_primary_values_take_the_settings_ratio_or_else_their_own(three_phase):
    record = with_units(three_phase(gain=(1, 200), side="primary", ratio=(1000, 400)), "kV", "A")
    converted = convert(record)
    assert_is_the_cosines(converted)
    (warning,) = converted.warnings
    assert "400" in warning
    assert "ct_ratio is 200" in warning
    assert convert(record, ct_ratio=None).waveform.samples[3].max() == pytest.approx(1)
    with pytest.raises(InputError, match="ct_ratio"):
        convert(three_phase(gain=(1000, 200), side="primary"), ct_ratio=None)


def test_scale_inversion_and_zero(three_phase):
    samples = convert(three_phase(), scale=2.0, map={"IA": "-IA", "VB": "0"}).waveform.samples
    assert samples[:, 0] == pytest.approx([180, 0, -90, -4, -2, -2])


@pytest.mark.parametrize(("gain", "side"), [((1000, 200), "primary"), ((1, 1), "secondary")])
def test_an_unflagged_record_is_judged_by_its_voltage(three_phase, gain, side):
    converted = convert(three_phase(gain=gain, side=None))
    assert_is_the_cosines(converted)
    assert f"taken as {side}" in converted.warnings[0]


@pytest.mark.parametrize(
    ("gain", "flag", "truth"),
    [((1000, 200), "secondary", "primary"), ((1, 1), "primary", "secondary")],
)
def test_a_wrong_flag_is_refused_until_settled(three_phase, gain, flag, truth):
    record = three_phase(gain=gain, side=flag)
    with pytest.raises(InputError, match=f"values='{truth}'"):
        convert(record)
    assert_is_the_cosines(convert(record, values=truth))


def test_other_refusals(three_phase):
    for record, options, message in [
        (three_phase(gain=(3.6, 1), side=None), {}, "values='primary' or"),
        (three_phase(gain=(1, 1000)), {}, "IA, taken as secondary"),
        (three_phase(frequency_hz=60.0), {}, "60 Hz"),
        (with_units(three_phase(), "pu", "A"), {}, "unit 'pu' of VA"),
        (with_units(three_phase(), "V", ""), {}, "`values`"),
        (three_phase(), {"scale": 1e308}, "`scale`"),
        (three_phase(), {"from_s": 0.1, "to_s": 0.05}, "fewer than two"),
        (three_phase(skew_s=5.0), {}, "skew"),
        (three_phase(np.arange(50) / 50), {}, "trend"),
    ]:
        with pytest.raises(InputError, match=message):
            convert(record, **options)


@pytest.mark.parametrize("skew_s", [500e-6, -300e-6, 2500e-6])
def test_skew_is_corrected_to_the_very_ends(three_phase, skew_s):
    assert_is_the_cosines(convert(three_phase(skew_s=skew_s)), within=1e-4)


def test_skew_in_a_tiny_record(three_phase):
    assert_is_the_cosines(convert(three_phase(np.arange(4) / 10000, skew_s=50e-6)), within=1e-4)


def test_rounded_timestamps_are_not_resampled(three_phase):
    record = three_phase(np.rint(np.arange(241) / 1200 * 1e6) / 1e6)
    waveform = convert(record).waveform
    assert waveform.rate_hz == 1200
    assert np.array_equal(waveform.samples[0], record.analog[0].values)


@pytest.mark.parametrize(
    ("steps_s", "rate_hz"),
    [(np.repeat([1 / 1000, 1 / 4000, 1 / 1000], 100), 4000), (np.linspace(0.00099, 0.00101, 200), 1000)],
)
def test_uneven_rates_become_one(three_phase, steps_s, rate_hz):
    converted = convert(three_phase(np.cumsum([0, *steps_s])))
    assert_is_the_cosines(converted, within=5e-4)
    assert converted.waveform.rate_hz == pytest.approx(rate_hz)
    assert "resampled" in converted.warnings[0]


@pytest.mark.parametrize("obstacle", ["gap", "lost sample", "missing", "trend", "break"])
def test_nothing_is_bridged(three_phase, obstacle):
    between = {"gap": [0.5], "lost sample": [0.002], "trend": [0.02] * 5}.get(obstacle, [0.001])
    times_s = np.cumsum([0, *[0.001] * 199, *between, *[0.001] * 99])
    record = three_phase(times_s, breaks=(200,) if obstacle == "break" else ())
    if obstacle == "missing":
        record.analog[1].values[199] = np.nan
    record.analog[3].values[-50:] *= 10

    converted = convert(record)
    assert converted.start_s == pytest.approx(times_s[-99 if obstacle == "trend" else -100])
    assert converted.waveform.samples[3].max() == pytest.approx(20)
    assert "left out" in converted.warnings[0]
    with pytest.raises(InputError, match="Keep `from_s` and `to_s` within"):
        convert(record, from_s=0.1, to_s=float(times_s[-1]))
    earlier = convert(record, from_s=0.05, to_s=0.15)
    assert_is_the_cosines(earlier)
    assert len(earlier.waveform) == 101
    assert earlier.warnings == ()
    assert 0.1975 < convert(record, from_s=0.0).waveform.duration_s < 0.1995


def test_the_trigger_picks_the_fault_rather_than_the_reclose(three_phase):
    times_s = np.concatenate([np.arange(100), np.arange(900, 1200)]) / 1000
    record = three_phase(times_s, trigger=datetime(2020, 2, 1, 0, 0, 0, 40000))
    record.analog[3].values[100:] *= 1.5
    assert convert(record).waveform.duration_s == pytest.approx(0.099)


def test_a_wrong_flag_on_the_currents_alone_is_caught(three_phase):
    loaded = three_phase(gain=(1, 50))
    with pytest.raises(InputError, match="currents look primary"):
        convert(loaded)
    assert_is_the_cosines(convert(loaded, map={"IA": "IA[0.02A]"}))
    assert convert(loaded, values="secondary").waveform.samples[3].max() == pytest.approx(100)
    assert convert(three_phase(gain=(0.3, 50))).warnings == ()

    record = three_phase()
    record = replace(record, analog=(*record.analog[:3], *three_phase(side="primary").analog[3:]))
    with pytest.raises(InputError, match="flagged primary beside secondary voltages"):
        convert(record)
    assert "currents reach only 0.00707 A" in convert(three_phase(gain=(1000, 1), side="primary")).warnings[0]


def test_a_sample_rate_that_the_waves_contradict_is_warned_of(three_phase):
    record = three_phase()
    assert "run at 75" in convert(replace(record, times_s=record.times_s / 1.5)).warnings[0]
