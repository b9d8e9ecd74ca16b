"""Coupled circuits and untransposed lines against closed forms, and what is refused of them."""

import numpy as np
import pytest

from testset.errors import InputError
from testset.files.toml import validate
from testset.grid.lines.tower import Tower, phase_constants
from validation import part_cases as cases
from validation.grid_cases import channels, differences_pct, run

BUS_FAULT = {"type": "AG", "bus": "R", "rf_ohm": 5}


def test_two_equal_circuits_each_carry_half_of_one_with_the_mutual_added():
    both = {"z1_ohm_per_km": "0.025+0.24j", "z0_ohm_per_km": "0.325+1.15j", "c1_nf_per_km": 18.4, "c0_nf_per_km": 8.6}
    single = channels(run(cases.between_sources({"one": both}, 80), BUS_FAULT))
    double = channels(run(cases.double_circuit(80), BUS_FAULT))
    assert differences_pct(double[:6] * np.repeat([1, 2], 3)[:, None], single, 200_000, 0.02).max() < 0.1


@pytest.mark.parametrize("at_km", [0.5, 30, 79.9], ids=["lumped", "waves", "lumped at the far end"])
def test_a_coupling_of_next_to_nothing_leaves_the_circuits_apart(at_km):
    faint = {"lines": ["one", "two"], "z0m_ohm_per_km": "1e-6j"}
    fault = {"type": "CAG", "line": "two", "at_km": at_km, "rf_ohm": 5}
    coupled, apart = (channels(run(cases.double_circuit(80, couplings=given), fault)) for given in ([faint], []))
    assert differences_pct(coupled, apart, 200_000, 0.02).max() < 1


def test_the_phase_matrices_of_a_tower_are_those_of_opendss():
    pytest.importorskip("opendssdirect")
    ohms, farads = phase_constants(validate(Tower, cases.TOWER, "the test"), 60)
    their_ohms, their_farads = cases.opendss_matrices(cases.TOWER)
    assert ohms == pytest.approx(their_ohms, rel=5e-3)
    assert farads == pytest.approx(their_farads, rel=5e-3)


@pytest.mark.parametrize(
    ("coupling", "two", "message"),
    [
        ({"lines": ["one", "three"]}, {}, "no line 'three'"),
        ({"lines": ["one", "one"]}, {}, "coupled to itself"),
        ({}, {"length_km": 70}, "differ in length"),
        ({}, {"buses": ["R", "H"]}, "run opposite ways"),
        ({}, {"model": "frequency-dependent"}, 'needs model = "constant"'),
        ({}, {"transposed": False}, "needs a tower"),
        ({"z0m_ohm_per_km": "0.3+1.5j"}, {}, "more than the circuits' own"),
        ({"z0m_ohm_per_km": "0.4+0.8j"}, {}, "more than the circuits' own"),
        ({"c0m_nf_per_km": 7}, {}, "more than the circuits' own"),
        ({"z0m_ohm_per_km": "0.3+1.2j", "c0m_nf_per_km": 0}, {}, "speed of light"),
    ],
)
def test_a_coupling_is_refused(coupling, two, message):
    lines = {"one": cases.CIRCUIT, "two": cases.CIRCUIT | two}
    with pytest.raises(InputError, match=message):
        run(cases.between_sources(lines, 80, couplings=[cases.COUPLING | coupling]))


def test_a_coupling_given_twice_is_refused():
    with pytest.raises(InputError, match="2 couplings join 'one and two'"):
        cases.double_circuit(80, couplings=[cases.COUPLING, cases.COUPLING | {"lines": ["two", "one"]}])
