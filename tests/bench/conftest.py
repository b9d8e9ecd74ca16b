import pytest


@pytest.fixture(autouse=True)
def quick_reports(no_pictures, no_closing_audit):
    """These tests are of benches, and not of what a report makes of a run."""
