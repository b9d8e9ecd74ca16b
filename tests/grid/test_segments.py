"""The default number of segments against a finely divided line at a finer step.

`benchmarks.solver_accuracy` has ngspice's.
"""

import pytest

from testset.grid.simulate import simulate
from validation import ngspice_grid as ngspice
from validation.grid_cases import TWO_ENDED, channels, differences_pct, run, scenario, system

FINE = {"segments": 32}


@pytest.mark.parametrize("name", TWO_ENDED)
@pytest.mark.parametrize(("kind", "share"), [("AG", 0.075), ("AG", 0.75), ("AB", 0.33), ("ABC", 0.84)])
def test_a_two_ended_system_is_as_if_finely_divided(name, kind, share):
    fault = {"type": kind, "at_km": share * system(name).lines[0].length_km, "rf_ohm": 1}
    ours = run(system(name), fault, prefault_s=0.005)
    fine = simulate(system(name, every_line=FINE), scenario(fault, prefault_s=0.005), ours.step_s / 4)
    assert differences_pct(channels(ours), channels(fine)[:, ::4], 1 / ours.step_s, 0.005).max() < 1


@pytest.mark.skipif(not ngspice.INSTALLED, reason="ngspice is not installed")
def test_the_400_km_line_against_a_finely_divided_one_in_ngspice():
    name, fault = "line-525kv-400km", {"type": "AG", "at_km": 300, "rf_ohm": 10}
    deck = ngspice.Deck(system(name, every_line={"segments": 16}), scenario(fault, prefault_s=0.005), 5e-6, 0.04)
    ours = channels(run(system(name), fault, prefault_s=0.005))
    assert differences_pct(ours, deck.sampled(5e-6), 200_000, 0.005).max() < 1
