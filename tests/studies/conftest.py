import pytest


@pytest.fixture
def small_batches(monkeypatch):
    """So that a few cases are enough to be shared among workers."""
    monkeypatch.setattr("testset.studies.sweep._BATCH_ROWS", 4)


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr("testset.views.study.box_plots", lambda table: [])
