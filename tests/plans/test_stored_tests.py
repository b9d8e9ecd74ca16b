"""A test on which healthy relays differ still runs, and says that it proves little."""

import pytest
import tomli_w

from tests.helpers import edited
from testset.plans.run.job import load_job
from testset.plans.run.runner import run_job

pytestmark = pytest.mark.usefixtures("no_closing_audit")

QUADRILATERAL = {"name": "Z1", "shape": "quadrilateral", "reach_ohm": 7.128, "resistance_ohm": 6, "delay_s": 0}


def run(tmp_path, test, **changes):
    edited("settings", "demo", tmp_path / "settings.toml", changes)
    plan = {"name": "a", "settings": "settings.toml", "tests": [{"name": "a", **test}]}
    (tmp_path / "plan.toml").write_text(tomli_w.dumps(plan), "utf-8")
    return run_job(load_job(tmp_path / "plan.toml", "ideal", None), tmp_path / "out")


def test_a_check_along_a_directional_line_is_played_as_in_the_band(tmp_path):
    check = {"kind": "check", "zone": "Z1", "faults": ["BC"], "angles_deg": [113]}
    record = run(tmp_path, check, zones=[QUADRILATERAL], pott=None)
    assert record.verdict == "pass"
    assert [shot.expected.in_band for shot in record.shots] == [True, False]


def test_a_search_there_gives_its_value_with_no_limits(tmp_path):
    search = {"kind": "search", "zone": "Z1", "faults": ["BC"], "angles_deg": [113]}
    (step,) = run(tmp_path, search, zones=[QUADRILATERAL], pott=None).steps
    (point,) = step.points
    assert step.verdict == "pass"
    assert point.measured > 7
    assert point.low is None


def test_a_threshold_under_the_directional_elements_own_is_played_as_in_the_band(tmp_path):
    record = run(tmp_path, {"kind": "threshold", "element": "ground-detector"}, ground_detector_a=0.1)
    assert record.verdict == "pass"
    assert any(shot.expected.in_band for shot in record.shots)
