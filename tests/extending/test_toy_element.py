"""A protection function is one file, and one entry in the list of elements."""

import pytest

from tests.extending.support import Copy
from tests.report.support import Page

MODULE = "testset.relay.elements.bus_overvoltage"
SETTINGS = """
frequency_hz = 50
ct_ratio = 800
vt_ratio = 300
bus_overvoltage = { pickup_v = 76, delay_s = 0.2 }
"""
PLAN = """
name = "Bus overvoltage"
settings = "settings.toml"
tests = [
    { name = "over", kind = "injection", channels = { VS = 84 }, duration_s = 0.4 },
    { name = "in the band", kind = "injection", channels = { VS = 75 }, duration_s = 0.4 },
    { name = "under", kind = "injection", channels = { VS = 70 }, duration_s = 0.4 },
]
"""


def test_a_toy_element_is_set_judged_and_reported(tmp_path):
    copy = Copy(tmp_path)
    (tmp_path / "plan.toml").write_text(PLAN)
    (tmp_path / "settings.toml").write_text(SETTINGS)
    (tmp_path / "misset.toml").write_text(SETTINGS.replace("76", "66"))
    copy.add_file("toy_element.py", MODULE)
    code, refusal, _ = copy.command("run", "plan.toml", "--bench", "ideal")
    assert code == 2
    assert "bus_overvoltage" in refusal["error"]

    copy.register("testset.relay.elements.registry", "ELEMENTS", MODULE, "BusOvervoltage")
    code, run, _ = copy.command("run", "plan.toml", "--bench", "ideal", "--dut-settings", "misset.toml", "--out", "out")
    over, in_band, _ = run["shots"]
    assert code == 1
    assert [shot["verdict"] for shot in run["shots"]] == ["pass", "pass", "fail"]
    assert over["expected"]["element"] == "59S"
    assert over["observed"]["trip_time_s"] == pytest.approx(0.21, abs=0.01)
    assert in_band["expected"]["in_band"]

    report = Page(tmp_path / "out" / "report.html")
    assert "Bus overvoltage" in report.text
    assert "operates above:\N{NBSP}76\N{NBSP}V; delay:\N{NBSP}0.2\N{NBSP}s" in report.text
    assert "bus_overvoltage.pickup_v" in report.text
    assert "VS" in report.pictures()[0]
