"""The kinds of test that the generated plan does not hold, and the limits on a plan."""

import shutil

import pytest

from tests.helpers import edited
from testset.errors import InputError
from testset.plans.run.job import load_job
from testset.plans.run.runner import run_job

pytestmark = pytest.mark.usefixtures("no_closing_audit")

HEALTHY = ["66.4@0", "66.4@-120", "66.4@120"]
FAULT = {"volts": ["20@0", "66.4@-120", "66.4@120"], "amps": ["4@-76", 0, 0], "fault": True}
AG = {"type": "AG", "at_pct": 40, "duration_s": 0.1}


def run(tmp_path, *tests, dut=None, bench="ideal", settings="acceptance"):
    tests = [{"name": f"test {number}", **test} for number, test in enumerate(tests)]
    plan = edited("plan", "acceptance", tmp_path / "plan.toml", {"tests": tests, "settings": str(settings)})
    dut = dut and edited("settings", settings, tmp_path / "dut.toml", dut)
    return run_job(load_job(plan, bench, dut), tmp_path / "out", overwrite=True)


def test_a_ramp_finds_pickup_and_dropout(tmp_path):
    ramp = {
        "kind": "ramp",
        "quantity": "current",
        "start": 2.02,
        "end": 3.02,
        "step": 0.05,
        "back": True,
        "contact": "67N",
    }
    pickup, dropout = run(tmp_path, ramp).steps[0].points
    assert pickup.measured == pytest.approx(2.52)
    assert dropout.measured == pytest.approx(2.47)
    assert pickup.verdict == "pass"
    pickup, _ = run(tmp_path, ramp, dut={"overcurrent.0.pickup_a": 2.8}).steps[0].points
    assert pickup.measured == pytest.approx(2.82)
    assert pickup.verdict == "fail"


def test_a_pulse_ramp_finds_zone_1_inside_zone_2(tmp_path):
    ramp = {
        "kind": "ramp",
        "quantity": "impedance",
        "fault": "BC",
        "start": 8,
        "end": 6.5,
        "step": 0.1,
        "reset_s": 0.15,
    }
    record = run(tmp_path, ramp | {"step_s": 0.15})
    assert record.verdict == "pass"
    assert record.steps[0].points[0].measured == pytest.approx(7.1)


def test_a_check_runs_along_the_zones_own_axis_by_default(tmp_path):
    inside, outside = run(tmp_path, {"kind": "check", "zone": "Z1", "faults": ["BC"]}).steps
    assert [abs(complex(step.points[0].tags["r_ohm"], step.points[0].tags["x_ohm"])) for step in (inside, outside)] == (
        pytest.approx([0.94 * 7.128, 1.06 * 7.128], rel=1e-3)
    )


def test_a_constant_source_impedance_finds_the_circle_grown_by_memory(tmp_path):
    search = {"kind": "search", "zone": "Z1", "faults": ["BC"], "angles_deg": [20]}
    fixed, grown = (run(tmp_path, search | model).steps[0].points[0] for model in ({}, {"sir": 1}))
    assert fixed.verdict == "pass"
    assert grown.verdict == "pass"
    assert fixed.measured == pytest.approx(7.128 * 0.3981, rel=0.005)
    assert grown.measured > 1.3 * fixed.measured


@pytest.mark.parametrize("bench", ["ideal", "virtual-serial"])
def test_a_state_ends_on_the_trip_contact(tmp_path, bench):
    states = [
        {"volts": HEALTHY, "duration_s": 0.05},
        FAULT | {"duration_s": 0.5, "until": "TRIP", "after_s": 0.06},
        {"volts": HEALTHY, "duration_s": 0.1},
    ]
    (shot,) = run(
        tmp_path, {"kind": "shots", "shots": [{"id": "a", "sequence": {"states": states}}]}, bench=bench
    ).shots
    assert shot.verdict == "pass"
    assert shot.passes == 2
    assert shot.source_end_s - shot.zero_s == pytest.approx(shot.observed.trip_time_s + 0.06 + 0.1, abs=0.001)


def test_typed_meter_readings_are_judged_in_primary_values(tmp_path):
    metering = {"kind": "metering", "volts": HEALTHY, "amps": [1, 0, 0], "duration_s": 0.2}
    points = run(tmp_path, metering | {"readings": [298_000, 299_000, 280_000, 603, 0, 0]}).steps[0].points
    assert [(point.tags["channel"], point.verdict) for point in points] == [
        ("VA", "pass"),
        ("VB", "pass"),
        ("VC", "fail"),
        ("IA", "pass"),
    ]


def test_an_injection_a_network_matrix_and_a_folder_of_records(tmp_path):
    network = {
        "kind": "network",
        "system": "samambaia-500kv",
        "faults": ["AG", "BC"],
        "at_km": [40],
        "duration_s": 0.08,
    }
    injection = {"kind": "injection", "volts": FAULT["volts"], "amps": FAULT["amps"], "duration_s": 0.1}
    first = run(tmp_path, injection, network | {"rf_ohm": [0, 3], "repeats": 2})
    assert first.verdict == "pass"
    assert [shot.expected.fault_type for shot in first.shots[1:]] == ["AG"] * 4 + ["BC"] * 4
    (tmp_path / "events").mkdir()
    for name, shot in (("b", first.shots[1]), ("a", first.shots[5])):
        for suffix in (".cfg", ".dat"):
            shutil.copy((tmp_path / "out" / shot.ideal).with_suffix(suffix), tmp_path / "events" / f"{name}{suffix}")
    second = run(tmp_path, {"kind": "records", "folder": "events", "from_s": 0.1, "to_s": 0.37})
    assert [(shot.id, shot.expected.fault_type, shot.verdict) for shot in second.shots] == [
        ("test 0/a.cfg", "BC", "pass"),
        ("test 0/b.cfg", "AG", "pass"),
    ]


def test_the_stub_test_catches_a_missing_stub(tmp_path):
    settings = edited("settings", "demo", tmp_path / "stub.toml", {"stub.pickup_a": 2})
    assert [run(tmp_path, {"kind": "stub"}, settings=settings, dut=dut).verdict for dut in (None, {"stub": None})] == [
        "pass",
        "fail",
    ]


@pytest.mark.parametrize(
    ("element", "key"),
    [("stub", "stub.pickup_a"), ("fault-detector", "fault_detector_a"), ("ground-detector", "ground_detector_a")],
)
def test_a_threshold_is_held_from_both_sides(tmp_path, element, key):
    settings = edited("settings", "demo", tmp_path / "set.toml", {key: 2})
    runs = (
        run(tmp_path, {"kind": "threshold", "element": element}, settings=settings, dut={key: amps})
        for amps in (1.6, 2, 2.4)
    )
    assert [[step.verdict for step in each.steps] for each in runs] == [
        ["fail", "pass"],
        ["pass", "pass"],
        ["pass", "fail"],
    ]


def test_the_overreach_test_holds_a_relay_without_a_transient_guard_to_its_limit(tmp_path):
    overreach = {"kind": "transient-overreach", "zone": "Z1", "faults": ["BC", "AG"], "sir": [10]}
    bench = edited("bench", "ideal", tmp_path / "bench.toml", {"simulation.relay.profile": "uff-2021"})
    within, beyond = run(tmp_path, overreach, bench=bench).steps
    assert 5 < within.points[0].measured < 10 < beyond.points[0].measured
    assert within.verdict == "pass"
    assert beyond.verdict == "fail"
    assert abs(run(tmp_path, overreach | {"faults": ["AG"]}).steps[0].points[0].measured) < 1


def test_a_relay_that_lacks_its_recloser_fails_even_where_two_elements_race(tmp_path):
    shot = {
        "kind": "shots",
        "shots": [{"id": "a", "fault": AG | {"at_pct": 10, "sir": 0.3, "duration_s": 0.06, "postfault_s": 1.2}}],
    }
    right, wrong = (run(tmp_path, shot, settings="full", dut=dut).shots[0] for dut in (None, {"reclose": None}))
    assert right.verdict == "pass"
    assert wrong.verdict == "fail"
    assert "CLOSE" in wrong.reason


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ({"kind": "timing", "faults": ["AG"], "at_pct": list(range(1000)), "repeats": 1000}, "limit of 5,000 shots"),
        ({"kind": "shots", "shots": [{"id": "a", "fault": AG | {"duration_s": 59}}], "repeats": 500}, "8 hours"),
        ({"kind": "timing", "faults": ["AG", "AG"], "at_pct": [5]}, "would be played twice"),
        ({"kind": "search", "zone": "Z9", "faults": ["AG"]}, "no zone 'Z9' that trips"),
        ({"kind": "search", "zone": "Z1", "faults": ["AG"], "angles_deg": [-90]}, "shows no edge of Z1"),
        ({"kind": "stub"}, "no stub table"),
        ({"kind": "records", "folder": "nowhere"}, "there is no .cfg"),
        (
            {"kind": "ramp", "quantity": "current", "start": 0.5, "end": 1, "step": 0.1},
            "does not close within the ramp",
        ),
        ({"kind": "ramp", "quantity": "impedance", "start": 9, "end": 5, "step": 0.1}, "a timer runs out"),
        ({"kind": "search", "zone": "Z1", "faults": ["AG"], "resolution_pct": 10}, "so coarse"),
        ({"kind": "stub", "name": "a\tb"}, "a control character"),
        ({"kind": "serch"}, "serch"),
    ],
)
def test_a_test_that_cannot_work_is_refused(tmp_path, test, message):
    with pytest.raises(InputError, match=f"plan.toml: .*{message}"):
        run(tmp_path, test)
    assert not (tmp_path / "out").exists()


def test_a_test_needs_its_contact_wired(tmp_path):
    ramp = {"kind": "ramp", "quantity": "current", "start": 2, "end": 3, "step": 0.5, "contact": "67N"}
    with pytest.raises(InputError, match="needs the contact 67N"):
        run(tmp_path, ramp, bench="virtual-serial")
