"""The switching models against the paper's equations and closed forms."""

import numpy as np
import pytest

from tests.converter.support import CARRIER_HZ, COMPENSATED, CYCLE, PUBLISHED, last_cycle, sine
from testset.converter.circuits import lc_circuit, lc_demand, lcl_circuit, lcl_demand
from testset.converter.legs import HysteresisLeg, PwmLeg

VOLTAGE = PUBLISHED.voltage
both_laws = pytest.mark.parametrize("leg", [PUBLISHED.current, COMPENSATED.current], ids=["uff-2021", "compensated"])


def equation_5_22(frequency_hz):
    """The paper stops at the filter's middle node, so L2 and the burden divide its result once more."""
    s = 2j * np.pi * frequency_hz
    middle = np.polyval([4.341e-10, 0.0004961, 120], s) / np.polyval([1.486e-12, 1.239e-6, 0.0203, 120], s)
    return middle * 120 / (120 + s * 1.509e-4)


def settled(leg, setpoint):
    return leg.run(np.full(2 * CYCLE, round(setpoint)))[-2 * CYCLE :].mean()


def test_lcl_response_is_equation_5_22():
    frequency_hz = np.geomspace(1, 1e6, 60)
    assert 1 / lcl_demand(VOLTAGE, frequency_hz)[0] == pytest.approx(equation_5_22(frequency_hz), rel=1e-3)


def test_unloaded_lc_response_is_equation_5_27():
    leg = PUBLISHED.current.model_copy(update={"burden_ohm": 1e9})
    frequency_hz = np.geomspace(1, 1e5, 60)
    s = 2j * np.pi * frequency_hz
    damping = s * leg.damping_ohm * leg.c_f
    expected = (damping + 1) / (s**2 * leg.l_h * leg.c_f + damping + 1)
    assert leg.burden_ohm / lc_demand(leg, frequency_hz)[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("leg", "circuit_of", "demand"),
    [(VOLTAGE, lcl_circuit, lcl_demand), (PUBLISHED.current, lc_circuit, lc_demand)],
)
@pytest.mark.parametrize("frequency_hz", [60, 1500, 45_000])
def test_what_playback_inverts_is_the_circuit_that_is_simulated(leg, circuit_of, demand, frequency_hz):
    circuit = circuit_of(leg)
    leg_v, inductor_a = demand(leg, np.array([frequency_hz]))
    state = np.linalg.solve(2j * np.pi * frequency_hz * np.eye(len(circuit.b)) - circuit.a, circuit.b * leg_v)
    assert circuit.c @ state == pytest.approx(1)
    assert state[0] == pytest.approx(inductor_a[0])


@pytest.mark.parametrize("harmonic", [1, 5, 25])
def test_switched_sine_wave_follows_equation_5_22(harmonic):
    out = PwmLeg(VOLTAGE, CARRIER_HZ).run(1000 + sine(750, 2 * CYCLE, 60 * harmonic))
    half_period_late = np.exp(-1j * np.pi * harmonic / CYCLE)
    expected = 150 * equation_5_22(60 * harmonic) * half_period_late
    assert last_cycle(out, harmonic)[0] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("burden_ohm", [1e5, 1e9])
def test_a_nearly_open_output_is_stiff_and_still_right(burden_ohm):
    leg = VOLTAGE.model_copy(update={"burden_ohm": burden_ohm})
    out = PwmLeg(leg, CARRIER_HZ).run(1000 + sine(750, 6 * CYCLE))
    unloaded_gain = 1 / (1 - (2 * np.pi * 60) ** 2 * leg.l1_h * leg.c_f)
    assert abs(last_cycle(out)[0]) == pytest.approx(150 * unloaded_gain, rel=1e-4)


@pytest.mark.parametrize(
    ("counts", "volts"),
    [(1000, 0), (1001, 0.2), (1500, 100), (123, -175.4), (2000, 200), (2600, 200), (-5, -200)],
)
def test_pwm_dc_gain_and_saturation(counts, volts):
    assert settled(PwmLeg(VOLTAGE, CARRIER_HZ), counts) == pytest.approx(volts, abs=1e-4)


@pytest.mark.parametrize(
    ("counts", "volts", "losses"),
    [
        (1500, 100, 1),
        (500, -100, -1),
        pytest.param(1000, 0, 0, id="ripple-reverses-the-current"),
        pytest.param(2000, 200, 0, id="no-edges"),
    ],
)
@pytest.mark.parametrize("dead_time_s", [0.3e-6, 2e-6])
def test_dead_time_costs_its_share_of_the_link_against_the_current(counts, volts, losses, dead_time_s):
    expected_v = volts - losses * VOLTAGE.link_v * dead_time_s * CARRIER_HZ
    assert settled(PwmLeg(VOLTAGE, CARRIER_HZ, dead_time_s), counts) == pytest.approx(expected_v, abs=1e-4)


@both_laws
@pytest.mark.parametrize("sign", [1, -1])
def test_current_saturates_at_half_the_link_over_the_burden(leg, sign):
    most_a = leg.link_v / 2 / leg.burden_ohm
    assert settled(HysteresisLeg(leg, CARRIER_HZ), sign * 63 * leg.counts_per_a) == pytest.approx(sign * most_a)


@pytest.mark.parametrize("dead_time_s", [0, 1e-6])
@pytest.mark.parametrize("amps", [0, 5, -30])
def test_the_integral_holds_a_steady_current(amps, dead_time_s):
    leg = COMPENSATED.current
    got_a = settled(HysteresisLeg(leg, CARRIER_HZ, dead_time_s), amps * leg.counts_per_a)
    # The samples straddle a late edge unevenly, by what the link adds to the current in half the dead time.
    assert got_a == pytest.approx(amps, abs=0.02 + leg.link_v * dead_time_s / 2 / leg.l_h)


def test_the_gate_moves_only_outside_the_band():
    leg = COMPENSATED.current.model_copy(update={"band_a": 5.0, "integral_gain": 0.0})
    references = sine(20 * leg.counts_per_a)
    _, readings, gates = HysteresisLeg(leg, CARRIER_HZ).trace(references)
    error_a = (np.repeat(references, 2) - readings) / leg.counts_per_a
    inside = np.abs(error_a[1:]) < 4.99
    assert gates[error_a > 5.01].all()
    assert not gates[error_a < -5.01].any()
    assert 0 < inside.mean() < 1
    assert not np.diff(gates)[inside].any()


@both_laws
def test_no_switch_turns_on_faster_than_the_carrier(leg):
    noise = np.random.default_rng(1).integers(-32767, 32768, CYCLE)
    references = np.concatenate([np.zeros(CYCLE, np.int64), sine(30 * leg.counts_per_a), noise])
    out, _, gates = HysteresisLeg(leg, CARRIER_HZ).trace(references)
    duration_s = len(out) / (2 * CARRIER_HZ)
    turn_ons_s = np.flatnonzero(np.diff(gates.astype(int)) > 0) * duration_s / len(gates)
    assert 1 / np.diff(turn_ons_s).min() <= 45_000 * (1 + 1e-9)


LEGS = {
    "pwm": (PwmLeg, VOLTAGE, 1000 + sine(1100)),
    "uff-2021": (HysteresisLeg, PUBLISHED.current, sine(15_000)),
    "compensated": (HysteresisLeg, COMPENSATED.current, sine(15_000)),
}


@pytest.mark.parametrize("name", LEGS)
@pytest.mark.parametrize("dead_time_s", [0, 2e-6])
@pytest.mark.parametrize("blocks", [7, CYCLE + 5])
def test_blocks_equal_one_run(name, dead_time_s, blocks):
    kind, leg, setpoints = LEGS[name]
    in_blocks = kind(leg, CARRIER_HZ, dead_time_s)
    pieces = [in_blocks.run(block) for block in np.array_split(setpoints, blocks)]
    assert np.array_equal(np.concatenate(pieces), kind(leg, CARRIER_HZ, dead_time_s).run(setpoints))


@pytest.mark.parametrize("name", LEGS)
def test_finer_steps_have_the_same_means(name):
    kind, leg, setpoints = LEGS[name]
    fine = kind(leg, CARRIER_HZ, steps=10).run(setpoints)
    assert fine.reshape(-1, 5).mean(axis=1) == pytest.approx(kind(leg, CARRIER_HZ).run(setpoints), abs=1e-4)


@pytest.mark.parametrize("name", LEGS)
@pytest.mark.parametrize(
    ("timing", "complaint"),
    [
        ({"steps": 3}, "even"),
        ({"steps": 0}, "even"),
        ({"dead_time_s": 12e-6}, "dead"),
        ({"dead_time_s": -1}, "dead"),
    ],
)
def test_impossible_timing_is_refused(name, timing, complaint):
    kind, leg, _ = LEGS[name]
    with pytest.raises(ValueError, match=complaint):
        kind(leg, CARRIER_HZ, **timing)
