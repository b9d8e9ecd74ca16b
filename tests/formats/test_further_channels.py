"""Channels beyond VA to IC, which a channel map names."""

from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import command, fault
from testset.analysis.inspection import inspect_record, summarise
from testset.errors import InputError
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import ReadOptions, to_waveform
from testset.formats.read import read_record
from testset.formats.record import AnalogChannel
from testset.signals.channels import THREE_PHASE

TIMES_S = np.arange(200) / 1000
WAVE = np.cos(2 * np.pi * 50 * TIMES_S - 0.4)


def convert(record, **options):
    return to_waveform(record, ReadOptions(**options), frequency_hz=50, ct_ratio=200, vt_ratio=1000)


def beside(record, *channels):
    return replace(record, analog=(*record.analog, *channels))


@pytest.fixture
def record(three_phase):
    """Secondary phases, with a primary synchronising voltage of 80 V and neutral current of 3 A at the relay."""
    return beside(
        three_phase(),
        AnalogChannel(name="Usync", unit="kV", values=80 * WAVE, side="primary"),
        AnalogChannel(name="Neutral", unit="A", values=600 * WAVE, side="primary"),
    )


def test_they_follow_the_usual_six_each_by_its_own_ratio(record):
    converted = convert(record, map={"in": "-Neutral", "VS": "Usync", "IA2": "0", "IB": "IB"}, scale=2.0)
    waveform = converted.waveform
    assert waveform.channels == (*THREE_PHASE, "IN", "VS", "IA2")
    assert tuple(converted.mapping) == waveform.channels
    np.testing.assert_allclose(waveform.row("VS"), 160 * WAVE)
    np.testing.assert_allclose(waveform.row("IN"), -6 * WAVE)
    assert not waveform.row("IA2").any()
    assert np.array_equal(waveform.rows(THREE_PHASE), convert(record, scale=2.0).waveform.samples)


def test_none_is_mapped_unasked(record):
    assert convert(record).waveform.channels == THREE_PHASE


@pytest.mark.parametrize("reference", ["Neutral", "-#8", "Neutral[0.5A]", "IB"])
@pytest.mark.parametrize("uneven", [False, True])
def test_a_further_current_comes_out_as_it_would_on_a_phase(record, reference, uneven):
    record = replace(record, analog=(*record.analog[:-1], replace(record.analog[-1], skew_s=1300e-6)))
    if uneven:
        record = replace(record, times_s=TIMES_S + 1e-3 * TIMES_S**2)
    options = {"scale": 1.5, "from_s": 0.02, "to_s": 0.15}
    further = convert(record, map={"IPOL": reference}, **options)
    on_phase = convert(record, map={"IA": reference, "IB": "IB", "IC": "IC"}, **options)
    assert np.array_equal(further.waveform.row("IPOL"), on_phase.waveform.row("IA"))
    assert further.start_s == on_phase.start_s


def test_a_missing_value_in_one_is_not_bridged(record):
    record.analog[-1].values[150] = np.nan
    assert len(convert(record, map={"IN": "Neutral"}).waveform) == 150


def test_the_phase_currents_choose_the_stretch(record):
    record = replace(record, breaks=(100,))
    record.analog[3].values[100:] *= 2
    record.analog[-1].values[:100] *= 10
    assert convert(record, map={"IN": "Neutral"}).start_s == 0.1


def test_the_phase_voltages_decide_the_side(three_phase):
    unflagged = beside(three_phase(side=None), AnalogChannel(name="Usync", unit="kV", values=80 * WAVE))
    with pytest.raises(InputError, match="Usync, taken as secondary"):
        convert(unflagged, map={"VS": "Usync"})


def test_one_hides_no_wrong_level_of_the_phases(three_phase):
    sync = AnalogChannel(name="Usync", unit="kV", values=80 * WAVE, side="primary")
    with pytest.raises(InputError, match="VA is flagged primary"):
        convert(beside(three_phase(side="primary"), sync), map={"VS": "Usync"})


def test_a_clipped_one_is_warned_of_but_marks_no_phase_as_clipped(record):
    record.analog[-1].values[:] = (600 * np.cos(2 * np.pi * 50.7 * TIMES_S)).clip(-400, 400)
    converted = convert(record, map={"IN": "Neutral"})
    assert any("peaks of Neutral are flat" in text for text in converted.warnings)
    assert converted.clipped_s == ()


def test_each_is_named_in_a_warning_since_it_may_be_a_slip(record):
    first, second = convert(record, map={"IAA": "Neutral", "VS": "Usync"}).warnings
    assert first.startswith("IAA is not one of VA to IC")
    assert second.startswith("VS is not one of VA to IC")


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"US": "Usync"}, "sets 'US'.* V or I and up to 7"),
        ({"V_S": "Usync"}, "sets 'V_S'"),
        ({"VS": "Usync", "vs": "VA"}, "sets 'vs'.* once at most"),
        ({"VS": "Neutral"}, "which is in A, on VS"),
        ({"VS": "Usink"}, "names 'Usink'"),
        ({"IA": "Neutral", "IBB": "IB"}, "sets 'IBB', which is not one of"),
        ({f"I{number}": "Neutral" for number in range(27)}, "26 further channels at most"),
        ({"VAB": "Usync"}, "need two line-to-line"),
        ({"V0": "Usync"}, "need two line-to-line"),
    ],
)
def test_refusals(record, mapping, message):
    with pytest.raises(InputError, match=message):
        convert(record, map=mapping)
    with pytest.raises(InputError, match=message):
        inspect_record(record, ReadOptions(map=mapping))


def test_one_does_not_move_the_inception(three_phase):
    source = fault("AG", 50)
    analog = [
        AnalogChannel(name=name, unit="V" if name[0] == "V" else "A", values=source.row(name), side="secondary")
        for name in THREE_PHASE
    ]
    earlier = 50 * np.sin(2 * np.pi * source.frequency_hz * source.times_s) * (source.times_s > 0.05)
    analog.append(AnalogChannel(name="Other", unit="A", values=earlier, side="secondary"))
    record = three_phase(source.times_s, analog=tuple(analog), frequency_hz=source.frequency_hz)
    plain = summarise(inspect_record(record, ReadOptions()))
    summary = summarise(inspect_record(record, ReadOptions(map={"IN": "Other"})))
    assert summary["inception_s"] == plain["inception_s"]
    assert summary["fault_type"] == "AG"
    assert summary["levels"]["IA"] == plain["levels"]["IA"]
    assert summary["levels"]["IN"]["fault_rms"] == pytest.approx(50 / 2**0.5, rel=1e-3)


def test_inspect_and_convert_show_them(record, tmp_path, capsys):
    path, _ = write_comtrade(record, tmp_path / "event.cfg")
    _, summary, _ = command(capsys, "inspect", path, "--map", "VS=Usync,IA2=-Neutral")
    assert list(summary["mapping"].items())[6:] == [("VS", "Usync"), ("IA2", "-Neutral")]
    assert summary["levels"]["VS"]["prefault_rms"] == pytest.approx(80 / 2**0.5, rel=1e-3)
    assert [text.split()[0] for text in summary["warnings"]] == ["VS", "IA2"]

    _, answer, _ = command(capsys, "convert", path, tmp_path / "copy.cfg", "--map", "VS=Usync,IA2=-Neutral")
    assert answer["warnings"] == summary["warnings"]
    copy = read_record(tmp_path / "copy.cfg").analog
    assert [channel.name for channel in copy] == [*THREE_PHASE, "VS", "IA2"]
    assert [channel.phase for channel in copy[6:]] == ["", "A"]
    np.testing.assert_allclose(copy[7].values, -600 * WAVE, atol=0.02)
