import json
import subprocess
import sys
import time
from dataclasses import replace
from importlib.metadata import version

import psutil
import pytest
from filelock import FileLock

from tests.helpers import command, edited
from tests.studies.support import noisy_study, refusal, sweep, write_study
from testset.errors import BenchError, InputError
from testset.studies.matrix import load_matrix
from testset.studies.pools import local_pool
from testset.studies.store import SweepFolder
from testset.studies.sweep import run_sweep

pytestmark = pytest.mark.usefixtures("no_pictures")


def test_a_killed_sweep_leaves_no_worker_and_resumes_to_the_table_of_a_single_one(tmp_path, capsys):
    study, out = noisy_study(tmp_path, places=6), tmp_path / "out"
    # Small batches, and a stall after the first few, so that the kill falls midway on any machine.
    script = (
        "import sys, time, testset.cli as cli, testset.studies.sweep as sweep, testset.studies.store as store\n"
        "sweep._BATCH_ROWS, append = 4, store.SweepFolder.append\n"
        "def stall(self, rows):\n"
        "    append(self, rows)\n"
        "    if rows.startswith(b'7,'): print(flush=True); time.sleep(100)\n"
        "store.SweepFolder.append = stall\n"
        "cli.main()"
    )
    arguments = [sys.executable, "-c", script, "sweep", study, "--out", out, "--workers", "2"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.readline()
        workers = psutil.Process(process.pid).children()
        process.kill()
    assert len(workers) >= 2
    for _ in range(600):
        if not (workers := [worker for worker in workers if alive(worker)]):
            break
        time.sleep(0.05)
    assert not workers
    assert not (out / "cases.csv").exists()
    assert json.loads((out / "study.json").read_text())["finished"] is False

    result, resumed = sweep(capsys, study, out, "--resume", "--workers", 1)
    whole, rows = sweep(capsys, study, tmp_path / "whole", "--workers", 1)
    assert result["resumed"] == 8
    assert resumed == rows
    assert result["groups"] == whole["groups"]


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(("lines", "tail", "kept"), [(0, b"\xef", 0), (4, b"", 1), (4, b"2,2,li", 1), (5, b"\0\n", 2)])
def test_a_torn_table_is_cut_back_to_whole_cases(tmp_path, capsys, lines, tail, kept):
    study, out = noisy_study(tmp_path, places=2), tmp_path / "out"
    sweep(capsys, study, out)
    whole = (out / "cases.csv").read_bytes()
    (out / "cases.csv").unlink()
    (out / "cases.csv.part").write_bytes(b"".join(whole.splitlines(keepends=True)[:lines]) + tail)
    assert sweep(capsys, study, out, "--resume")[0]["resumed"] == kept
    assert (out / "cases.csv").read_bytes() == whole


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_stop_says_how_to_go_on(tmp_path, capsys, monkeypatch, stop):
    def append(self, rows):
        raise stop

    monkeypatch.setattr(SweepFolder, "append", append)
    code, result, _ = command(capsys, "sweep", write_study(tmp_path), "--out", tmp_path / "out")
    assert code == 3
    assert "--resume" in result["error"]


def test_resume_is_refused_once_a_file_has_changed(tmp_path, capsys):
    edited("system", "line-525kv-50km", tmp_path / "grid.toml", {})
    study, out = write_study(tmp_path, {"system": "grid.toml"}), tmp_path / "out"
    sweep(capsys, study, out)
    assert sweep(capsys, study, out, "--resume")[0]["resumed"] == 4
    table = (out / "cases.csv").read_bytes()

    (out / "cases.csv").write_bytes(table + b"my sums\r\n")
    assert "was edited" in refusal(capsys, study, "--out", out, "--resume")
    edited("system", "line-525kv-50km", tmp_path / "grid.toml", {"lines.0.length_km": 51})
    assert "the system grid.toml has changed" in refusal(capsys, study, "--out", out, "--resume")
    write_study(tmp_path, {"system": "grid.toml"}, seed=1)
    assert "the study has changed" in refusal(capsys, study, "--out", out, "--resume")
    assert (out / "cases.csv").read_bytes() == table + b"my sums\r\n"


def test_nothing_is_replaced_unasked(tmp_path, capsys):
    study, out = write_study(tmp_path), tmp_path / "out"
    assert "no sweep to resume" in refusal(capsys, study, "--out", out, "--resume")
    sweep(capsys, study, out)
    assert "already holds a sweep" in refusal(capsys, study, "--out", out)
    with FileLock(out / ".lock"):
        assert "another sweep is running" in refusal(capsys, study, "--out", out, "--overwrite")
    assert sweep(capsys, write_study(tmp_path, {"type": "AG"}), out, "--overwrite")[0]["cases"] == 2

    (tmp_path / "report.html").write_text("mine")
    assert "belongs to no sweep" in refusal(capsys, study, "--out", tmp_path, "--overwrite")
    assert "is a file" in refusal(capsys, study, "--out", study)
    assert (tmp_path / "report.html").read_text() == "mine"


@pytest.mark.parametrize("workers", [1, 2])
def test_a_worker_s_other_version_is_told_with_the_command_s_flag(
    tmp_path, capsys, monkeypatch, small_batches, workers
):
    monkeypatch.setattr("testset.studies.matrix.version", lambda package: "0.0.1")
    code, result, _ = command(capsys, "sweep", write_study(tmp_path), "--out", tmp_path / "out", "--workers", workers)
    assert code == 3
    assert f"a worker has testset {version('testset')}." in result["error"]
    assert "Install 0.0.1 there, and go on with --resume." in result["error"]


def test_below_the_command_line_no_message_names_a_flag(tmp_path):
    matrix = replace(load_matrix(write_study(tmp_path)), version="0.0.1")
    with pytest.raises(BenchError, match="go on with resume=True"):
        run_sweep(matrix, tmp_path / "out", workers=1)
    with pytest.raises(InputError, match="Give `out` another, or add resume=True or overwrite=True"):
        run_sweep(matrix, tmp_path / "out", workers=1)


def test_only_a_few_items_are_under_way_at_a_time():
    items = iter(range(1000))
    with local_pool(1) as pool:
        assert next(pool.in_order(str, items)) == "0"
    assert next(items) < 10
