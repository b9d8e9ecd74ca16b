import csv
import json
from xml.etree import ElementTree

import pytest

from tests.helpers import command
from tests.report.support import HOSTILE, cut_short, editing
from testset.plans.record.folder import read_run
from testset.report.render.junit import write_junit
from testset.report.render.spreadsheet import write_csv


def rows_of(path, delimiter=","):
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def cases_of(path):
    """The failure or error of each case, by its name."""
    root = ElementTree.parse(path).getroot()
    cases = {case.get("name"): [e.tag for e in case if e.tag != "system-out"] for case in root.iter("testcase")}
    counts = len(cases), *(list(cases.values()).count([tag]) for tag in ("failure", "error"))
    assert tuple(int(root.get(key)) for key in ("tests", "failures", "errors")) == counts
    return cases


@pytest.mark.parametrize(("language", "delimiter", "fail"), [("en", ",", "fail"), ("pt-BR", ";", "reprovado")])
def test_the_csv_has_a_row_for_each_point(failure, capsys, language, delimiter, fail):
    code, answer, _ = command(capsys, "report", failure, "--format", "csv", "--language", language)
    assert code == 0
    assert answer == {"path": str(failure / "report.csv")}
    rows, run = rows_of(failure / "report.csv", delimiter), json.loads((failure / "run.json").read_bytes())
    points = [(step["id"], point) for step in run["steps"] for point in step["points"]]
    assert [row["step"] for row in rows] == [name for name, _ in points]
    for row, (_, point) in zip(rows, points, strict=True):
        for key in ("expected", "measured", "low", "high"):
            assert ("." if delimiter == ";" else ",") not in row[key]
            assert (float(row[key].replace(",", ".")) if row[key] else None) == pytest.approx(point[key])
    (late,) = (row for row in rows if row["verdict"] == fail)
    assert late["step"] == "timer/AG 100 %"
    assert late["at_pct"] == "100"
    assert late["simulated"] == "true"
    measured_s = float(late["measured"].replace(",", "."))
    assert float(late["deviation"].replace(",", ".")) == pytest.approx(measured_s - 0.4)


def test_the_csv_gives_the_basis_the_phasors_and_primary_ohms(mixed):
    rows = {row["step"]: row for row in rows_of(write_csv(mixed))}
    assert [rows[name]["basis"] for name in ("steady", "stated", "swing")] == ["settings", "expect", "designs"]
    assert rows["stated"]["expected"] == ""
    assert rows["swing"]["IA_rms"] == ""
    check, search = rows["edge/AG 87° outside"], rows["hunt/BC 87°"]
    assert float(check["IA_rms"]) == 2
    assert float(check["VB_deg"]) == -120
    assert float(check["set_primary_ohm"]) == pytest.approx(53.46, abs=0.01)
    assert float(check["from_reach_pct"]) == pytest.approx(6)
    assert float(search["measured_primary_ohm"]) == pytest.approx(7.5 * float(search["measured"]))


def test_junit_gives_the_audit_and_the_firmware(mixed):
    root = ElementTree.parse(write_junit(mixed)).getroot()
    properties = {each.get("name"): each.get("value") for each in root.iter("property")}
    assert properties["firmware"] == "R3.1"
    assert "ct_ratio" in properties["not_tested"].split("; ")
    assert float(properties["coverage_pct"]) == read_run(mixed).audit.coverage_pct
    assert "expected –;" in root.find(".//testcase[@name='stated']/system-out").text


@pytest.mark.parametrize("name", [HOSTILE, "+1", "-1", "@SUM(A1)", "\t=1", " \n=1", "＝1"])
def test_no_text_becomes_a_formula_and_negative_numbers_stay_numbers(hostile, name):
    with editing(hostile) as run:
        run["planned"][0] = run["steps"][0]["id"] = name
        run["steps"][0]["points"][0]["measured"] = -0.5
    (row,) = rows_of(write_csv(hostile))
    assert row["step"] == f"'{name}"
    assert row["measured"] == "-0.5"


def test_junit_has_a_case_for_each_step(failure, capsys):
    assert command(capsys, "report", failure, "--format", "junit")[:2] == (0, {"path": str(failure / "report.xml")})
    cases = cases_of(failure / "report.xml")
    assert list(cases) == json.loads((failure / "run.json").read_bytes())["planned"]
    assert {name: tags for name, tags in cases.items() if tags} == {"timer/AG 100 %": ["failure"]}


@pytest.mark.parametrize("played", [0, 3])
def test_steps_that_were_not_played_never_count_as_passed(failure, played):
    left = len(cut_short(failure, played)["planned"]) - played
    assert list(cases_of(write_junit(failure)).values()) == [[]] * played + [["error"]] * left
    assert [row["verdict"] for row in rows_of(write_csv(failure))] == ["pass"] * played + ["not played"] * left


def test_a_run_aborted_after_its_last_step_is_an_error_in_legal_xml(hostile):
    assert cases_of(write_junit(hostile)) == {HOSTILE: []}
    with editing(hostile) as run:
        run.update(verdict="aborted", message="Lost\x00 the link.")
    path = write_junit(hostile)
    assert cases_of(path) == {HOSTILE: [], "End of the run": ["error"]}
    root = ElementTree.parse(path).getroot()
    assert r"Lost\x00 the link." in root.find(".//error").get("message")
    assert root.find(".//property[@name='bay']").get("value") == r"bell\x07\x1b[2J\uffff\u202e"
    assert "SIMULATED RUN" in root.get("name")


def test_a_report_that_cannot_be_written_is_refused(hostile, capsys):
    (hostile / "report.csv").mkdir()
    code, _, error = command(capsys, "report", hostile, "--format", "csv")
    assert code == 2
    assert "report.csv: cannot be written" in error
