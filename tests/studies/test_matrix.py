import cmath
import math

import pytest

from tests.studies.support import refusal, write_study
from testset.files.builtin import builtins
from testset.location.case import Estimate
from testset.studies.matrix import load_matrix

CASES = {
    "tw-230kv-200km": 2520,
    "tw-230kv-200km-ccvt": 2520,
    "tw-500kv-200km-ccvt": 2520,
    "tw-230kv-400km": 2520,
    "tw-230kv-400km-ccvt": 2520,
    "tw-500kv-400km-ccvt": 2520,
    "tw-one-ended-400km": 1350,
    "tw-one-ended-400km-120khz": 1350,
    "tw-lattice": 11,
    "phasor-525kv": 108,
    "phasor-525kv-tee": 30,
    "relay-reach": 30,
}


def test_the_built_in_studies_have_the_papers_counts():
    assert {name: load_matrix(name).cases for name in builtins("study")} == CASES


def test_the_ccvt_paper_s_cases_are_all_different_and_its_angles_a_cosine_s():
    (faults,) = load_matrix("tw-230kv-200km").sets
    cases = [faults.values(case) for case in faults.cases]
    assert len({tuple(case.values()) for case in cases}) == 2520
    assert sorted({case["at_km"] for case in cases}) == list(range(20, 181, 20))
    voltages = [math.sin(math.radians(angle)) for angle in faults.axes["angle_deg"]]
    assert voltages == pytest.approx([math.cos(math.radians(angle)) for angle in range(0, 181, 30)])


def test_choices_are_read_in_any_letter_case(tmp_path):
    study = load_matrix(
        write_study(tmp_path, {"type": "bcg"}, locators="Takagi", recording={"sampling": "POINT"})
    ).study
    assert study.faults[0].type == ["BCG"]
    assert study.locators == ["takagi"]
    assert study.recording.sampling == ["point"]


def test_the_first_source_is_scaled_and_turned(tmp_path):
    (faults,) = load_matrix(write_study(tmp_path, {"source_scale": 2, "source_z_deg": 60})).sets
    first, second = faults.changed_system(faults.values(0)).sources
    assert first.impedances[0] == pytest.approx(cmath.rect(2 * abs(3.682 + 20.88j), math.radians(60)))
    assert abs(first.impedances[1]) == pytest.approx(2 * abs(0.857 + 16.728j))
    assert second == faults.system.sources[1]


def test_an_answer_on_the_wrong_leg_of_a_tee_is_wrong_by_the_way_round(tmp_path):
    (position,) = load_matrix(write_study(tmp_path, {"system": "tee-525kv", "line": "QT"})).fault_positions.values()
    # 250 km from the remote end of its 300 km leg is 50 km past the tee, which is 400 km from the local end.
    assert position.error_km(Estimate(451, 0, leg="remote"), 250) == pytest.approx(1)
    assert position.error_km(Estimate(450, 0, leg="third"), 250) == pytest.approx(100)
    assert position.error_km(Estimate(390, 0, leg="local"), 250) == pytest.approx(-60)


WIDE = {"from": 0, "to": 50, "step": 0.01}
RELAY = [{"name": "r", "settings": "demo"}]


@pytest.mark.parametrize(
    ("faults", "keys", "words"),
    [
        ({"at_km": [10, 51]}, {}, "faults[1]: a fault at 51 km is off the line"),
        ({"at_km": [10, 10]}, {}, "is given 2 times"),
        ({"at_km": []}, {}, "at_km"),
        ({"at_km": {"from": 0, "to": 5, "step": 0}}, {}, "write a range as"),
        ({"at_km": {"from": 0, "to": 5, "step": 1e-300}}, {}, "10,000 values"),
        ({"at_km": WIDE, "rf_ohm": WIDE}, {}, "50,020,002 faults, beyond the limit of 1,000,000"),
        ({"at_km": WIDE}, {"recording": {"noise_pct": WIDE}}, "rows, beyond the limit"),
        ({"at_km": WIDE, "group_by": "at_km"}, {}, "groups, beyond the limit"),
        ({}, {"duration_s": 10, "recording": {"rate_hz": 1e6}}, "steps in a case"),
        ({"type": "AX"}, {}, "type"),
        ({"system": "nowhere"}, {}, "no system file"),
        ({"line": "other"}, {}, "no line 'other'"),
        ({"terminals": ["local", "far"]}, {}, "no terminal 'far'"),
        ({"third_lag_deg": 45}, {}, "third_lag_deg has no terminal"),
        ({"system": "tee-525kv", "terminals": ["local", "third"]}, {}, "in order: local, remote, third"),
        ({"system": "meshed-132kv-50hz"}, {"relays": RELAY}, "50 Hz"),
        ({}, {"locators": ["takagy"]}, "there is no 'takagy'"),
        ({}, {"locators": None}, "nothing to study"),
        ({}, {"limit_km": 1, "limit_pct": 1}, "Give one of them"),
        ({}, {"recording": {"transformers": [{"name": "x", "ccvt": "reis-9"}]}}, "no ccvt file"),
        ({}, {"relays": RELAY, "prefault_s": 0.01}, "prefault_s does not suit a relay"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, capsys, faults, keys, words):
    assert words in refusal(capsys, write_study(tmp_path, faults, **keys), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()
