"""The plans of Pinheiro 2021, against its Table 6.26."""

import tomllib

import pytest

import testset
from tests.helpers import SETTINGS, UFF, command, edited
from testset.files.builtin import find
from testset.relay.logic.response import respond
from validation.grid_cases import SAMAMBAIA_CASES, run, system
from validation.samambaia import TABLE_6_26_MS

pytestmark = pytest.mark.usefixtures("no_closing_audit")


def shots_of(plan):
    return tomllib.loads(find("plan", plan).read_text("utf-8"))["shots"]


def test_the_twelve_cases_on_the_reduced_grid(tmp_path, capsys):
    code, record, _ = command(capsys, "run", "samambaia", "--out", tmp_path)
    times_ms = {shot["id"]: shot["observed"]["trip_time_s"] * 1e3 for shot in record["shots"]}
    trips_ms = {shot: time_ms for shot, time_ms in TABLE_6_26_MS.items() if time_ms is not None}
    assert code == 0
    assert list(times_ms) == list(TABLE_6_26_MS)
    assert {shot: times_ms[shot] for shot in trips_ms} == pytest.approx(trips_ms, abs=1)
    report = (tmp_path / "report.html").read_text("utf-8").split("not as meant")[1].split("<h2>")[0]
    assert "z2-abc" in report
    assert "Meant: Z2" in report
    assert "z2-ag" not in report


def test_the_two_plans_differ_only_in_their_system():
    reduced = [{**shot, "network": {**shot["network"], "system": "samambaia-full"}} for shot in shots_of("samambaia")]
    assert shots_of("samambaia-full") == reduced


def test_a_shot_on_the_whole_grid(tmp_path, no_pictures):
    plan = edited("plan", "samambaia-full", tmp_path / "plan.toml", {"shots": shots_of("samambaia-full")[:1]})
    (shot,) = testset.run(plan, tmp_path / "out")["shots"]
    assert shot["verdict"] == "pass"
    assert shot["observed"]["trip_time_s"] * 1e3 == pytest.approx(TABLE_6_26_MS[shot["id"]], abs=1)


def test_on_the_whole_grid_zone_2_drops_out_too_late_to_time_out():
    """The paper's reason for no trip. The fault lasts 450 ms, and the timer needs 400."""
    simulation = run(system("samambaia-full"), SAMAMBAIA_CASES["z2-abg"], prefault_s=0.05, duration_s=0.1)
    response = respond(simulation.waveform("local"), SETTINGS, UFF)
    _, (picks_up_again_s, _) = response.outputs["Z2"]
    assert response.trip is None
    assert picks_up_again_s - simulation.inception_s == pytest.approx(0.075, abs=0.002)
