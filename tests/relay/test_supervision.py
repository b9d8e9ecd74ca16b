"""Loss of potential, power swings and out-of-step."""

from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import SETTINGS, fault, polar
from tests.relay.support import AXIS, FULL, RATE_HZ, Z0, Z1, E, both_ends, grid, healthy, run, setting
from testset.grid.instruments.chain import Instruments, load_instruments
from testset.grid.radial import fault_loops
from testset.signals.phasors import BALANCED, phase_matrix
from testset.signals.states import State, play_states
from testset.signals.waveform import Waveform

WATCHED = setting(loss_of_potential={})
BAND = {**dict(FULL.power_swing), "zones": None}
BEHIND_OHM, TOTAL_OHM = 3 * AXIS, Z1 + 6 * AXIS


@pytest.mark.parametrize("fuses", [[0], [1, 2], [0, 1, 2]])
@pytest.mark.parametrize("angle_deg", [0, 50, 110])
def test_blown_fuses_block_the_zones_until_the_voltage_returns(fuses, angle_deg):
    load = healthy(polar(3, -30))
    blown = load.copy()
    blown[fuses] = 0
    source = play_states([State(load, 0.06), State(blown, 0.5), State(load, 0.1)], 60, 1, angle_deg)
    assert run(source).element is not None
    result = run(source, WATCHED)
    ((on, off),) = result.spans("LOP")
    assert result.element is None
    assert 2 / 60 < on < 3 / 60
    assert 0.5 < off < 0.53


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
@pytest.mark.parametrize("ccvt", [None, "reis-1", "reis-5"])
def test_a_fault_is_never_a_lost_voltage(kind, ccvt):
    chain = load_instruments(Instruments(ccvt=ccvt), None)
    for at_pct, sir in ((0, 0.3), (5, 10), (100, 1), (-1, 1)):
        source = chain.apply(fault(kind, at_pct, sir=sir, angle_deg=0, load_a="0.3@-10", duration_s=0.3))
        assert run(source, WATCHED).spans("LOP") == (), (at_pct, sir)


@pytest.mark.parametrize("terminals", [["local", "remote"], ["remote"]])
def test_switching_the_line_out_is_no_lost_voltage(terminals):
    opening = [{"terminal": terminal, "action": "open", "at_s": 0} for terminal in terminals]
    result = run(both_ends(grid(), switching=opening, duration_s=0.3)[0], FULL)
    assert result.spans("LOP") == ()
    assert result.element is None


def swing(angles_deg, duration_s, kind=None, fault_s=0):
    """Two equal sources whose angle runs evenly through `angles_deg`. At `fault_s`, a fault at 30 % is superposed."""
    times_s = np.arange(-0.1, duration_s, 1 / RATE_HZ)
    apart = np.radians(np.interp(times_s, np.linspace(0, duration_s, len(angles_deg)), angles_deg))
    amps = np.outer(BALANCED, E * (1 - np.exp(-1j * apart)) / TOTAL_OHM)
    volts = E * BALANCED[:, None] - BEHIND_OHM * amps
    if kind:
        near, loops = BEHIND_OHM + 0.3 * Z1, fault_loops(kind)
        ohms = loops.T @ phase_matrix(near, near * Z0 / Z1) @ loops
        added = loops @ np.linalg.solve(ohms, loops.T @ (volts - 0.3 * Z1 * amps)) * (times_s >= fault_s)
        amps, volts = amps + added, volts - phase_matrix(BEHIND_OHM, BEHIND_OHM * Z0 / Z1) @ added
    samples = np.sqrt(2) * np.real(np.vstack([volts, amps]) * np.exp(2j * np.pi * 60 * times_s))
    return Waveform(samples, RATE_HZ, 60, 0.1)


def crossing_s(resistance_ohm, duration_s):
    """When a slip from 20° to 340° reaches a blinder: R = |Z| / 2 · cot(δ / 2). The phasors lag by 9 ms."""
    return (np.degrees(2 * np.arctan2(abs(TOTAL_OHM) / 2, resistance_ohm)) - 20) / 320 * duration_s + 0.009


@pytest.mark.parametrize("sign", [1, -1])
def test_a_stable_swing_through_zone_1_is_blocked_and_is_not_out_of_step(sign):
    source = swing(sign * np.array([20, 160, 20]), 1)
    assert run(source).element == "Z1"
    result = run(source, FULL)
    assert result.element is None
    assert len(result.spans("PSB")) == 1
    assert result.spans("LOP") == ()
    assert run(source, setting(power_swing={**BAND, "zones": ["Z2"]})).element == "Z1"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("duration_s", [0.7, 3])
@pytest.mark.parametrize(("trip", "blinder_ohm"), [("way-in", 3), ("way-out", -3)])
def test_a_pole_slip_trips_at_its_blinder(sign, duration_s, trip, blinder_ohm):
    settings = setting(FULL, out_of_step={**dict(FULL.out_of_step), "trip": trip})
    result = run(swing(sign * np.array([20, 340]), duration_s), settings)
    assert [call.element for call in result.calls] == ["OST"]
    assert result.spans("LOP") == ()
    assert result.spans("CLOSE") == ()
    assert result.calls[0].time_s == pytest.approx(crossing_s(blinder_ohm, duration_s), abs=0.004)
    assert result.spans("PSB")[0][0] == pytest.approx(crossing_s(10, duration_s) + 0.03, abs=0.004)


@pytest.mark.parametrize("fault_s", [0.25, 0.35, 0.45, 0.7])
@pytest.mark.parametrize(("kind", "loop"), [("AG", "AG"), ("BG", "BG"), ("CA", "CA"), ("BCG", "BC")])
def test_an_unbalanced_fault_during_a_swing_lifts_the_block(kind, loop, fault_s):
    result = run(swing([20, 130, 20], 1, kind, fault_s), setting(power_swing=BAND))
    assert {call.loop for call in result.calls if call.element == "Z1"} == {loop}
    assert fault_s < result.calls[0].time_s < fault_s + 0.06


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
@pytest.mark.parametrize("at_pct", [10, 70, 110])
def test_supervision_does_not_delay_a_fault(kind, at_pct):
    source = fault(kind, at_pct, load_a="2@-10", sir=0.5, duration_s=0.5)
    plain, full = (
        run(source, SETTINGS),
        run(source, setting(FULL, overcurrent=[], zones=SETTINGS.zones, pott=None, power_swing=BAND)),
    )
    assert replace(full.calls[0], until_s=0) == replace(plain.calls[0], until_s=0)
    assert full.spans("PSB") == ()
    assert "OST" not in {call.element for call in full.calls}
