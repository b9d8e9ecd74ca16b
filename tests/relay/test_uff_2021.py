from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import SETTINGS, UFF, fault, polar, steady
from testset.playback.framing import frame
from testset.relay.logic.response import respond
from testset.relay.logic.timers import on_delay
from testset.relay.measurement.frontend import measure
from testset.relay.measurement.loops import loops_of
from testset.signals.faults import FAULT_TYPES
from testset.signals.phasors import BALANCED
from testset.signals.states import State, play_states


def run(source, settings=SETTINGS):
    shot = frame(source, 20_000)
    response = respond(shot.waveform, settings, UFF)
    return response, response.trip and response.trip.time_s - shot.zero_s


def test_k0_is_a_third_of_the_papers():
    assert 3 * SETTINGS.line.k0 == pytest.approx(polar(3.144, -20.06), abs=0.002)


def test_the_front_end_has_the_gain_of_a_3_khz_first_order_filter():
    phasors = measure(steady(), UFF, SETTINGS)
    assert phasors.values[0, 400] == pytest.approx(94 / np.sqrt(2) / (1 + 60j / 3000), rel=3e-4)


@pytest.mark.parametrize("kind", FAULT_TYPES)
def test_each_fault_trips_zone_1_in_its_own_loop_and_only_in_front(kind):
    response, time_s = run(fault(kind, 30, load_a="1@-20"))
    assert response.trip.zone == "Z1"
    assert response.trip.loop in loops_of(kind)
    assert 0.002 < time_s < 1 / 60
    assert run(fault(kind, -10, load_a="1@160"))[0].outputs == {"TRIP": (), "Z1": (), "Z2": (), "SEND": ()}


@pytest.mark.parametrize("angle_deg", [30, 86.54, 130])
@pytest.mark.parametrize("share", [0.995, 1.005])
def test_the_steady_boundary_is_the_mho_circle(angle_deg, share):
    ohms = polar(10.692 * np.cos(np.radians(angle_deg - 86.54)) * share, angle_deg)
    healthy = State(np.concatenate([66 * BALANCED, np.zeros(3)]), 0.1)
    faulted = State(np.concatenate([20 * BALANCED, 20 * BALANCED / ohms]), 0.5)
    response, _ = run(play_states([healthy, faulted], 60, 1, 90))
    assert any(on < 0.7 < off for on, off in response.outputs["Z2"]) == (share < 1)


def test_zone_2_waits_for_its_timer_and_the_trip_latches():
    response, _ = run(fault(at_pct=100, duration_s=0.5))
    ((pickup_s, dropout_s),) = response.outputs["Z2"]
    assert response.trip.zone == "Z2"
    assert response.trip.time_s == pytest.approx(pickup_s + 0.4)
    assert response.outputs["TRIP"][0][1] > dropout_s + 0.05
    assert run(fault(at_pct=100, duration_s=0.39))[0].trip is None


def test_the_timer_holds_off_nominal_frequency_under_heavy_load():
    response, _ = run(replace(fault("CG", 100, 59.3, load_a="2.5@-10", sir=0.3, duration_s=0.5), frequency_hz=60))
    assert response.trip.zone == "Z2"
    assert response.trip.loop == "CG"


def test_a_timer_restarts_after_a_dropout():
    picked_up = np.array([0, 1, 1, 0, 1, 1, 1, 1, 0], bool)
    assert np.flatnonzero(on_delay(picked_up, 2)).tolist() == [6, 7]


def test_pott_needs_the_setting_the_permissive_and_the_zone():
    permitted = {"permissive": ((0.15, 1.0),)}
    response, time_s = run(replace(fault(at_pct=100), logic=permitted))
    assert response.trip.element == "Z2 with POTT"
    assert time_s == pytest.approx(0.05, abs=2e-4)
    assert run(replace(fault(at_pct=140), logic=permitted))[0].trip is None
    assert run(replace(fault(at_pct=100), logic=permitted), SETTINGS.model_copy(update={"pott": None}))[0].trip is None


def test_the_fault_detector_holds_a_small_current():
    source = fault("ABC", 50, sir=10)
    assert run(source)[0].trip is not None
    assert run(source, SETTINGS.model_copy(update={"fault_detector_a": 2.0}))[0].trip is None
