"""The loop that works in blocks gives what the plain one gives."""

import numpy as np
import pytest

from testset.grid.emt import solver
from validation.grid_cases import channels, run, system


@pytest.mark.parametrize(("name", "at_km"), [("line-525kv-400km", 300), ("line-230kv-200km", 100), ("tee-525kv", 77)])
def test_blocks_agree_with_single_steps_through_a_fault_and_its_clearing(monkeypatch, name, at_km):
    fault = {"type": "BCG", "at_km": at_km, "rf_ohm": 5}
    keys = {"duration_s": 0.08, "switching": [{"action": "open", "at_s": 0.03}]}
    calls, advance = [], solver.advance_blocks

    def counted(*arguments):
        calls.append(arguments)
        return advance(*arguments)

    monkeypatch.setattr(solver, "advance_blocks", counted)
    blocks = run(system(name), fault, **keys)
    monkeypatch.setattr(solver, "steps_per_block", lambda state: None)
    single = run(system(name), fault, **keys)

    assert len(calls) == 3  # before the fault, during it, and once the last pole has opened
    assert blocks.events == single.events
    assert np.abs(channels(blocks) - channels(single)).max() < 1e-9 * np.abs(channels(single)).max()
