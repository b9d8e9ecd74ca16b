from datetime import datetime

import comtrade
import numpy as np
import pytest

from tests.helpers import command, fault
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import from_waveform

SOURCE = fault("BC", 100, angle_deg=180)


@pytest.fixture
def record(tmp_path):
    saved = from_waveform(
        SOURCE,
        {"52A": ((0, 0.2),)},
        station="Bay\x1b[2J",
        start=datetime(2024, 5, 6, 7, 8, 9),
        ct_ratio=600,
        vt_ratio=4500,
    )
    return write_comtrade(saved, tmp_path / "event.cfg")[0]


def test_inspect(record, capsys):
    code, summary, _ = command(capsys, "inspect", record)
    assert code == 0
    assert summary["samples"] == 5001
    assert summary["duration_s"] == 0.25
    assert summary["start"] == "2024-05-06T07:08:09"
    assert summary["analog"][4]["max"] == pytest.approx(SOURCE.samples[4].max(), rel=1e-4)
    assert summary["digital"] == [{"name": "52A", "changes": 1}]
    assert summary["mapping"]["IB"] == "IB"
    assert summary["warnings"] == []


def test_convert_applies_the_map_and_scale_and_overwrites_nothing(record, capsys):
    copy = record.with_name("copy.cfg")
    flags = "--map", "IA=IA,IB=-IC,IC=IB", "--scale", 2, "--format", "ascii"
    assert command(capsys, "convert", record, copy, *flags)[0] == 0
    written = comtrade.load(str(copy))
    assert written.ft == "ASCII"
    assert written.status_channel_ids == ["52A"]
    wanted = 2 * SOURCE.samples[[0, 1, 2, 3, 5, 4]] * np.array([[1], [1], [1], [1], [-1], [1]])
    assert np.array(written.analog) == pytest.approx(wanted, abs=0.01)
    assert command(capsys, "convert", record, copy)[0] == 2
    assert command(capsys, "convert", record, record, "--overwrite")[0] == 2


def test_relay_and_play_agree_and_follow_their_flags(record, capsys):
    flags = [record, "--settings", "demo", "--permissive", 0.03]
    code, answer, _ = command(capsys, "relay", *flags)
    assert code == 0
    assert answer["fault_type"] == "BC"
    assert answer["zone"] == "Z2"
    assert answer["pickups"]["Z1"] is None
    assert answer["inception_s"] == pytest.approx(0.1, abs=6e-4)
    assert answer["trip_time_s"] == pytest.approx(0.03, abs=6e-4)
    code, run, _ = command(capsys, "play", *flags, "--out", record.parent / "out")
    assert code == 0
    assert run["shots"][0]["expected"]["pickups"] == answer["pickups"]
    moved = command(capsys, "relay", *flags, "--from", 0.02, "--inception", 0.09)[1]
    assert moved["pickups"]["Z2"] == pytest.approx(answer["pickups"]["Z2"] + 0.01, abs=6e-4)


def test_a_record_beyond_the_limits_is_refused_by_name(record, capsys):
    code, answer, _ = command(
        capsys, "play", record, "--settings", "demo", "--scale", 3, "--out", record.parent / "out"
    )
    assert code == 2
    assert "event.cfg: VA reaches 281" in answer["error"]
