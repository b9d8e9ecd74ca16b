"""A wrong argument is refused by its keyword, and never by a flag."""

import re

import pytest

import testset
from tests.api.support import FAULT, SYSTEM


def refusal(function, *arguments, **keywords):
    with pytest.raises(testset.InputError) as raised:
        function(*arguments, **keywords)
    message = str(raised.value)
    assert "--" not in message
    assert "command line" not in message
    return message


def names(message, keyword):
    return re.search(rf"`{keyword}`|^{keyword}:", message)


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        ("map", 5),
        ("map", {"VA": 1}),
        ("map", {"VA": "VA", "va": "VB"}),
        ("map", "VA"),
        ("scale", "2"),
        ("scale", True),
        ("scale", 0),
        ("scale", 10**400),
        ("values", "tertiary"),
        ("encoding", 1251),
        ("from_s", float("nan")),
        ("to_s", [1]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_reading(saved, keyword, value):
    assert names(refusal(testset.read_record, saved[0], **{keyword: value}), keyword)
    assert names(refusal(testset.run_relay, saved[0], "demo", **{keyword: value}), keyword)
    assert names(refusal(testset.locate, *saved, line=SYSTEM, **{keyword: value}), keyword)


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        ("fault", "AX"),
        ("fault", 1),
        ("fault", None),
        ("at_km", "120"),
        ("rf", -1),
        ("angle", 1e9),
        ("duration", 0),
        ("prefault", -1),
        ("clear", -1),
        ("rate", 5),
        ("rate", None),
        ("scenario", {}),
    ],
)
def test_simulate(keyword, value):
    assert names(refusal(testset.simulate, SYSTEM, **FAULT | {keyword: value}), keyword)


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        ("settings", {"frequency_hz": 60}),
        ("profile", 2021),
        ("inception_s", -1),
        ("permissive_s", "soon"),
        ("permissive_s", float("nan")),
        ("channel_delay", 2),
        ("polarising", 7),
        ("remote", 7),
    ],
)
def test_run_relay(saved, keyword, value):
    assert names(refusal(testset.run_relay, saved[0], **{"settings": "demo", keyword: value}), keyword)


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        ("line", None),
        ("method", "guess"),
        ("method", None),
        ("length_km", 0),
        ("length_km", 400),
        ("ct_ratio", "1200:5"),
        ("ct_ratio", 0),
        ("vt_ratio", [1, 2, 3]),
        ("reach_pct", -80),
        ("energisation", 1),
        ("remote_map", 1),
        ("third_map", "IA=IA"),
    ],
)
def test_locate(saved, keyword, value):
    assert names(refusal(testset.locate, *saved, **{"line": SYSTEM, keyword: value}), keyword)


@pytest.mark.parametrize(("keyword", "value"), [("arm", "no"), ("overwrite", "no"), ("bench", None), ("out", None)])
def test_run(tmp_path, keyword, value):
    assert names(refusal(testset.run, "demo", **{"out": tmp_path / "out", keyword: value}), keyword)
    assert not any(tmp_path.iterdir())


def test_what_is_no_record(saved):
    assert names(refusal(testset.read_record, None), "path")
    assert names(refusal(testset.run_relay, b"local.cfg", "demo"), "record")
    assert names(refusal(testset.locate, list(saved), line=SYSTEM), "records")
    assert "0 records" in refusal(testset.locate, line=SYSTEM)
    assert "4 records" in refusal(testset.locate, *saved, *saved, line=SYSTEM)
    assert "lost.cfg" in refusal(testset.read_record, "lost.cfg")


@pytest.mark.parametrize("keywords", [{"encoding": "cp1251"}, {"map": "T=4kHz"}])
def test_a_record_that_has_been_read_cannot_be_read_in_another_way(saved, keywords):
    assert "to read_record instead" in refusal(testset.run_relay, testset.read_record(saved[0]), "demo", **keywords)
