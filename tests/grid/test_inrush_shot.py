"""Inrush as a plan's `network` shot, into the differential relay of the built-in settings."""

import pytest

from tests.helpers import command, edited, write_plan

ENERGISING = {
    "system": "transformer-132kv-50hz",
    "angle_deg": 0,
    "duration_s": 0.1,
    "open_at_start": ["local", "feeder"],
    "residual_flux_pu": {"T1": [0.6, -0.3, -0.3]},
    "switching": [{"terminal": "local", "action": "close", "at_s": 0}],
}


@pytest.mark.parametrize(("second_harmonic_pct", "trips"), [(15, False), (None, True)], ids=["blocked", "unblocked"])
def test_only_harmonic_blocking_holds_the_relay(tmp_path, capsys, second_harmonic_pct, trips):
    changes = {"vt_ratio": 1200, "overcurrent": None, "differential.fifth_harmonic_pct": None}
    changes["differential.second_harmonic_pct"] = second_harmonic_pct
    edited("settings", "transformer", tmp_path / "settings.toml", changes)
    plan = write_plan(tmp_path / "plan.toml", {"id": "inrush", "network": ENERGISING}, settings="settings.toml")
    code, record, _ = command(capsys, "run", plan, "--bench", "ideal", "--out", tmp_path / "out")
    assert code == 0, record
    assert record["shots"][0]["observed"]["trip"] is trips
