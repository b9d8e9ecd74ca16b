from datetime import datetime

import numpy as np
import pytest

from tests.formats.samples import played, signed, waves, write_cev
from testset.errors import InputError
from testset.formats.read import read_record

TIMES_S = np.arange(64) / 800
PRIMARY = waves(TIMES_S, amps=400)


def test_the_checksum_is_that_of_the_manuals():
    assert [signed(line)[-5:-1] for line in ('"FID"', '"SETTINGS"')] == ["0143", "02E1"]


@pytest.mark.parametrize("end", ["\r\n", "\r", "\n"])
def test_a_report_becomes_instantaneous_values(tmp_path, end):
    path = write_cev(tmp_path / "e.CEV", PRIMARY, end=end)
    record = read_record(path)
    assert record.station == "NORTH BAY"
    assert record.device == "SEL-000-R100"
    assert record.frequency_hz == 50
    assert record.start == datetime(2020, 2, 1, 10, 0, 0, 100_000)
    assert record.trigger_s == 0.025
    assert {c.name: np.flatnonzero(np.diff(c.values)).tolist() for c in record.digital} == {"TRIP": [23], "52A": [39]}
    assert record.analog[6].values[0] == 125
    converted = played(path, ratios=(None, None))
    np.testing.assert_allclose(converted.waveform.samples, waves(TIMES_S), atol=1e-6)
    (warning,) = converted.warnings
    assert "currents confirm" in warning


def test_a_filtered_report_is_warned_of(tmp_path):
    converted = played(write_cev(tmp_path / "e.cev", PRIMARY[:, ::4], per_cycle=4))
    np.testing.assert_allclose(converted.waveform.samples, waves(TIMES_S[::4]), atol=1e-6)
    assert "filtered report" in converted.warnings[1]


def test_a_summary_that_contradicts_the_scaling_is_refused_until_settled(tmp_path):
    path = write_cev(tmp_path / "e.cev", PRIMARY, summary_a=200)
    with pytest.raises(InputError, match="PEAKS=true"):
        read_record(path)
    firsts = [read_record(path, None, {"PEAKS": peaks}).analog[0].values[0] for peaks in ("rms", "true")]
    assert firsts == pytest.approx([PRIMARY[3, 0], PRIMARY[3, 0] / np.sqrt(2)])


def test_what_fails_its_checksum_is_never_played(tmp_path):
    path = write_cev(tmp_path / "e.cev", PRIMARY)
    raw = path.read_bytes()
    path.write_bytes(raw.replace(b",125,>", b",126,>"))
    converted = played(path)
    assert "checksum fails in line 29" in converted.warnings[0]
    assert converted.start_s == TIMES_S[21]
    assert len(converted.waveform) == 43
    for old, new, message in (b"50.00,16", b"50.00,32", "line 7 fails"), (b",125, ", b",126, ", "most rows"):
        path.write_bytes(raw.replace(old, new))
        with pytest.raises(InputError, match=f"{message}.*CHECKSUMS=ignore"):
            read_record(path)
    assert read_record(path, None, {"CHECKSUMS": "ignore"}).analog[6].values[0] == 126


def test_a_cut_report_is_not_padded(tmp_path):
    path = write_cev(tmp_path / "e.cev", PRIMARY)
    raw = path.read_bytes()
    path.write_bytes(raw[: raw.index(b",125,>") - 20])
    record = read_record(path)
    assert len(record.times_s) == 20
    assert any("declares 64 samples" in warning for warning in record.warnings)
