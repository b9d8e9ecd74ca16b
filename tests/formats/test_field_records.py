"""The public records and awkward files, against the values that an independent reader gave."""

import json

import comtrade
import numpy as np
import pytest

from testset.errors import InputError
from testset.formats.channels.mapping import map_channels, suggest_mapping
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import ReadOptions, to_waveform
from testset.formats.read import read_record


def entries(folder):
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    assert expected
    return [(folder / name, entry) for name, entry in expected.items()]


def test_public_records_are_read_and_mapped(shared):
    for path, entry in entries(shared / "records"):
        record = read_record(path)
        assert len(record.analog) == entry["analog"], path
        assert len(record.digital) == entry["digital"], path
        assert len(record.times_s) == max(entry["samples"]), path
        if "duration_s" in entry:
            # Where header and data disagree, the duration is that of the header's count.
            assert record.times_s[min(entry["samples"]) - 1] == pytest.approx(entry["duration_s"], abs=1e-6)
        want = entry["channel"]
        channel = record.analog[want["index"]]
        assert channel.name == want["name"]
        extremes = [np.nanmin(channel.values), np.nanmax(channel.values)]
        assert extremes == pytest.approx([want["min"], want["max"]], rel=1e-5), path
        if "fault" in entry:
            mapping = entry["fault"]["mapping"]
            assert suggest_mapping(record, {})[0] == mapping == map_channels(record, mapping)


def test_public_records_survive_conversion(shared, tmp_path):
    for path, _ in entries(shared / "records"):
        record = read_record(path)
        cfg, _ = write_comtrade(record, tmp_path / "out.cfg")
        ours = read_record(cfg)
        theirs = comtrade.load(str(cfg), use_double_precision=True, use_numpy_arrays=True)
        assert ours.breaks == record.breaks
        for times_s, rows in (ours.times_s, [c.values for c in ours.analog]), (theirs.time, theirs.analog):
            np.testing.assert_allclose(times_s, record.times_s, atol=1e-9, err_msg=str(path))
            np.testing.assert_allclose(rows, [c.values for c in record.analog], rtol=1e-12, atol=1e-9)
        assert np.array_equal(theirs.status, [channel.values for channel in record.digital])


def test_odd_files(shared):
    for path, entry in entries(shared / "odd-files"):
        if entry.get("refused"):
            with pytest.raises(InputError, match=path.stem):
                read_record(path)
            continue
        record = read_record(path)
        found = {
            "samples": len(record.times_s),
            "duration_s": round(record.duration_s, 9),
            "start": record.start.isoformat(),
            "warns": bool(record.warnings),
        }
        if record.analog:
            found |= {"name": record.analog[0].name, "max": np.nanmax(record.analog[0].values)}
        del entry["right"]
        assert {key: found[key] for key in entry} == entry, path


def test_1991_relay_record_needs_only_its_scale(shared):
    record = read_record(shared / "records/sel311l-cg/1991-ascii-sel.cfg")
    converted = to_waveform(record, ReadOptions(scale=2**0.5), frequency_hz=60, ct_ratio=240, vt_ratio=600)
    assert converted.waveform.rate_hz == 960
    assert converted.waveform.samples[3].max() == pytest.approx(397 * 2**0.5 / 240)
    assert any("taken as primary" in warning for warning in converted.warnings)


def test_wrong_flag_is_refused(shared):
    record = read_record(shared / "records/uy-30kv/NOR-T2_osc1.cfg")
    with pytest.raises(InputError, match="values='primary'"):
        to_waveform(record, ReadOptions(), frequency_hz=50, ct_ratio=200, vt_ratio=300)


def test_recorder_with_several_feeders_and_a_trend(shared):
    record = read_record(shared / "records/cn-ygz/ygz.cfg")
    with pytest.raises(InputError, match="several sets of currents"):
        map_channels(record, {})
    options = ReadOptions(map={"IA": "220kVxgx_214开关_Ia"})
    converted = to_waveform(record, options, frequency_hz=50, ct_ratio=None, vt_ratio=None)
    assert converted.mapping["VC"] == "220kVxgx_214开关_Uc"
    assert len(converted.waveform) == 1280
    assert converted.waveform.rate_hz == 3200
