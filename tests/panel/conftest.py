import pytest

from tests.helpers import edited
from testset.bench.config import load_bench
from testset.plans.manual.keeping import manual_job
from validation.panel_page import with_panel


@pytest.fixture
def folder(tmp_path):
    """Where the panel is started."""
    (tmp_path / "bay").mkdir()
    return tmp_path / "bay"


@pytest.fixture
def panel(tmp_path, folder, monkeypatch, no_closing_audit, no_pictures):
    """Runs a script against a panel. The long lead and patience are for a test machine that is busy."""
    monkeypatch.setattr("testset.panel.stops._GRACE_S", 5)
    monkeypatch.setattr("testset.panel.control.SILENT_S", 30)

    def run(script, bench="ideal", settings="demo", changes=None):
        file = edited("bench", bench, tmp_path / f"{bench}.toml", {"live.lead_s": 0.3} | (changes or {}))
        return with_panel(manual_job(settings, load_bench(file), None), folder, script)

    return run
