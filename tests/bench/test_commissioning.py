"""`testset bench check` and `testset bench calibrate`."""

import tomllib
from pathlib import Path

import pytest

import testset
from tests.helpers import command, edited, write_plan
from testset.bench.config import load_bench
from testset.signals.channels import THREE_PHASE

FLAWED = {"simulation.converter": {"dead_time_s": 200e-9, "parts_off_pct": 10, "seed": 1}}
OVERCURRENT_ONLY = """
frequency_hz = 50
ct_ratio = 200
vt_ratio = 1000
[[overcurrent]]
name = "50N"
quantity = "ground"
direction = "both"
pickup_a = 5
"""


def worst(scores):
    return max(s["magnitude_pct"] for s in scores.values()), max(s["angle_deg"] or 0 for s in scores.values())


@pytest.mark.parametrize(
    ("changes", "failed", "detail"),
    [
        ({}, [], "TRIP, Z1, Z2 closed"),
        (FLAWED, [], "no channel is reversed"),
        (
            {"simulation.wiring": ["VA", "VC", "VB", "IA", "IC", "IB"]},
            ["wiring", "phase order", "contacts"],
            "VB is fed by VC",
        ),
        (
            {"simulation.wiring": ["VA", "VB", "VC", "IA", "-IB", "IC"]},
            ["polarity", "phase order", "contacts"],
            "IB is reversed",
        ),
        ({"simulation.wiring": ["VA", "VB", "VC", "IA", "IB", "0"]}, ["wiring", "contacts"], "IC is fed by nothing"),
        ({"simulation.amplifier.gain_error_pct": 50}, ["level"], "VA reads 1.50"),
        ({"simulation.relay.contact_delay_s": 1}, ["contacts"], "TRIP stayed open"),
    ],
)
def test_check_names_what_is_wrong(tmp_path, capsys, changes, failed, detail):
    code, answer, _ = command(capsys, "bench", "check", edited("bench", "simulated", tmp_path / "bench.toml", changes))
    assert [check["name"] for check in answer["checks"] if check["result"] == "fail"] == failed
    assert code == (3 if failed else 0)
    assert answer["ok"] == (not failed)
    assert any(detail in check["detail"] for check in answer["checks"])


@pytest.mark.parametrize(("wire", "polarity"), [("IB", "pass"), ("-IB", "fail")])
def test_with_no_zone_the_wiring_is_checked_and_the_contacts_are_unknown(tmp_path, capsys, wire, polarity):
    settings = tmp_path / "settings.toml"
    settings.write_text(OVERCURRENT_ONLY, "utf-8")
    bench = edited("bench", "ideal", tmp_path / "bench.toml", {"simulation.wiring": {"IB": wire}})
    _, answer, _ = command(capsys, "bench", "check", bench, "--settings", settings)
    checks = {check["name"]: check for check in answer["checks"]}
    assert checks["polarity"]["result"] == polarity
    assert checks["contacts"]["result"] == "unknown"
    assert "no zone" in checks["contacts"]["detail"]


def test_calibration_restores_a_flawed_converter_and_is_cited(tmp_path, capsys):
    bench = edited("bench", "simulated", tmp_path / "bench.toml", FLAWED)
    plan = write_plan(
        tmp_path / "plan.toml",
        {"id": "abg", "fault": {"type": "ABG", "at_pct": 30, "sir": 0.4, "load_a": 1, "duration_s": 0.1}},
    )
    assert testset.run(plan, tmp_path / "before", bench=bench)["verdict"] == "error"
    code, answer, _ = command(capsys, "bench", "calibrate", bench)
    assert code == 0
    assert answer["channels"]["VB"]["dead_time_s"] == pytest.approx(200e-9, rel=0.03)
    run = testset.run(plan, tmp_path / "after", bench=bench)
    magnitude_pct, angle_deg = worst(run["shots"][0]["fidelity"])
    assert run["verdict"] == "pass"
    assert magnitude_pct < 0.2
    assert angle_deg < 0.5
    assert answer["date"].replace("T", " ") in (tmp_path / "after/report.html").read_text("utf-8")


def test_calibration_finds_a_linear_amplifiers_gain_and_delay(tmp_path, capsys):
    changes = {
        "amplifier": {"volts_per_v": 60, "amps_per_v": 40, "input_peak_v": 10},
        "simulation.amplifier": {"gain_error_pct": -4, "delay_s": 150e-6},
    }
    _, answer, _ = command(capsys, "bench", "calibrate", edited("bench", "ideal", tmp_path / "bench.toml", changes))
    assert answer["channels"]["IC"] == pytest.approx({"gain": 0.96, "delay_s": 150e-6, "dead_time_s": 0}, rel=1e-3)
    assert worst(answer["before"])[1] == pytest.approx(360 * 60 * 150e-6, rel=0.05)
    assert worst(answer["after"])[1] < 0.01


@pytest.mark.parametrize(
    ("name", "fingerprint"),
    [
        ("ideal", "c109765752e11c37"),
        ("example-daq-converter", "b88b58310c5a9066"),
        ("example-serial", "948dcf3338f660bc"),
        ("example-visa", "7394fe3ce95e7ad8"),
    ],
)
def test_each_backend_gives_the_fingerprint_that_stored_calibrations_hold(name, fingerprint):
    files = load_bench(Path(__file__).parents[1] / f"released/0.1.0/files/bench/{name}.toml")
    assert files.fingerprint(THREE_PHASE) == fingerprint


def test_a_calibration_is_kept_when_replaced_and_refused_once_the_bench_changes(tmp_path, capsys):
    bench = edited("bench", "ideal", tmp_path / "bench.toml", {})
    first = command(capsys, "bench", "calibrate", bench)[1]
    command(capsys, "bench", "calibrate", bench)
    (kept,) = tmp_path.glob("bench.calibration.*.toml")
    assert tomllib.loads(kept.read_text("utf-8"))["date"].isoformat() == first["date"]
    edited("bench", "simulated", bench, {})
    with pytest.raises(testset.InputError, match=r"bench\.calibration\.toml was measured before"):
        testset.run("demo", tmp_path / "out", bench=bench)


@pytest.mark.parametrize(("gain", "message"), [(0.55, "no calibration may correct"), (0.8, "limit is 96 V")])
def test_a_wrong_calibration_cannot_drive_past_the_limits(tmp_path, capsys, gain, message):
    bench = edited("bench", "ideal", tmp_path / "bench.toml", {"limits.voltage_peak_v": 120})
    file = Path(command(capsys, "bench", "calibrate", bench)[1]["path"])
    edited("bench", file, file, {"channels.VA.gain": [gain] * 12})
    with pytest.raises(testset.InputError, match=message):
        testset.run("demo", tmp_path / "out", bench=bench)


@pytest.mark.parametrize("wire", ["-VA", "0"])
def test_calibration_never_makes_up_for_wiring(tmp_path, capsys, wire):
    bench = edited(
        "bench", "ideal", tmp_path / "bench.toml", {"simulation.wiring": [wire, "VB", "VC", "IA", "IB", "IC"]}
    )
    code, answer, _ = command(capsys, "bench", "calibrate", bench)
    assert code == 3
    assert "VA reads" in answer["error"]
    assert list(tmp_path.iterdir()) == [bench]
