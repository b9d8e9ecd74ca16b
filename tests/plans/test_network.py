"""Network shots, the closed loop and `testset simulate`."""

import comtrade
import numpy as np
import pytest

import testset
from tests.helpers import command, edited, write_plan

pytestmark = pytest.mark.usefixtures("no_closing_audit")


def looped(tmp_path, fault, loop, duration_s=0.25, **keys):
    network = {"system": "samambaia-500kv", "faults": [fault], "duration_s": duration_s, "closed_loop": loop}
    plan = write_plan(tmp_path / "plan.toml", {"id": "loop", "network": network})
    (shot,) = testset.run(plan, tmp_path / "out", **keys)["shots"]
    return shot, {event["text"]: event["time_s"] for event in shot["events"]}


@pytest.mark.parametrize("bench", ["simulated", "virtual-daq"])
def test_the_relays_own_trip_clears_the_fault(tmp_path, bench):
    slow = edited("bench", bench, tmp_path / "bench.toml", {"simulation.relay.contact_delay_s": 0.01})
    shot, events = looped(tmp_path, {"type": "AG", "at_km": 60}, {"breaker_s": 0.03, "remote_s": 0.04}, bench=slow)
    parting_s = shot["observed"]["trip_time_s"] + 0.03
    assert shot["verdict"] == "pass"
    assert shot["passes"] == 2
    assert shot["expected"]["must_trip"] is True
    assert parting_s <= events["local: pole A opened"] <= parting_s + 0.012
    assert parting_s + 0.04 <= events["remote: pole A opened"]
    amps = np.abs(comtrade.load(str(tmp_path / "out" / shot["measured"])).analog[3])
    opened = round((shot["zero_s"] + events["local: pole A opened"]) * 20_000)
    assert amps[opened - 100 : opened].max() > 5
    assert amps[opened + 20 :].max() < 0.5


def test_a_passing_fault_is_gone_when_the_breakers_reclose(tmp_path):
    fault = {"type": "AG", "at_km": 100, "rf_ohm": 5, "lasts_s": 0.1}
    shot, events = looped(tmp_path, fault, {"reclose_s": 0.2}, duration_s=0.4, bench="ideal")
    assert events["local: pole A closed"] == pytest.approx(shot["observed"]["trip_time_s"] + 0.24, abs=1e-4)
    assert shot["verdict"] == "pass"
    assert len(shot["logic"]["breaker_closed"]) == 2


def test_a_relay_that_fails_the_first_pass_is_not_replayed(tmp_path):
    wrong = edited("settings", "demo", tmp_path / "wrong.toml", {"zones.0.delay_s": 0.1})
    shot, _ = looped(tmp_path, {"type": "AG", "at_km": 60}, {}, bench="ideal", dut_settings=wrong)
    assert shot["verdict"] == "fail"
    assert shot["passes"] == 1
    assert "too late" in shot["reason"]


def test_a_loop_that_never_repeats_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr("testset.plans.run.replay._alike", lambda *_: False)
    shot, _ = looped(tmp_path, {"type": "AG", "at_km": 60}, {"passes": 2}, bench="ideal")
    assert shot["verdict"] == "error"
    assert "did not repeat" in shot["reason"]


def test_a_shots_instruments_change_what_is_played(tmp_path):
    shot = {"fault": {"type": "AG", "at_pct": 40, "duration_s": 0.1}}
    ct = {"saturation_v": 3, "winding_ohm": 0.5, "burden_ohm": 2}
    plan = write_plan(tmp_path / "plan.toml", {"id": "a", **shot}, {"id": "b", "instruments": {"ct": ct}, **shot})
    ideal, saturated = testset.run(plan, tmp_path / "out", bench="ideal")["shots"]
    assert saturated["demand"]["i2t_a2s"] < 0.9 * ideal["demand"]["i2t_a2s"]
    assert "CT" in saturated["source"]


def test_simulate_writes_primary_records_that_the_relay_reads(tmp_path, capsys):
    flags = ["--fault", "BC", "--at-km", 41.5, "--angle", 0, "--duration", 0.05, "--rate", 7680, "--out", tmp_path]
    code, answer, _ = command(capsys, "simulate", "samambaia-500kv", *flags)
    local = comtrade.load(answer["records"]["local"])
    assert code == 0
    assert answer["inception_s"] == 0.1
    assert list(answer["records"]) == ["local", "remote"]
    assert local.total_samples == 1153
    assert local.cfg.analog_channels[0].pors == "P"
    assert local.analog[0][768 - 128 + 32] == pytest.approx(525e3 * np.sqrt(2 / 3), rel=0.03)
    seen = command(capsys, "relay", answer["records"]["local"], "--settings", "demo")[1]
    assert seen["fault_type"] == "BC"
    assert seen["zone"] == "Z1"
    assert command(capsys, "simulate", "samambaia-500kv", *flags)[0] == 2


def test_simulate_takes_a_scenario_and_instruments(tmp_path, capsys):
    flags = ["--scenario", "evolving", "--instruments", "substation", "--out", tmp_path]
    code, answer, _ = command(capsys, "simulate", "line-525kv-400km", *flags)
    texts = [event["text"] for event in answer["events"]]
    assert code == 0
    assert texts[:2] == ["AG fault began", "BG fault began"]
    assert texts[-1] == "remote: pole C closed"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--fault", "AG", "--at-km", 401], "off the line"),
        (["--fault", "AG", "--bus", "M"], "no bus 'M'. Choose from L, R"),
        (["--fault", "AG"], "place the fault"),
        (["--fault", "AG", "--at-km", 1, "--rate", 0], "--rate"),
        (["--fault", "AG", "--at-km", 1, "--duration", 60], "beyond the limit"),
        ([], "nothing to simulate"),
    ],
)
def test_simulate_refuses(tmp_path, capsys, flags, message):
    code, answer, _ = command(capsys, "simulate", "line-525kv-400km", *flags, "--out", tmp_path / "out")
    assert code == 2
    assert message in answer["error"]
    assert not (tmp_path / "out").exists()
