"""A network shot's fault location, and the bandwidth that travelling waves need."""

import pytest

from tests.helpers import edited, write_plan
from testset.bench.session import Operator
from testset.errors import InputError
from testset.plans.run.job import load_job
from testset.plans.run.preflight import preview
from testset.plans.run.runner import run_job
from testset.report.build import build_report

pytestmark = pytest.mark.usefixtures("no_closing_audit")

LINE_KM = 249.0


def job(tmp_path, *networks, bench="ideal", **keys):
    common = {"system": "samambaia-500kv", "faults": [{"type": "AG", "at_km": 60, "rf_ohm": 5}], "duration_s": 0.08}
    shots = [{"id": f"s{number}", "network": common | network, **keys} for number, network in enumerate(networks)]
    return load_job(write_plan(tmp_path / "plan.toml", *shots), bench, None)


def test_our_location_stands_beside_the_true_one_and_only_the_relays_is_judged(tmp_path):
    networks = {}, {"location": {"relay_km": 66}}, {"location": {"ask": True}}, {"faults": []}
    answers = iter(["sixty", "70"])
    record = run_job(job(tmp_path, *networks), tmp_path / "out", operator=Operator(ask=lambda _: next(answers)))
    assert [step.verdict for step in record.steps] == ["pass", "pass", "fail", "pass"]
    ours, *_, none = (shot.location for shot in record.shots)
    assert ours.true_km == 60
    assert ours.distance_km == pytest.approx(60, abs=1)
    assert none is None
    assert record.steps[2].points[1].high == pytest.approx(60 + 0.03 * LINE_KM, abs=0.001)
    (section,) = (section for section in build_report(tmp_path / "out").sections if section.title == "Fault location")
    assert [[cell.text for cell in row.cells[-2:]] for row in section.blocks[1].rows][2] == ["70.00 km", "+10.00 km"]


def test_distances_count_from_the_terminal_under_test(tmp_path):
    (shot,) = run_job(job(tmp_path, {"terminal": "remote"}), tmp_path / "out").shots
    assert (shot.location.true_km, shot.location.distance_km) == pytest.approx((LINE_KM - 60,) * 2, abs=1.5)


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ({"location": {"ask": True}}, "Run it at a terminal"),
        ({"location": {"method": "tagaki"}}, "Choose from auto, reactance"),
        ({"location": {"relay_km": 3}, "faults": []}, "on its own line"),
    ],
)
def test_a_location_that_cannot_be_checked_is_refused(tmp_path, network, message):
    with pytest.raises(InputError, match=message):
        run_job(job(tmp_path, network), tmp_path / "out")


@pytest.mark.parametrize(
    ("bench", "message"), [("simulated", "only 5,000 Hz"), ("ideal", "only 16,000 Hz"), ("virtual-visa", "states no")]
)
def test_a_travelling_wave_shot_is_refused_on_a_slow_bench(tmp_path, bench, message):
    with pytest.raises(InputError, match=f"bandwidth of 100,000 Hz.*{message}"):
        run_job(job(tmp_path, {}, bench=bench, bandwidth_hz=100_000), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_fast_bench_is_given_the_waves_whole(tmp_path):
    changes = {"amplifier.bandwidth_hz": 200_000, "generator.rate_hz": 500_000}
    bench = edited("bench", "virtual-visa", tmp_path / "bench.toml", changes)
    narrow, wide = (job(tmp_path, {}, bench=bench, **keys) for keys in ({}, {"bandwidth_hz": 100_000}))
    peaks_v = [preview(each, each.steps(), Operator())[0].voltage_peak_v for each in (narrow, wide)]
    assert peaks_v[1] > peaks_v[0]
