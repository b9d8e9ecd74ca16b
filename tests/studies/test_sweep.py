import base64
import json
import re
import statistics
from unittest.mock import Mock

import pytest
import tomli_w

from tests.studies.support import noisy_study, sweep, write_study
from testset.cli import execute
from testset.location.case import Estimate, UnsupportedError
from testset.location.methods import METHODS, Method
from testset.studies import trial


def test_each_group_s_statistics_are_those_of_its_rows(tmp_path, capsys, no_pictures):
    sets = [{"name": "near", "group_by": ["at_km", "type"], "rf_ohm": [0, 10, 30]}, {"name": "far", "at_km": 45}]
    result, rows = sweep(capsys, write_study(tmp_path, sets, limit_km=0.5), tmp_path / "out")
    assert result["cases"] == 14
    assert len(rows) == 28
    assert len(result["groups"]) == 10
    for group in result["groups"]:
        own = [row for row in rows if all(row[key] == group.get(key, row[key]) for key in ("faults", "type", "method"))]
        own = [row for row in own if float(row["at_km"]) == group.get("at_km", 45)]
        errors = [abs(float(row["distance_km"]) - float(row["at_km"])) for row in own]
        expected = {"mean": statistics.mean(errors), "median": statistics.median(errors), "worst": max(errors)}
        assert group["count"] == len(own)
        assert group["within_pct"] == pytest.approx(100 * sum(error <= 0.5 for error in errors) / len(own))
        assert group["error_km"] == pytest.approx(expected, abs=1e-4)
        assert group["error_pct"] == pytest.approx({key: 2 * km for key, km in expected.items()}, abs=1e-4)
    assert {group["within_pct"] for group in result["groups"] if group["method"] == "two-ended"} == {100}
    assert {row["outcome"] for row in rows} == {"within", "outside"}
    assert json.loads((tmp_path / "out" / "study.json").read_text())["groups"] == result["groups"]


def test_a_case_with_no_answer_is_a_miss(tmp_path, capsys, monkeypatch, no_pictures):
    def moody(case):
        assert case.ends[0].waveform.inception_s == pytest.approx(0.035, abs=0.003)
        answer = next(answers)
        if isinstance(answer, Exception):
            raise answer
        return Estimate(answer, 1.0)

    # The first case is tried once before the sweep begins.
    answers = iter([10.0, 10.25, UnsupportedError("too\nweak"), ZeroDivisionError(), float("nan")])
    monkeypatch.setitem(METHODS, "takagi", Method(moody, records=1))
    result, rows = sweep(capsys, write_study(tmp_path, locators="takagi"), tmp_path / "out")
    (group,) = result["groups"]
    assert [row["outcome"] for row in rows] == ["within", "declined", "failed", "failed"]
    assert group["count"] == 4
    assert group["within_pct"] == 25
    assert group["declined"] == 1
    assert group["failed"] == 2
    assert group["error_km"]["mean"] == 0.25
    assert "In 2 rows" in result["warnings"][0]
    assert "takagi gave no answer in 1: too weak" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_one_simulation_serves_every_recording(tmp_path, capsys, monkeypatch, no_pictures):
    simulate = Mock(wraps=trial.simulate)
    monkeypatch.setattr(trial, "simulate", simulate)
    summing = Method(lambda case: Estimate(abs(case.ends[0].waveform.samples).sum(), 0.0), records=1)
    monkeypatch.setitem(METHODS, "sum", summing)
    lowpass = {"kind": "butterworth", "order": 2, "cutoff_hz": 400}
    recording = {
        "transformers": [{"name": "ideal"}, {"name": "CCVT", "ccvt": "reis-5"}],
        "filters": [{"name": "none"}, {"name": "low", "lowpass": lowpass}],
        "rate_hz": [1920, 3840],
        "sampling": ["point", "mean"],
        "clock": ["locked", "random"],
        "noise_pct": [0, 1],
    }
    study = write_study(tmp_path, {"type": "AG", "at_km": 30}, locators="sum", recording=recording)
    result, rows = sweep(capsys, study, tmp_path / "out")
    assert simulate.call_count == 2  # with the trial before the sweep
    assert len(rows) == 64
    assert len({row["distance_km"] for row in rows}) == 64
    for row, group in zip(rows, result["groups"], strict=True):
        assert all(row[key] == group[key] for key in ("transformers", "filter", "sampling", "clock"))
        assert all(float(row[key]) == group[key] for key in ("rate_hz", "noise_pct"))


def test_errors_hold_from_the_other_end_and_with_a_late_clock(tmp_path, capsys, no_pictures):
    sets = [{"name": "back", "terminals": ["remote", "local"]}, {"name": "late", "remote_lag_deg": 45}]
    study = write_study(tmp_path, sets, locators=["two-ended", "two-ended-synchronised"])
    result, rows = sweep(capsys, study, tmp_path / "out")
    assert [group["within_pct"] for group in result["groups"]] == [100, 100, 100, 0]
    assert float(rows[0]["distance_km"]) == pytest.approx(40, abs=0.2)


def test_a_relay_s_zones_and_times(tmp_path, capsys):
    faults = {"system": "line-500kv-200km", "type": "BC", "at_km": 40, "rf_ohm": [0, 5000]}
    relays = [{"name": "paper", "settings": "demo", "profile": "uff-2021"}]
    result, rows = sweep(capsys, write_study(tmp_path, faults, locators=None, relays=relays), tmp_path / "out")
    assert [row["outcome"] for row in rows] == ["trip", "no trip"]
    assert [row["zone"] for row in rows] == ["Z1", ""]
    (group,) = result["groups"]
    assert group["trip_pct"] == 50
    assert group["elements"] == {"Z1": 1}
    assert 0.003 < group["trip_time_s"]["worst"] < 0.02


def test_a_relay_needs_neither_a_line_nor_zones(tmp_path, capsys):
    ground = {"name": "50N", "quantity": "ground", "pickup_a": 0.5, "direction": "both"}
    settings = {"frequency_hz": 60, "ct_ratio": 600, "vt_ratio": 4500, "overcurrent": [ground]}
    (tmp_path / "feeder.toml").write_text(tomli_w.dumps(settings), "utf-8")
    faults = {"system": "line-500kv-200km", "type": ["AG", "BC"], "at_km": 40}
    relays = [{"name": "feeder", "settings": "feeder.toml"}]
    result, rows = sweep(capsys, write_study(tmp_path, faults, locators=None, relays=relays), tmp_path / "out")
    assert [row["outcome"] for row in rows] == ["trip", "no trip"]
    assert [row["zone"] for row in rows] == ["", ""]
    (group,) = result["groups"]
    assert group["elements"] == {"50N": 1}
    assert "50N: 1" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_the_seed_decides_the_table(tmp_path, capsys, no_pictures):
    one, two = (sweep(capsys, noisy_study(tmp_path), tmp_path / name)[1] for name in ("one", "two"))
    other = sweep(capsys, noisy_study(tmp_path, seed=1), tmp_path / "other")[1]
    assert one == two
    assert all(a["distance_km"] != b["distance_km"] for a, b in zip(one, other, strict=True))


def test_users_text_stays_text(tmp_path, capsys):
    name = '=1+1,"<script>$Ω$'
    recording = {"rate_hz": 1920, "filters": [{"name": name}, {"name": "[bold]"}]}
    study = write_study(tmp_path, {"name": name}, description="<b>", recording=recording)
    assert execute(["sweep", str(study), "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr()
    assert "[bold]" in printed.out
    assert "4 of 4 faults" in printed.err
    assert '''"'=1+1,""<script>$Ω$"''' in (tmp_path / "out" / "cases.csv").read_text("utf-8")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert not re.search("<script|<b>|https?:", page)
    (picture,) = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    assert "&lt;script&gt;$Ω$, takagi" in base64.b64decode(picture).decode()


def test_travelling_waves_on_a_few_of_the_paper_s_faults(tmp_path, capsys, no_pictures):
    faults = {"system": "line-230kv-200km", "at_km": [40, 140], "angle_deg": 120}
    keys = {"duration_s": 0.005, "limit_km": 7.5, "recording": {"sampling": "point", "clock": "locked"}}
    locators = ["tw-park", "tw-wavelet", "tw-energy", "tw-two-ended"]
    result, _ = sweep(capsys, write_study(tmp_path, faults, locators=locators, **keys), tmp_path / "out")
    assert [group["within"] for group in result["groups"]] == [4] * 4
