"""Parts against decks of their physical circuits. `benchmarks.solver_parts` runs more cases, at a finer step."""

import pytest

from validation import ngspice_grid as ngspice
from validation import part_cases as cases

pytestmark = pytest.mark.skipif(not ngspice.INSTALLED, reason="ngspice is not installed")

QUICK = {"step_s": 1e-5, "rise_s": 0.025, "section_km": 5}
FAULT = {"type": "AG", "at_km": 20, "rf_ohm": 5}


@pytest.mark.parametrize("group", ["Dyn11", "YNyn0d1"])
def test_an_earth_fault_beyond_a_transformer(group):
    network = cases.substation(cases.transformer(group, low={"neutral_ohm": "3+2j"}))
    assert cases.against_ngspice_pct(network, {"type": "BG", "bus": "L", "rf_ohm": 2}, deck={"step_s": 1e-5}) < 1


@pytest.mark.parametrize("group", ["YNd1", "Dyn11", "Yyn0"])
def test_inrush_with_residual_flux_and_late_poles(group):
    closing = cases.energising((-0.6, 0.6, 0), (0, 0.002, 0.005), angle_deg=140)
    assert cases.against_ngspice_pct(cases.unloaded(group), deck=QUICK, **closing) < 1


def test_a_branch_and_a_bus_capacitor():
    assert cases.against_ngspice_pct(cases.feeder(), {"type": "AG", "bus": "L", "rf_ohm": 10}) < 1


def test_an_untransposed_line():
    pytest.importorskip("opendssdirect")
    deck = QUICK | {"rise_s": 0.05, "matrices": {"one": cases.opendss_matrices(cases.TOWER)}}
    assert cases.against_ngspice_pct(cases.untransposed(30), FAULT, deck=deck) < 1


def test_a_double_circuit():
    assert cases.against_ngspice_pct(cases.double_circuit(30), FAULT, deck=QUICK | {"rise_s": 0.05}) < 1
