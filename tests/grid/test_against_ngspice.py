"""Transients against ngspice. `benchmarks.solver_accuracy` runs more cases, at a finer step."""

import functools

import numpy as np
import pytest

from testset.grid.simulate import simulate
from validation import ngspice_grid as ngspice
from validation.grid_cases import (
    FAULT_TYPES,
    SAMAMBAIA_CASES,
    as_samambaia_record,
    channels,
    differences_pct,
    reference,
    run,
    samambaia_as_recorded,
    scenario,
    system,
)

needs_ngspice = pytest.mark.skipif(not ngspice.INSTALLED, reason="ngspice is not installed")
# On both sides, which keeps ngspice quick. `test_segments` checks the default.
COARSE = {"segments": 3}


def worst_pct(network, *faults, rise_s=0.04, **keys):
    case, step_s = scenario(*faults, prefault_s=0.005, **keys), network.step_s
    theirs = ngspice.Deck(network, case, step_s, rise_s).sampled(step_s)
    return differences_pct(channels(simulate(network, case)), theirs, 1 / step_s, 0.005).max()


@needs_ngspice
@pytest.mark.parametrize(("k", "kind"), list(enumerate(FAULT_TYPES)))
def test_every_fault_type(k, kind):
    fault = {"type": kind, "at_km": 15 + 17 * k, "rf_ohm": (1, 10, 50)[k % 3]}
    assert worst_pct(system("line-230kv-200km", every_line=COARSE), fault, angle_deg=90 + 35 * k) < 1


@needs_ngspice
@pytest.mark.parametrize(
    ("name", "faults"),
    [
        ("tee-525kv", [{"type": "CAG", "line": "QT", "at_km": 120, "rf_ohm": 1}]),
        ("meshed-132kv-50hz", [{"type": "BC", "line": "behind", "at_km": 10}]),
        ("line-230kv-200km", [{"type": "AG", "at_km": 60}, {"type": "BG", "at_km": 60, "after_s": 0.012}]),
        ("line-230kv-200km", [{"type": "AG", "bus": "R", "rf_ohm": 3}]),
    ],
    ids=["three terminals", "reverse", "evolving", "bus"],
)
def test_other_places(name, faults):
    assert worst_pct(system(name, every_line=COARSE), *faults) < 1


@needs_ngspice
def test_the_varistors_gap_and_damping_circuit():
    assert worst_pct(system("samambaia-500kv"), SAMAMBAIA_CASES["z1-abc"], rise_s=0.15) < 1


def test_the_525_kv_reference(shared):
    """These records are of a coarsely divided line: a fine one is 1.6 % from them."""
    ours = run(
        system("line-525kv-400km", every_line=COARSE), {"type": "AG", "at_km": 300, "rf_ohm": 10}, prefault_s=0.05
    )
    theirs = np.vstack([reference(shared, f"line-525kv-ag-300km-{end}") for end in ("local", "remote")])
    assert differences_pct(channels(ours), theirs, 200_000, 0.05).max() < 1


@functools.cache
def against_samambaia_record_pct(shared, name):
    ours = run(samambaia_as_recorded(), SAMAMBAIA_CASES[name], prefault_s=0.1)
    recorded = as_samambaia_record(channels(ours), ours.step_s)
    return differences_pct(recorded, reference(shared, f"samambaia-{name}"), 20_000, 0.1)


@pytest.mark.parametrize("name", SAMAMBAIA_CASES)
def test_the_currents_of_the_samambaia_references(shared, name):
    assert against_samambaia_record_pct(shared, name)[3:].max() < 1


KNOWN_MISS = pytest.mark.xfail(strict=True, reason="1.01 %, for a cause that the records' notes do not give")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=KNOWN_MISS) if name == "z1-abg" else name for name in SAMAMBAIA_CASES]
)
def test_the_voltages_of_the_samambaia_references(shared, name):
    assert against_samambaia_record_pct(shared, name)[:3].max() < 1
