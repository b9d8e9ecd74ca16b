import json
import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest

from tests.formats.samples import write_csv
from tests.helpers import command, edited, fault
from testset.analysis.inspection import inspect_record
from testset.cli import execute
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import ReadOptions, from_waveform
from testset.formats.limits import MAX_FILE_BYTES
from testset.formats.read import read_record
from testset.views.record import draw

SOURCE = fault("CG", 40)


@pytest.fixture
def record(tmp_path):
    keys = {"station": "Bay", "start": datetime(2024, 5, 6), "ct_ratio": 600, "vt_ratio": 4500, "side": "primary"}
    return write_comtrade(from_waveform(SOURCE, {"TRIP": ((0.12, 0.15),)}, **keys), tmp_path / "event.cfg")[0]


def entries(folder):
    return [(folder / name, entry) for name, entry in json.loads((folder / "expected.json").read_bytes()).items()]


def test_levels_and_events(record, capsys):
    _, summary, _ = command(capsys, "inspect", record)
    assert summary["fault_type"] == "CG"
    assert summary["inception_s"] == pytest.approx(0.1, abs=5e-4)
    before, during = (600 * np.sqrt(np.mean(SOURCE.row("IC")[first : first + 333] ** 2)) for first in (0, 2333))
    assert summary["levels"]["IC"] == {
        "unit": "A",
        "prefault_rms": pytest.approx(before, rel=0.01, abs=0.1),
        "fault_rms": pytest.approx(during, rel=0.01, abs=0.1),
    }
    assert [(event["time_s"], event["on"]) for event in summary["events"]] == [(0.12, True), (0.15, False)]
    assert execute(["inspect", str(record)]) == 0
    assert "Fault: CG, 0.100" in capsys.readouterr().out


def test_a_window_keeps_the_records_own_times(record, capsys):
    _, summary, _ = command(capsys, "inspect", record, "--from", 0.05, "--to", 0.14)
    assert summary["samples"] == 1801
    assert summary["start"] == "2024-05-06T00:00:00.050000"
    assert summary["inception_s"] == pytest.approx(0.1, abs=5e-4)
    assert [event["time_s"] for event in summary["events"]] == pytest.approx([0.12], abs=5e-4)
    assert command(capsys, "convert", record, record.with_name("part.cfg"), "--from", 0.05, "--to", 0.14)[0] == 0
    part, whole = read_record(record.with_name("part.cfg")), read_record(record)
    assert part.trigger == whole.trigger
    assert part.trigger_s == 0.05
    assert np.array_equal(part.analog[5].values, whole.analog[5].values[1000:2801])
    assert command(capsys, "inspect", record, "--from", 9)[0] == 2


def test_the_plot_is_named_or_not_and_replaces_nothing(record, capsys, monkeypatch):
    monkeypatch.chdir(record.parent)
    assert command(capsys, "inspect", record, "--plot")[1]["plot"] == "event.png"
    assert record.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in command(capsys, "inspect", "--plot", "event.png", record)[1]["error"]
    assert "ends in .png" in command(capsys, "inspect", record, "--plot", record, "--overwrite")[1]["error"]
    assert "one record" in command(capsys, "inspect", record, "other.png")[1]["error"]


def test_the_plot_shows_what_is_played(record):
    read = read_record(record)
    figure = draw(inspect_record(read, ReadOptions(map={"IC": "-IC"})))
    currents, contacts = figure.axes[2], figure.axes[4]
    assert np.array_equal(currents.lines[2].get_ydata(), -read.analog[5].values)
    assert [label.get_text() for label in contacts.get_yticklabels()] == ["TRIP"]


def test_a_table_goes_through_every_command(tmp_path, capsys):
    path = write_csv(tmp_path / "r.csv", SOURCE.times_s[::10], SOURCE.samples[:, ::10], ";", ",", ".6f")
    assert command(capsys, "convert", path, tmp_path / "r.cfg")[0] == 0
    for arguments in ["inspect", path], ["inspect", tmp_path / "r.cfg"], ["relay", path, "--settings", "demo"]:
        assert command(capsys, *arguments)[1]["fault_type"] == "CG"


def test_public_records(shared, tmp_path, capsys):
    for path, entry in entries(shared / "records"):
        _, summary, _ = command(capsys, "inspect", path)
        assert len(summary["analog"]) == entry["analog"], path
        assert len(summary["digital"]) == entry["digital"], path
        assert summary["samples"] in entry["samples"], path
        if "duration_s" in entry:
            # Where header and data disagree by a sample, the expected duration is that of the header's count.
            slack_s = 1.1 * np.ptp(entry["samples"]) * entry["duration_s"] / summary["samples"] + 1e-6
            assert summary["duration_s"] == pytest.approx(entry["duration_s"], abs=slack_s), path
        wanted = entry["channel"]
        channel = summary["analog"][wanted["index"]]
        assert channel["name"] == wanted["name"], path
        assert channel["min"] == pytest.approx(wanted["min"], rel=1e-5), path
        assert channel["max"] == pytest.approx(wanted["max"], rel=1e-5), path
        if fault := entry.get("fault"):
            ratios = {"ct_ratio": 240, "vt_ratio": 600 if "sel" in path.name else 2500}
            keys = {"frequency_hz": round(summary["frequency_hz"]), **ratios}
            settings = edited("settings", "demo", tmp_path / "s.toml", keys)
            mapping = ",".join(f"{role}={name}" for role, name in fault["mapping"].items())
            _, answer, _ = command(capsys, "relay", path, "--settings", settings, "--map", mapping)
            for found in summary, answer:
                assert found["fault_type"] == fault["type"], path
                assert found["inception_s"] == pytest.approx(fault["inception_s"], abs=0.002), path


def test_odd_files(shared, capsys):
    for path, entry in entries(shared / "odd-files"):
        code, summary, _ = command(capsys, "inspect", path)
        found = summary | {"refused": code == 2, "warns": bool(summary.get("warnings"))}
        found |= next(iter(summary.get("analog", ())), {})
        del entry["right"]
        for key, wanted in entry.items():
            value = round(found[key], 9) if isinstance(found[key], float) else found[key]
            assert value == wanted, (path, key)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on address space is Linux's")
@pytest.mark.parametrize("name", ["event.cfg", "large.csv"])
def test_absurd_sizes_are_refused_within_a_gigabyte(record, name):
    record.write_bytes(record.read_bytes().replace(f",{len(SOURCE)}\r".encode(), b",4000000000\r"))
    with record.with_name("large.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    capped = "import resource as r; r.setrlimit(r.RLIMIT_AS, (10**9, 10**9)); import testset.cli; testset.cli.main()"
    arguments = [sys.executable, "-c", capped, "inspect", record.with_name(name)]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2, done.stderr
    assert "beyond the limit" in done.stderr, done.stderr


def test_the_plot_shows_further_channels_in_their_units_panel(record):
    figure = draw(inspect_record(read_record(record), ReadOptions(map={"VS": "VB", "IN": "IC"})))
    volts, amps = ([text.get_text() for text in figure.axes[index].get_legend().get_texts()] for index in (0, 2))
    assert volts == ["VA", "VB", "VC", "VS = VB"]
    assert amps == ["IA", "IB", "IC", "IN = IC"]
