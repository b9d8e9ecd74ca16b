import shutil
from pathlib import Path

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

FAULT = {"type": "AG", "at_pct": 40, "duration_s": 0.1}
MIXED_SHOTS = [
    {"id": "steady", "fault": FAULT},
    {"id": "stated", "fault": FAULT, "expect": {"max_s": 0.08}},
    {"id": "swing", "swing": {"slip_hz": 2, "peak_deg": 100}},
]
MIXED_TESTS = [
    {"name": "edge", "kind": "check", "zone": "Z1", "faults": ["AG", "BC"], "angles_deg": [87], "current_a": 2},
    {"name": "hunt", "kind": "search", "zone": "Z1", "faults": ["BC"], "angles_deg": [87], "resolution_pct": 2},
    {"name": "load", "kind": "load-encroachment"},
    {"name": "again", "kind": "reclose", "faults": ["AG"]},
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
    slow = edited("settings", "acceptance", folder / "slow.toml", {"zones.1.delay_s": 0.6})
    keys = {"settings": "acceptance", "profile": "modern", "tests": TESTS, "report.waveforms": []}
    details = {"station": "North", "bay": "Line 2", "relay_make": "Make", "relay_model": "M21", "relay_serial": "S-77"}
    return _run(folder, write_plan(folder / "plan.toml", details=details, **keys), dut_settings=slow)


@pytest.fixture(scope="session")
def stored_mixed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    intended = {"load_encroachment": {"ohm": 4, "angle_deg": 35}}
    edited("settings", "acceptance", folder / "relay.toml", intended)
    mistakes = {"zones.0.ground_reach_ohm": 7.9, "reclose.dead_s": 0.36}
    wrong = edited("settings", "acceptance", folder / "wrong.toml", intended | mistakes)
    keys = {"settings": "relay.toml", "tests": MIXED_TESTS, "report.waveforms": [], "tolerance.operate_s": 0.045}
    keys["dut_profile"] = "cosine-16"
    details = {"firmware": "R3.1", "setting_group": "2", "remarks": "As found.\nLink X2 was open."}
    return _run(folder, write_plan(folder / "plan.toml", *MIXED_SHOTS, details=details, **keys), dut_settings=wrong)


@pytest.fixture(scope="session")
def stored_hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    edited("settings", "demo", folder / "relay.toml", {"zones.0.name": HOSTILE_ZONE})
    shot = {"id": HOSTILE, "description": HOSTILE, "fault": {"type": "AG", "at_pct": 40, "duration_s": 0.1}}
    details = {"station": "Подстанция Ωμέγα", "bay": "bell\x07\x1b[2J\uffff\u202e", "relay_serial": "W" * 300}
    details["remarks"] = f"Remark {HOSTILE}"
    return _run(folder, write_plan(folder / "plan.toml", shot, name=HOSTILE, settings="relay.toml", details=details))


@pytest.fixture
def failure(stored_failure, tmp_path):
    """A run with every kind of diagram, in which a slow zone 2 fails the step `timer/AG 100 %`."""
    return shutil.copytree(stored_failure, tmp_path / "failure")


@pytest.fixture
def mixed(stored_mixed, tmp_path):
    """A run that names no profile, whose relay has a long ground reach in zone 1 and a long dead time."""
    return shutil.copytree(stored_mixed, tmp_path / "mixed")


@pytest.fixture
def earlier_release(tmp_path):
    """A run as release 0.1.0 stored it."""
    shutil.unpack_archive(Path(__file__).parents[1] / "released" / "0.1.0" / "as-found.zip", tmp_path / "earlier")
    return next((tmp_path / "earlier").rglob("run.json")).parent


@pytest.fixture
def hostile(stored_hostile, tmp_path):
    """A run of one shot that passes, with markup, formulas and control characters for names."""
    return shutil.copytree(stored_hostile, tmp_path / "hostile")
