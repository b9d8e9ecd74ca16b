"""What cannot be solved exits 2 through `testset simulate`, and names the file and the cause."""

import pytest

from tests.helpers import command, edited
from testset.errors import InputError
from validation.grid_cases import run, system

PLAIN, COMPENSATED, MESHED = "line-525kv-400km", "samambaia-500kv", "meshed-132kv-50hz"


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        (PLAIN, {"sources.1.bus": "Far"}, "bus 'Far' is floating"),
        (MESHED, {"lines.1.buses": ["X", "Y"]}, "no path joins it to a source"),
        (PLAIN, {"lines.0.buses": ["L", "L"]}, "both ends"),
        (PLAIN, {"terminals.0.towards": "other"}, "nothing called 'other'"),
        (PLAIN, {"terminals.1.name": "local"}, "Each must differ"),
        (PLAIN, {"lines.0.length_km": 15}, "off the line"),
        (PLAIN, {"lines.0.length_km": 400_000}, "length_km"),
        (PLAIN, {"lines.0.z1_ohm_per_km": "-0.02+0.3j"}, "negative resistance"),
        (PLAIN, {"lines.0.z0_ohm_per_km": "0.3-1.4j"}, "positive reactance"),
        (PLAIN, {"lines.0.z1_ohm_per_km": "10+130j"}, "Check the unit"),
        (PLAIN, {"lines.0.z1_ohm_per_km": "20+0.3j", "lines.0.segments": 3}, "too much resistance"),
        (PLAIN, {"lines.0.c1_nf_per_km": 5}, "speed of light"),
        (PLAIN, {"lines.0.c1_nf_per_km": 13_500}, "Check the unit"),
        (PLAIN, {"step_s": 1e-4}, "too long"),
        (MESHED, {"step_s": 45e-6}, "line 'behind': a step of 4.5e-05 s is too long"),
        (PLAIN, {"sources.0.z1_ohm": "0"}, "impedance is not zero"),
        (MESHED, {"sources.0.single_phase_ka": 31}, "Z0 would be negative"),
        (COMPENSATED, {"series_capacitors.1.varistor.base_kv": 1}, "would conduct before the fault"),
        (COMPENSATED, {"series_capacitors.0.varistor": None}, "needs one"),
    ],
)
def test_a_system_is_refused(tmp_path, capsys, name, changes, message):
    path = edited("system", name, tmp_path / "system.toml", changes)
    flags = ["--fault", "AG", "--at-km", 20, "--rate", 1000, "--out", tmp_path / "out"]
    code, answer, _ = command(capsys, "simulate", path, *flags)
    assert code == 2
    assert not (tmp_path / "out").exists()
    assert message in answer["error"]
    assert "system.toml" in answer["error"]


def test_the_step_that_a_refusal_advises_is_accepted():
    with pytest.raises(InputError, match="too long") as refusal:
        run(system(MESHED, {"step_s": 45e-6}))
    advised_s = float(str(refusal.value).split("step_s to ")[1].split()[0])
    assert run(system(MESHED, {"step_s": advised_s})).step_s == advised_s


def test_a_network_too_large_for_memory_is_refused():
    line = system(PLAIN).lines[0].model_dump(mode="json", exclude_none=True)
    with pytest.raises(InputError, match="fewer segments"):
        run(system(PLAIN, {"lines": [line, *({**line, "name": str(k), "segments": 32} for k in range(300))]}))
    with pytest.raises(InputError, match="too many to hold"):
        run(
            system(
                PLAIN, {"step_s": 1e-7, "lines.0.length_km": 5000, "lines.0.c1_nf_per_km": 1000, "lines.0.segments": 20}
            )
        )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"faults": [{"type": "AG", "at_km": -1}]}, "off the line"),
        ({"faults": [{"type": "AG", "at_km": 1, "line": "other"}]}, "no line 'other'"),
        ({"open_at_start": ["third"]}, "no terminal 'third'"),
        ({"switching": [{"action": "open", "at_s": 1}]}, "after the end"),
    ],
)
def test_a_scenario_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        run(system(PLAIN), **keys)
