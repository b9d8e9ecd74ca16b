"""The two promises to users: what a release stored still opens whole, and what it offered still holds.

Each folder named for a version was written by that release, through `capture.py`. Version 0.1.0 is commit 193e83a.
"""

import csv
import json
import shutil
import tomllib
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

import testset
from tests.helpers import command
from tests.released import surface
from testset.bench.config import load_bench
from testset.files.builtin import builtins
from testset.plans.record.folder import read_run
from testset.plans.run.job import load_job

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/offered.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def offered(release):
    return json.loads((release / "offered.json").read_text("utf-8"))


def lost(then, now, path=""):
    """The places at which `now` does not hold what `then` did. It may hold more keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        places = [f"{path}/{key} is gone" for key in then if key not in now]
        return places + [place for key in then if key in now for place in lost(then[key], now[key], f"{path}/{key}")]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [place for k, pair in enumerate(zip(then, now, strict=True)) for place in lost(*pair, f"{path}/{k}")]
    return [] if then == now else [f"{path} was {then!r}, and is {now!r}"]


def unpacked(release, name, tmp_path):
    with zipfile.ZipFile(release / f"{name}.zip") as archive:
        archive.extractall(tmp_path / name)
    return tmp_path / name


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_comparison_allows_additions_and_nothing_else():
    then = {"a": [{"b": 1}], "c": 2}
    assert lost(then, {"a": [{"b": 1, "new": 0}], "c": 2, "new": 0}) == []
    assert lost(then, {"a": [{"b": 3}]}) == ["/c is gone", "/a/0/b was 1, and is 3"]
    assert lost(then, {"a": [], "c": 2}) == ["/a was [{'b': 1}], and is []"]


def test_the_first_release_is_kept():
    assert "0.1.0" in [folder.name for folder in RELEASES]


@pytest.mark.parametrize("kind", surface.SCHEMAS)
def test_stored_files_mean_what_they_meant(release, kind):
    meant = json.loads(zipfile.Path(release / "meanings.zip", "meanings.json").read_text("utf-8"))[kind]
    paths = (release / "files" / kind.replace(" ", "-")).glob("*.toml")
    changed = lost(meant, {path.stem: surface.parsed(kind, path) for path in paths})
    # A corrected result: three segments left a long line up to 2.9 % out, so their number follows from the line.
    assert [place for place in changed if not place.endswith("/segments was 3, and is None")] == []


def test_stored_plans_still_give_their_steps(release, offered, tmp_path):
    plans = shutil.copytree(release / "files" / "plan", tmp_path / "plans")
    (plans / "local.cfg").touch()
    for name, steps in offered["steps"].items():
        assert [step.id for step in load_job(plans / f"{name}.toml", "ideal", None).steps()] == steps


@pytest.mark.parametrize("bench", ["simulated", "virtual-daq"])
@pytest.mark.parametrize("copied", [True, False], ids=["beside a copy", "for the built-in"])
def test_a_stored_calibration_still_fits_its_bench(release, bench, copied, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stored = Path(shutil.copy(release / "calibrations" / f"{bench}.calibration.toml", tmp_path))
    name = shutil.copy(release / "files" / "bench" / f"{bench}.toml", tmp_path) if copied else bench
    calibration = load_bench(name).calibration.value
    assert lost(tomllib.loads(stored.read_text("utf-8")), calibration.model_dump()) == []


@pytest.mark.parametrize("name", ["as-found", "interrupted"])
def test_a_stored_run_opens_whole(release, name, tmp_path):
    folder = unpacked(release, name, tmp_path)
    stored = json.loads((folder / "run.json").read_bytes())
    assert lost(stored, read_run(folder).model_dump(mode="json")) == []


def test_a_stored_run_reports_what_it_reported(release, tmp_path, capsys):
    folder = unpacked(release, "as-found", tmp_path)

    def results():
        rows = list(csv.DictReader((folder / "report.csv").read_text("utf-8-sig").splitlines()))
        cases = ElementTree.parse(folder / "report.xml").iter("testcase")
        return {"csv": rows, "junit": {case.get("name"): len(case.findall("failure")) for case in cases}}

    then = results()
    for form in ("html", "pdf", "csv", "junit"):
        assert command(capsys, "report", folder, "--format", form)[0] == 0
    assert lost(then, results()) == []
    assert "1 of 2 steps passed, 1 failed." in (folder / "report.html").read_text("utf-8")


def test_a_stored_run_can_be_compared_and_rerun(release, tmp_path, capsys):
    found = unpacked(release, "as-found", tmp_path)
    plan = shutil.copy(surface.INPUTS / "plan.toml", tmp_path)
    shutil.copy(release / "files" / "settings" / "demo.toml", tmp_path / "settings.toml")
    code, rerun, _ = command(capsys, "run", plan, "--bench", "ideal", "--failed", found, "--out", tmp_path / "left")
    assert code == 0
    assert rerun["planned"] == ["edge/BC 6.5 Ω 86°"]
    comparison = command(capsys, "compare", found, tmp_path / "left")[1]
    assert comparison["better"] == rerun["planned"]
    assert comparison["changed_settings"] == []


def test_an_interrupted_run_is_reported_and_is_not_resumed_by_another_release(release, tmp_path, capsys):
    folder = unpacked(release, "interrupted", tmp_path)
    assert command(capsys, "report", folder)[0] == 0
    assert "1 of 2 steps passed, 1 not played." in (folder / "report.html").read_text("utf-8")

    before = contents(folder)
    plan = shutil.copy(surface.INPUTS / "plan.toml", tmp_path)
    shutil.copy(release / "files" / "settings" / "demo.toml", tmp_path / "settings.toml")
    code, answer, _ = command(capsys, "run", plan, "--bench", "ideal", "--out", folder, "--resume")
    assert code == 2
    assert "release of testset changed" in answer["error"]
    assert contents(folder) == before


def test_a_stored_sweep_is_left_alone_and_its_table_still_gives_its_statistics(release, tmp_path, capsys):
    folder = unpacked(release, "sweep", tmp_path)
    resume = ("sweep", surface.INPUTS / "study.toml", "--workers", 1, "--out", folder, "--resume")
    table, stored = (folder / "cases.csv").read_bytes(), json.loads((folder / "study.json").read_bytes())
    code, answer, _ = command(capsys, *resume)
    assert code == 2
    assert f"testset {release.name} began this sweep" in answer["error"]

    # With only its version changed, the folder is read as one of this release's own.
    stored["version"] = testset.__version__
    (folder / "study.json").write_text(json.dumps(stored), "utf-8")
    assert command(capsys, *resume)[0] == 0
    assert (folder / "cases.csv").read_bytes() == table
    assert lost(stored | {"resumed": stored["cases"]}, json.loads((folder / "study.json").read_bytes())) == []


def test_every_flag_and_argument_is_kept(offered):
    assert lost(offered["flags"], surface.flags()) == []


def test_a_script_gets_the_same_exit_codes_and_json_keys(offered, tmp_path):
    answers = surface.run_script(offered["commands"], tmp_path / "work")
    for line, then in offered["commands"].items():
        now = answers[line]
        assert now["exit_code"] == then["exit_code"], line
        assert then["keys"].keys() <= now["keys"].keys(), line
        typed = {key: kind for key, kind in then["keys"].items() if kind != "NoneType"}
        assert lost(typed, now["keys"], line) == []


def test_the_python_api_is_kept(offered):
    assert lost(offered["python"], surface.python_api()) == []


def test_the_serial_protocol_is_kept(offered):
    assert lost(offered["serial"], surface.serial_protocol()) == []


def test_every_built_in_name_is_kept(offered):
    for kind, names in offered["built-in names"].items():
        assert set(names) <= builtins(kind).keys()
