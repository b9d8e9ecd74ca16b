"""Directional overcurrent, switch onto fault and the stub."""

import math

import numpy as np
import pytest

from tests.helpers import fault
from tests.relay.support import FULL, Z1, E, both_ends, from_sequences, grid, healthy, run, setting, stepped
from testset.signals.states import State, play_states

AT_5_TIMES_S = {
    "iec-standard": 4.280, "iec-very": 3.375, "iec-extremely": 3.333, "iec-long": 30.0,
    "ieee-moderately": 1.688, "ieee-very": 1.308, "ieee-extremely": 1.297,
}  # fmt: skip


def element(**keys):
    zones = [{"name": "Z", "reach_ohm": 1, "delay_s": 0, "trips": False}]
    return setting(zones=zones, pott=None, overcurrent=[{"name": "OC", "quantity": "ground", "pickup_a": 1, **keys}])


def unbalanced(amps, ohms=-Z1):
    """3·I0 and 3·I2 are both `amps`. A negative impedance is a fault in front."""
    return from_sequences((ohms * amps / 3, E, ohms * amps / 3), (amps / 3,) * 3)


@pytest.mark.parametrize("curve", AT_5_TIMES_S)
@pytest.mark.parametrize("quantity", ["ground", "negative"])
def test_each_curves_time(curve, quantity):
    settings = element(curve=curve, quantity=quantity, time_dial=1 / AT_5_TIMES_S[curve])
    (call,) = run(stepped(unbalanced(5), 1.1), settings).calls
    assert 1 <= call.time_s <= 1 + 1 / 60 + 0.002


def test_a_curve_integrates_a_changing_current_resets_at_once_and_adds_its_delay():
    def time_s(*steps, **keys):
        states = [State(healthy(), 0.06), *(State(unbalanced(amps), lasts_s) for amps, lasts_s in steps)]
        settings = element(curve="iec-very", time_dial=0.1, **keys)
        return run(play_states(states, 60, 1, 90), settings).calls[0].time_s

    # The curve gives 0.675 s at 3 A, and 0.15 s at 10 A.
    assert time_s((3, 0.3375), (10, 0.2)) == pytest.approx(0.3375 + 0.075 + 1 / 120, abs=0.005)
    assert time_s((3, 0.5), (0, 0.1), (10, 0.2)) == pytest.approx(0.75 + 1 / 120, abs=0.005)
    assert time_s((10, 0.3), delay_s=0.1) == pytest.approx(0.25 + 1 / 120, abs=0.005)


@pytest.mark.parametrize("quantity", ["ground", "negative"])
def test_pickup_and_direction(quantity):
    def trips(amps, ohms, direction):
        settings = element(quantity=quantity, direction=direction, delay_s=0.03)
        return run(stepped(unbalanced(amps, ohms)), settings).element == "OC"

    assert [trips(amps, -Z1, "forward") for amps in (0.995, 1.005)] == [False, True]
    assert [trips(2, -Z1, way) for way in ("forward", "reverse", "both")] == [True, False, True]
    assert [trips(2, 4 * Z1, way) for way in ("forward", "reverse", "both")] == [False, True, True]


@pytest.mark.parametrize("quantity", ["ground", "negative"])
def test_an_instantaneous_element_ignores_balanced_and_reverse_faults(quantity):
    settings = element(quantity=quantity, pickup_a=0.3)
    assert run(fault("ABC", 10, angle_deg=0, postfault_s=0), settings).element is None
    for kind in ("AG", "CG", "BC", "ABG", "BCG", "ABC", "ABCG"):
        behind, _ = both_ends(grid(), faults=[{"type": kind, "bus": "L", "lasts_s": 0.06}], duration_s=0.12)
        assert run(behind, settings).element is None, kind
    assert run(fault("AG", 50), settings).calls[0].time_s < 0.03


def energised(faults, settings=FULL):
    """The far end stays open, and this one closes at 0.15 s."""
    closing = [{"terminal": "local", "action": "close", "at_s": 0.15}]
    local, _ = both_ends(grid(), faults=faults, switching=closing, open_at_start=["local", "remote"], duration_s=0.5)
    return run(local, settings)


@pytest.mark.parametrize(("kind", "at_km"), [("ABCG", 0), ("AG", 240), ("BC", 240)])
def test_closing_onto_a_fault_trips_at_once_and_for_good(kind, at_km):
    result = energised([{"type": kind, "at_km": at_km}], setting(FULL, reclose={"dead_s": 0.05}))
    first = next(call for call in result.calls if call.element == "SOTF")
    assert 0.15 < first.time_s < 0.18
    assert result.spans("CLOSE") == ()


def test_closing_onto_a_sound_line_does_not_trip_and_the_window_ends():
    assert energised([]).element is None
    late = energised([{"type": "AG", "at_km": 240, "after_s": 0.4}])
    assert late.element is None
    assert late.on("Z2", 0.45)
    assert late.on("SOTF armed", 0.3)


def test_with_bus_voltages_the_breakers_contact_arms_it():
    source = fault("AG", 100, prefault_s=0.3)
    assert run(source, FULL).element is None
    assert run(source, FULL, breaker_closed=((0, math.inf),)).element == "SOTF"


def test_the_stub_trips_on_current_only_while_the_disconnector_is_open():
    settings, opened = setting(stub={"pickup_a": 2, "delay_s": 0.03}), ((-math.inf, math.inf),)
    for amps, wanted in ((1.99, None), (2.01, "STUB")):
        source = stepped(np.array([*healthy()[:3], 0, amps, 0]))
        assert run(source, settings, disconnector_open=opened).element == wanted
        assert run(source, settings).element is None
    result = run(fault("AG", 5), settings, disconnector_open=opened)
    assert result.element == "STUB"
    assert result.spans("Z1") == ()
