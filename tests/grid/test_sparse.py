"""Sparse factors give what the one matrix gives, and solve a network that is too large for it."""

import numpy as np
import pytest

from tests.grid.phasors import steady_phasors
from testset.errors import InputError
from testset.grid.emt import matrices
from testset.grid.simulate import simulate
from validation import part_cases as cases
from validation.grid_cases import SAMAMBAIA_CASES, channels, run, scenario, system, times_s

CLEARED = {"switching": [{"action": "open", "at_s": 0.02}]}


@pytest.mark.parametrize(
    ("network", "keys"),
    [
        (system("samambaia-500kv"), {"faults": [SAMAMBAIA_CASES["z1-abc"]]}),
        (system("tower-500kv-249km"), {"faults": [{"type": "AG", "at_km": 60}], **CLEARED}),
        (cases.unloaded("YNyn0d1"), cases.energising()),
    ],
    ids=["varistors", "wave filters and breakers", "inrush"],
)
def test_sparse_factors_agree_with_the_one_matrix(monkeypatch, network, keys):
    dense = run(network, **keys)
    monkeypatch.setattr(matrices, "_MOST_DENSE_VARIABLES", 0)
    monkeypatch.delattr(matrices, "DenseStep")
    sparse = run(network, **keys)
    assert sparse.events == dense.events
    worst = np.abs(channels(sparse) - channels(dense)).max(axis=1) / np.abs(channels(dense)).max(axis=1)
    assert worst.max() < 1e-4


def test_a_ring_of_a_hundred_lines_is_in_its_steady_state():
    buses = [f"B{number}" for number in range(100)]
    network = cases.build(
        step_s=1e-5,
        sources=[cases.SOURCE | {"bus": bus, "angle_deg": -number} for number, bus in enumerate(buses[::5])],
        lines=[
            {"name": bus, "buses": [bus, buses[number - 1]], "length_km": 20 + number % 7, **cases.CIRCUIT}
            for number, bus in enumerate(buses)
        ],
        loads=[cases.LOAD | {"bus": bus, "kv": 230} for bus in buses[2::5]],
        terminals=[cases.terminal("local", "B0", "B0")],
    )
    case = scenario(prefault_s=0, duration_s=0.02)
    simulation, phasors = simulate(network, case), steady_phasors(network, case)[:, None]
    exact = (phasors * np.exp(2j * np.pi * 60 * times_s(simulation))).real
    assert np.abs((channels(simulation) - exact) / phasors).max() < 1e-3


def test_too_many_cores_for_the_network_are_refused(monkeypatch):
    monkeypatch.setattr(matrices, "_MAX_EFFECTS", 10)
    with pytest.raises(InputError, match="can have 0 varistors and cores, not 1"):
        run(cases.unloaded("YNd1"))
