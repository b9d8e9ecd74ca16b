"""Parts against decks of their physical circuits. `benchmarks.solver_parts` runs more cases, at a finer step."""

import pytest

from validation import ngspice_grid as ngspice
from validation import part_cases as cases

pytestmark = pytest.mark.skipif(not ngspice.INSTALLED, reason="ngspice is not installed")

QUICK = {"step_s": 1e-5, "rise_s": 0.025}
# A coarse ladder is quick, and serves for a fault that sets off little ringing. Without the coupling, or transposed,
# these lines are over 4 % from their decks.
LADDER = {"step_s": 2e-5, "section_km": 15}
FAULT = {"type": "AG", "at_km": 90, "rf_ohm": 30}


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
    deck = LADDER | {"matrices": {"one": cases.opendss_matrices(cases.TOWER)}}
    assert cases.against_ngspice_pct(cases.untransposed(120), FAULT, angle_deg=20, deck=deck) < 1


def test_a_double_circuit():
    assert cases.against_ngspice_pct(cases.double_circuit(120), FAULT, angle_deg=20, deck=LADDER) < 1
