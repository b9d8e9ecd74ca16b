import itertools
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

# As the command line does, and before numpy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def own_bench_locks(tmp_path_factory, monkeypatch):
    """Bench locks and heat live in the temporary folder, so each test and its subprocesses get their own."""
    folder = str(tmp_path_factory.mktemp("state"))
    monkeypatch.setenv("TMPDIR", folder)
    monkeypatch.setattr("tempfile.tempdir", folder)


@pytest.fixture(scope="session")
def shared():
    """The folder of public records and reference waveforms beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the public records in ../shared are absent")
    return folder


@pytest.fixture
def no_closing_audit(monkeypatch):
    """For the many runs whose tests do not read their audit, which can take longer than their shots."""
    monkeypatch.setattr("testset.plans.run.runner.audit_run", lambda job, steps: None)


@pytest.fixture
def no_gap_filling(monkeypatch):
    """A generated plan has its standard tests alone. Auditing it for further ones takes most of the time."""
    monkeypatch.setattr("testset.plans.generate.acceptance.GapFiller", lambda *_: SimpleNamespace(added=[], missed=[]))


@pytest.fixture
def no_pictures(monkeypatch):
    """For the many runs whose tests do not look at their shots' pictures, each of which takes longer than its shot."""
    monkeypatch.setattr("testset.report.render.html.shot_svg", lambda *_: "")


@pytest.fixture
def rigs(monkeypatch):
    """The simulated hardware behind each bench that a test opens. The `feeds` of each are its shots."""
    from testset.bench.simulation.rig import Rig

    made = []

    def make(*parts):
        rig = Rig(*parts)
        rig.feeds = []
        rig.on_start.append(rig.feeds.append)
        made.append(rig)
        return rig

    monkeypatch.setattr("testset.bench.session.Rig", make)
    return made


@pytest.fixture
def no_waiting(monkeypatch):
    """The simulated bench plays live as fast as it is fed."""
    monkeypatch.setattr("testset.bench.simulation.live.time", SimpleNamespace(perf_counter=itertools.count().__next__))
