"""Previewing, choosing, resuming, rerunning and comparing."""

import json
import subprocess
import sys
import time

import pytest

from tests.helpers import command, edited

ONLY = ["--only", "POTT", "--only", "Z1 search/BC 87°", "--bench", "ideal"]


def results(record):
    return record["verdict"], record["steps"], [shot | {"sha256": None} for shot in record["shots"]]


def saved_shots(folder):
    path = folder / "run.json"
    return len(json.loads(path.read_bytes() or "{}").get("shots", ())) if path.exists() else 0


def test_a_preview_opens_no_device_and_writes_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("testset.bench.session.connect", lambda *_: pytest.fail("a device was opened"))
    code, preview, _ = command(capsys, "run", "acceptance", *ONLY[:4], "--bench", "virtual-daq", "--preview")
    assert code == 0
    assert preview["shots"] == 6 + 8
    assert len(preview["steps"]) == 7
    assert list(tmp_path.iterdir()) == []
    assert preview["current_peak_a"] == pytest.approx(2 * 2**0.5, rel=0.02)
    assert "Try: POTT" in command(capsys, "run", "acceptance", "--only", "POT")[1]["error"]


def test_a_run_killed_in_a_search_resumes_to_the_same_results(tmp_path, capsys):
    wrong = edited("settings", "acceptance", tmp_path / "dut.toml", {"zones.0.reach_ohm": 7.3})
    arguments = ["run", "acceptance", *ONLY, "--dut-settings", wrong, "--out"]
    with subprocess.Popen([sys.executable, "-m", "testset", *arguments, tmp_path / "broken"]) as process:
        while saved_shots(tmp_path / "broken") < 3 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert 3 <= saved_shots(tmp_path / "broken") < 14

    changed = edited("settings", "acceptance", tmp_path / "other.toml", {})
    for flags, cause in ((["--bench", "simulated"], "bench"), (["--dut-settings", changed], "settings under test")):
        code, answer, _ = command(capsys, *arguments, tmp_path / "broken", "--resume", *flags)
        assert code == 2
        assert f"since the {cause}" in answer["error"]
    resumed = command(capsys, *arguments, tmp_path / "broken", "--resume")[1]
    whole = command(capsys, *arguments, tmp_path / "whole")[1]
    assert results(resumed) == results(whole)
    assert len(resumed["resumed"]) == 1
    assert "is complete" in command(capsys, *arguments, tmp_path / "broken", "--resume")[1]["error"]


def test_as_found_is_rerun_where_it_failed_and_compared_with_as_left(tmp_path, capsys):
    wrong = edited("settings", "acceptance", tmp_path / "dut.toml", {"pott": None, "zones.0.reach_ohm": 7.3})
    arguments = ["run", "acceptance", *ONLY]
    assert command(capsys, *arguments, "--dut-settings", wrong, "--out", tmp_path / "found")[0] == 1
    code, rerun, _ = command(capsys, "run", "acceptance", "--failed", tmp_path / "found", "--out", tmp_path / "rerun")
    assert code == 0
    assert rerun["planned"] == ["POTT/AG received", "POTT/BC received"]
    assert rerun["left_out"] > 100
    assert command(capsys, "run", "acceptance", "--failed", tmp_path / "rerun")[0] == 2

    command(capsys, *arguments, "--out", tmp_path / "left")
    code, change, _ = command(capsys, "compare", tmp_path / "found", tmp_path / "left")
    (reach,) = (row for row in change["changes"] if row["quantity"] == "reach")
    assert code == 0
    assert change["better"] == rerun["planned"]
    assert change["worse"] == []
    assert reach["drift"] == pytest.approx(7.128 - 7.3, abs=0.04)
    assert command(capsys, "compare", tmp_path / "left", tmp_path / "found")[0] == 1
