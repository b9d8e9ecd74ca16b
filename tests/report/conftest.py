import shutil

import pytest

import testset
from tests.helpers import edited, write_plan
from tests.report.support import HOSTILE, HOSTILE_ZONE

TESTS = [
    {"name": "edge", "kind": "check", "zone": "Z1", "faults": ["AG"], "angles_deg": [87]},
    {"name": "hunt", "kind": "search", "zone": "Z1", "faults": ["BC"], "angles_deg": [87], "resolution_pct": 2},
    {"name": "timer", "kind": "timing", "faults": ["AG"], "at_pct": [40, 100]},
    {"name": "curve", "kind": "overcurrent", "element": "67N", "multiples": [0.9, 5]},
    {
        "name": "speed",
        "kind": "operate-time",
        "zone": "Z1",
        "faults": ["AG"],
        "sir": [2.5],
        "at_pct": [5, 50, 80],
        "angle_deg": [0],
    },
    {"name": "overshoot", "kind": "transient-overreach", "zone": "Z1", "faults": ["BC"], "sir": [1]},
]


def _run(folder, plan, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tempfile.tempdir", str(folder))
        patch.setattr("testset.api.run.write_html", lambda folder: None)
        testset.run(plan, folder / "out", bench="ideal", **options)
    return folder / "out"


@pytest.fixture(scope="session")
def stored_failure(tmp_path_factory):
    folder = tmp_path_factory.mktemp("failure")
    slow = edited("settings", "acceptance", folder / "slow.toml", {"zones.1.delay_s": 0.5})
    keys = {"settings": "acceptance", "profile": "modern", "tests": TESTS, "report.waveforms": []}
    details = {"station": "North", "bay": "Line 2", "relay_make": "Make", "relay_model": "M21", "relay_serial": "S-77"}
    return _run(folder, write_plan(folder / "plan.toml", details=details, **keys), dut_settings=slow)


@pytest.fixture(scope="session")
def stored_hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    edited("settings", "demo", folder / "relay.toml", {"zones.0.name": HOSTILE_ZONE})
    shot = {"id": HOSTILE, "description": HOSTILE, "fault": {"type": "AG", "at_pct": 40, "duration_s": 0.1}}
    details = {"station": "Подстанция Ωμέγα", "bay": "bell\x07\x1b[2J\uffff\u202e", "relay_serial": "W" * 300}
    return _run(folder, write_plan(folder / "plan.toml", shot, name=HOSTILE, settings="relay.toml", details=details))


@pytest.fixture
def failure(stored_failure, tmp_path):
    """A run with every kind of diagram, in which a slow zone 2 fails the step `timer/AG 100 %`."""
    return shutil.copytree(stored_failure, tmp_path / "failure")


@pytest.fixture
def hostile(stored_hostile, tmp_path):
    """A run of one shot that passes, with markup, formulas and control characters for names."""
    return shutil.copytree(stored_hostile, tmp_path / "hostile")
