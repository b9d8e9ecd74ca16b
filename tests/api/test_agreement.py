"""The library and the commands give the same answers under the same names."""

from datetime import datetime

import pytest

import testset
from tests.api.support import FAULT, SYSTEM, as_flags, as_json
from tests.helpers import command


@pytest.mark.parametrize("keywords", [{}, {"map": "IA=-IA", "scale": 2, "from_s": 0.02, "to_s": 0.19}])
def test_read_record_and_inspect(saved, capsys, keywords):
    _, printed, _ = command(capsys, "inspect", saved[0], *as_flags(keywords))
    del printed["plot"]
    assert printed["events"]
    printed["start"] = datetime.fromisoformat(printed["start"])
    assert as_json(testset.read_record(saved[0], **keywords)) == printed


def test_simulate(simulation, tmp_path, capsys):
    _, printed, _ = command(capsys, "simulate", SYSTEM, *as_flags(FAULT), "--out", tmp_path)
    assert as_json(simulation) | {"records": printed["records"]} == printed
    assert list(simulation.records) == list(printed["records"])
    for terminal, path in printed["records"].items():
        for ours, written in zip(simulation.records[terminal].analog, testset.read_record(path).analog, strict=True):
            assert ours.name == written.name
            assert ours.values == "primary"
            one_count = abs(ours.samples).max() / 32767
            assert ours.samples == pytest.approx(written.samples, abs=one_count)


@pytest.mark.parametrize(
    "keywords",
    [{}, {"profile": "uff-2021", "scale": 0.5, "from_s": 0.02, "inception_s": 0.099, "permissive_s": 0.01}],
)
def test_run_relay_and_relay(saved, capsys, keywords):
    _, printed, _ = command(capsys, "relay", saved[0], "--settings", "demo", *as_flags(keywords))
    del printed["files"]
    assert printed["trip_time_s"]
    assert as_json(testset.run_relay(saved[0], "demo", **keywords)) == printed


@pytest.mark.parametrize(
    "keywords",
    [{}, {"method": "takagi", "from_s": 0.02, "reach_pct": [20, 50], "ct_ratio": [600, 300], "remote_map": "IA=IA"}],
)
def test_locate(saved, capsys, keywords):
    _, printed, _ = command(capsys, "locate", *saved, "--line", SYSTEM, *as_flags(keywords))
    del printed["plot"]
    assert printed["distance_km"] == pytest.approx(120, abs=5)
    assert as_json(testset.locate(*saved, line=SYSTEM, **keywords)) == printed


def test_locate_raises_what_the_command_exits_2_with(saved, capsys):
    code, printed, _ = command(capsys, "locate", *saved, "--line", SYSTEM, "--to", 0.09)
    assert code == 2
    with pytest.raises(testset.InputError, match="no location by") as refusal:
        testset.locate(*saved, line=SYSTEM, to_s=0.09)
    assert str(refusal.value) == printed["error"]


def leaves(value):
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def test_a_result_holds_only_plain_values_beside_its_arrays(simulation, saved):
    results = simulation, testset.run_relay(saved[0], "demo"), testset.locate(*saved, line=SYSTEM)
    kinds = {type(leaf) for result in results for leaf in leaves(as_json(result))}
    assert kinds == {str, int, float, bool, datetime, type(None)}
