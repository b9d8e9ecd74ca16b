"""A new record format is one file, and its import and entry in the registry."""

import json

import pytest

from tests.extending.support import Copy
from tests.helpers import fault
from testset.signals.channels import unit_of


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    copy = Copy(tmp_path_factory.mktemp("reader"))
    copy.add_file("toy_reader.py", "testset.formats.toy")
    copy.register("testset.formats.registry", "READERS", "testset.formats.toy", "TOY")
    return copy


def test_its_record_is_played_through_to_a_report(copy):
    source = fault("AG", 50)
    channels = [(name, unit_of(name), source.row(name).tolist()) for name in source.channels]
    (copy.folder / "event.TOY").write_text(json.dumps({"rate_hz": source.rate_hz, "channels": channels}))
    code, run, _ = copy.command("play", "event.TOY", "--settings", "demo", "--bench", "ideal", "--out", "out")
    assert code == 0
    assert run["shots"][0]["expected"]["zone"] == "Z1"
    assert run["shots"][0]["observed"]["trip"]
    assert "event.TOY" in (copy.folder / "out" / "report.html").read_text("utf-8")


def test_the_refusal_of_another_suffix_offers_it(copy):
    code, answer, _ = copy.command("inspect", "event.xlsx")
    assert code == 2
    assert ".adf, .toy file" in answer["error"]
