import json

import comtrade
import numpy as np
import pytest

import testset
from tests.helpers import edited, fault, write_plan
from testset.bench.session import Operator
from testset.bench.simulation.bench import SimulatedBench
from testset.errors import BenchError, InputError
from testset.plans.record.folder import file_name, read_run
from testset.plans.run.job import load_job
from testset.plans.run.runner import run_job

pytestmark = pytest.mark.usefixtures("no_closing_audit")

AG = {"type": "AG", "at_pct": 40, "duration_s": 0.1}
THREE = [{"id": name, "fault": AG} for name in ("one", "two", "three")]


def test_the_measured_record_is_the_source_as_another_reader_sees_it(tmp_path):
    (shot,) = testset.run(write_plan(tmp_path / "plan.toml"), tmp_path / "out")["shots"]
    measured = comtrade.load(str(tmp_path / "out" / shot["measured"]))
    assert measured.analog_channel_ids == ["VA", "VB", "VC", "IA", "IB", "IC"]
    source, start = fault(at_pct=40), round(shot["source_start_s"] * 20_000)
    errors = np.array(measured.analog)[:, start : start + len(source)] - source.samples
    assert np.median(np.abs(errors[:3])) < 0.02  # one sample's delay would make it 1.2 V
    assert np.median(np.abs(errors[3])) < 0.1
    trip = np.argmax(measured.status[measured.status_channel_ids.index("TRIP")]) / 20_000
    assert trip - shot["source_start_s"] - 0.1 == pytest.approx(shot["observed"]["trip_time_s"], abs=5.1e-5)


def test_the_contact_delay_is_measured_through_its_bounce(tmp_path):
    relay = {"contact_delay_s": 0.004, "bounces": 5, "bounce_s": 0.0003}
    bench = edited("bench", "ideal", tmp_path / "bench.toml", {"simulation.relay": relay})
    (shot,) = testset.run(write_plan(tmp_path / "plan.toml"), tmp_path / "out", bench=bench)["shots"]
    assert shot["observed"]["trip_time_s"] - shot["expected"]["trip_time_s"] == pytest.approx(0.004, abs=2.6e-5)
    assert len(shot["observed"]["contacts"]["TRIP"]) == 1


def test_stop_on_trip_ends_the_fault_one_breaker_time_after_the_trip(tmp_path):
    plan = write_plan(
        tmp_path / "plan.toml",
        {"id": "ag", "fault": AG | {"duration_s": 0.5}},
        stop_on_trip=True,
        breaker_s=0.04,
    )
    (shot,) = testset.run(plan, tmp_path / "out")["shots"]
    assert shot["verdict"] == "pass"
    assert shot["observed"]["stopped_s"] - shot["observed"]["trip_time_s"] == pytest.approx(0.04, abs=0.001)
    current = np.abs(comtrade.load(str(tmp_path / "out" / shot["measured"])).analog[3])
    stop = round((shot["zero_s"] + shot["observed"]["stopped_s"]) * 20_000)
    assert current[stop - 200 : stop].max() > 3
    assert current[stop + 40 :].max() < 0.4


def test_a_trip_after_the_source_has_ended_is_noted_and_does_not_count(tmp_path):
    bench = edited("bench", "ideal", tmp_path / "bench.toml", {"simulation.relay.contact_delay_s": 0.12})
    plan = write_plan(tmp_path / "plan.toml", {"id": "ag", "fault": AG | {"postfault_s": 0}})
    (shot,) = testset.run(plan, tmp_path / "out", bench=bench)["shots"]
    assert shot["verdict"] == "fail"
    assert shot["observed"]["trip"] is False
    assert "after the source had ended" in shot["notes"][0]


def test_a_poor_amplifier_is_an_error_and_not_a_failure(tmp_path):
    bench = edited("bench", "simulated", tmp_path / "bench.toml", {"simulation.converter.dead_time_s": 1e-6})
    run = testset.run(write_plan(tmp_path / "plan.toml"), tmp_path / "out", bench=bench)
    assert run["verdict"] == "error"
    assert run["shots"][0]["verdict"] == "error"


def test_an_amplifier_that_misleads_a_correct_relay_is_an_error_even_within_its_fidelity_limit(tmp_path):
    changes = {"simulation.amplifier.gain_error_pct": -50, "fidelity.magnitude_pct": 50}
    bench = edited("bench", "ideal", tmp_path / "bench.toml", changes)
    edited("settings", "demo", tmp_path / "settings.toml", {"fault_detector_a": 4})
    plan = write_plan(tmp_path / "plan.toml", {"id": "weak", "fault": AG}, settings="settings.toml")
    (shot,) = testset.run(plan, tmp_path / "out", bench=bench)["shots"]
    assert shot["verdict"] == "error"
    assert "the reference relay itself did not trip" in shot["reason"]


def test_one_shot_beyond_the_limits_stops_all_before_anything_is_played(tmp_path, monkeypatch):
    monkeypatch.setattr(SimulatedBench, "play", lambda *_: pytest.fail("a shot was played"))
    plan = write_plan(tmp_path / "plan.toml", *THREE, {"id": "big", "fault": AG | {"at_pct": 0, "sir": 0.01}})
    with pytest.raises(InputError, match=r"plan.toml: shot 'big': IA reaches .* limit is 40 A"):
        testset.run(plan, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("trouble", "verdict"), [(KeyboardInterrupt(), "aborted"), (BenchError("link lost"), "error")])
def test_a_run_that_stops_keeps_its_shots_and_is_never_a_pass(tmp_path, monkeypatch, trouble, verdict):
    play, on_disk = SimulatedBench.play, []

    def second_fails(bench, *arguments):
        on_disk.append(read_run(tmp_path / "out"))
        if len(on_disk) == 2:
            raise trouble
        return play(bench, *arguments)

    monkeypatch.setattr(SimulatedBench, "play", second_fails)
    run = testset.run(write_plan(tmp_path / "plan.toml", *THREE), tmp_path / "out", bench="ideal")
    assert [(saved.verdict, len(saved.shots)) for saved in on_disk] == [("aborted", 0), ("aborted", 1)]
    assert run["verdict"] == verdict
    assert [shot["verdict"] for shot in run["shots"]] == ["pass", verdict]
    assert "2 not played" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_reading_that_is_not_given_aborts_the_run(tmp_path):
    fault = {"type": "AG", "at_km": 60}
    network = {"system": "samambaia-500kv", "faults": [fault], "duration_s": 0.08, "location": {"ask": True}}
    job = load_job(write_plan(tmp_path / "plan.toml", {"id": "asked", "network": network}), "ideal", None)
    record = run_job(job, tmp_path / "out", operator=Operator(ask=lambda question: ""))
    assert record.verdict == "aborted"
    assert record.message == "Stopped at asked: the relay's readings were not given."
    assert [shot.verdict for shot in record.shots] == ["aborted"]


def test_shots_too_many_to_keep_are_prepared_again_alike(tmp_path, monkeypatch):
    plan = write_plan(tmp_path / "plan.toml")
    kept = testset.run(plan, tmp_path / "kept")["shots"][0]
    monkeypatch.setattr("testset.plans.run.runner._KEPT_BYTES", 0)
    again = testset.run(plan, tmp_path / "again")["shots"][0]
    assert again | {"sha256": None} == kept | {"sha256": None}


def test_a_run_is_replaced_only_when_asked_and_only_by_a_valid_one(tmp_path):
    out, plan = tmp_path / "out", write_plan(tmp_path / "plan.toml")
    first = testset.run(plan, out, bench="ideal")
    (out / "shots/notes.txt").write_text("mine")
    (out / "report.pdf").write_text("PASS")
    with pytest.raises(InputError, match="would be replaced"):
        testset.run(
            write_plan(tmp_path / "own.toml", {"id": "a", "record": {"path": "out/shots/ag/ideal.cfg", "from_s": 0.1}}),
            out,
            overwrite=True,
        )
    with pytest.raises(InputError, match="overwrite=True"):
        testset.run(plan, out, bench="ideal")
    with pytest.raises(InputError, match="limit"):
        testset.run(write_plan(plan, {"id": "big", "fault": AG | {"source_v": 500}}), out, overwrite=True)
    assert json.loads((out / "run.json").read_text("utf-8")) == first
    testset.run(write_plan(plan, THREE[0]), out, bench="ideal", overwrite=True)
    assert sorted(path.name for path in (out / "shots").iterdir()) == ["notes.txt", "one"]
    assert not (out / "report.pdf").exists()


def test_a_folder_of_the_users_called_shots_is_never_removed(tmp_path):
    (tmp_path / "shots").mkdir()
    with pytest.raises(InputError, match="belongs to no run"):
        testset.run("demo", tmp_path, overwrite=True)


def test_any_id_gets_a_folder_of_its_own_inside_the_run(tmp_path):
    plan = write_plan(tmp_path / "plan.toml", *({"id": name, "fault": AG} for name in ("../Ação", "ação")))
    shots = testset.run(plan, tmp_path / "out", bench="ideal")["shots"]
    assert [shot["measured"] for shot in shots] == ["shots/Ação/measured.cfg", "shots/ação-2/measured.cfg"]
    assert [file_name(name) for name in ("NUL", "..", "a:b")] == ["NUL-", "shot", "a-b"]


@pytest.mark.parametrize(
    ("shots", "message"),
    [
        ([THREE[0] | {"permissive_s": 10}], "after the shot's end"),
        ([{"id": "a"}], r"shots\[1\]: give exactly one"),
        ([THREE[0], THREE[0]], "2 have the id 'one'"),
        ([{"id": "a", "fault": AG | {"type": "AX"}}], r"shots\[1\].fault.type"),
        ([{"id": "a", "record": {"path": "lost.cfg"}}], "shot 'a': .*lost.cfg"),
    ],
)
def test_a_bad_plan_is_refused(tmp_path, shots, message):
    with pytest.raises(InputError, match=message):
        testset.run(write_plan(tmp_path / "plan.toml", *shots), tmp_path / "out")


def test_a_setting_group_may_be_typed_as_a_number(tmp_path):
    run = testset.run(write_plan(tmp_path / "plan.toml", details={"setting_group": 2}), tmp_path / "out", bench="ideal")
    assert run["details"]["setting_group"] == "2"


def test_an_expected_contact_that_the_bench_does_not_wire_is_refused(tmp_path):
    plan = write_plan(tmp_path / "plan.toml", {"id": "ag", "fault": AG, "expect": {"stays_open": ["ALARM"]}})
    with pytest.raises(testset.InputError, match="ALARM"):
        testset.run(plan, tmp_path / "out", bench="virtual-serial")
