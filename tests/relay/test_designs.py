"""What every healthy design does at inception, at clearing, with a pole open and with no voltage."""

from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import SETTINGS, UFF, fault, polar
from tests.relay.support import (
    AXIS,
    HEALTHY,
    K0,
    MODERN,
    PLAIN,
    Z1,
    both_ends,
    grid,
    healthy,
    only_zone,
    run,
    setting,
    stepped,
)
from testset.bench.simulation.config import SimulatedRelay
from testset.bench.simulation.relay import RelayUnderTest
from testset.grid.impedance import FaultModel, ImpedanceFault, impedance_fault, impedance_phasors
from testset.relay.profile import RelayProfile
from testset.signals.states import State, play_states

every_design = pytest.mark.parametrize("profile", HEALTHY.values(), ids=HEALTHY)
WIDE = {"shape": "quadrilateral", "resistance_ohm": 6, "ground_resistance_ohm": 12}


def test_the_designs_differ():
    assert len({profile.estimator for profile in HEALTHY.values()}) == 5
    assert len({profile.polarisation for profile in HEALTHY.values()}) == 4
    assert {profile.samples_per_cycle for profile in HEALTHY.values()} == {16, 20, 32, 64}
    assert min(profile.samples_per_cycle / profile.samples_per_pass for profile in HEALTHY.values()) == 4


def test_a_profiles_contact_adds_to_the_benchs_and_leaves_the_reference_alone():
    slow = MODERN.model_copy(update={"contact_delay_s": 0.005})
    relay = RelayUnderTest(SETTINGS, slow, SimulatedRelay(contact_delay_s=0.002))
    assert relay.closures(((0.1, 0.2),))[0] == pytest.approx((0.107, 0.207))
    assert run(fault(), profile=slow).spans("TRIP") == run(fault()).spans("TRIP")


def test_an_offset_is_not_cancelled_twice():
    with pytest.raises(ValueError, match="cancel_offset: the mimic estimator"):
        RelayProfile.model_validate({**dict(MODERN), "cancel_offset": True})


@pytest.mark.parametrize("profile", [*HEALTHY.values(), PLAIN, UFF], ids=[*HEALTHY, "plain", "uff-2021"])
def test_a_far_fault_between_phases_does_not_cross_a_quadrilateral(profile):
    z1, z0 = 3.18 + 10.4j, 9.09 + 33.49j
    zone = {"name": "Z", "shape": "quadrilateral", "reach_ohm": 8.7, "resistance_ohm": 6, "delay_s": 0}
    settings = setting(frequency_hz=50, line={"z1_ohm": z1, "z0_ohm": z0}, zones=[zone], pott=None)
    for ohms in ("15@73", "25@73", "43@73", "15@113"):
        shot = ImpedanceFault(type="BC", z_ohm=ohms, current_a=1.7, duration_s=0.1)
        assert run(impedance_fault(shot, z1, settings.line.k0, 50), settings, profile).spans("Z") == (), ohms


def test_a_plain_dft_still_overreaches_with_an_offset():
    settings = only_zone()
    sources = [fault("AG", 104 * 8 / abs(Z1), angle_deg=angle_deg, sir=0.2) for angle_deg in (0, 180)]
    assert all(run(source, settings, PLAIN).element for source in sources)
    assert not any(run(source, settings, HEALTHY["full-cycle-20"]).element for source in sources)


@every_design
@pytest.mark.parametrize("keys", [{}, WIDE], ids=["mho", "quadrilateral"])
def test_a_fault_with_no_voltage_holds_in_front_for_seconds_and_never_behind(profile, keys):
    front, back = (fault("ABC", at_pct, duration_s=2.5, postfault_s=0.1) for at_pct in (0, -1e-6))
    ((on_s, off_s),) = run(front, only_zone(**keys), profile).spans("Z")
    assert on_s + profile.contact_delay_s < 2.5 / 60
    assert 2.5 < off_s < 2.5 + 2.5 / 60
    assert run(back, only_zone(**keys), profile).spans("Z") == ()


@every_design
def test_a_zone_that_holds_with_no_voltage_lets_go_when_the_current_reverses(profile):
    front = impedance_phasors("ABC", 0j, FaultModel(current_a=5), Z1, K0)
    source = play_states([State(healthy(), 0.1), State(front, 1.5), State(-front, 0.2)], 60, 1, 90)
    ((_, off_s),) = run(source, only_zone(), profile).spans("Z")
    assert 1.5 < off_s < 1.5 + 2.5 / 60


@pytest.mark.parametrize("load_deg", [-35, 30])
def test_no_loop_picks_up_at_either_end_while_a_loaded_pole_is_open(load_deg):
    switching = [{"action": "open", "at_s": 0.02, "poles": "A"}, {"action": "close", "at_s": 0.2, "poles": "A"}]
    ends = both_ends(grid(load_deg=load_deg, local_ohm=14, remote_ohm=117), switching=switching, duration_s=0.3)
    for name, profile in {**HEALTHY, "plain": PLAIN}.items():
        for keys in ({}, WIDE):
            assert [run(end, only_zone(reach_ohm=7.1, **keys), profile).spans("Z") for end in ends] == [(), ()], name


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
def test_no_loop_picks_up_as_a_parallel_lines_fault_reverses_the_current_and_clears(kind):
    ends = both_ends(
        grid(circuits=2, local_ohm=120, remote_ohm=20),
        faults=[{"type": kind, "line": "other", "at_km": 240, "rf_ohm": 3}],
        switching=[
            {"terminal": "far", "action": "open", "at_s": 0.05},
            {"terminal": "near", "action": "open", "at_s": 0.11},
        ],
        duration_s=0.2,
    )
    for name, profile in HEALTHY.items():
        assert [run(end, only_zone(reach_ohm=7.1, **WIDE), profile).spans("Z") for end in ends] == [(), ()], name


@pytest.mark.parametrize(("kind", "poles", "loop"), [("AG", "A", "AG"), ("BCG", "ABC", "BC"), ("ABC", "ABC", "AB")])
def test_the_faulted_loop_does_not_change_as_the_breaker_opens(kind, poles, loop):
    local, _ = both_ends(
        grid(),
        faults=[{"type": kind, "at_km": 5, "rf_ohm": 2, "lasts_s": 0.1}],
        switching=[{"action": "open", "at_s": 0.05, "poles": poles}],
        angle_deg=0,
        duration_s=0.2,
    )
    for name, profile in HEALTHY.items():
        assert [call.loop for call in run(local, only_zone(), profile).calls] == [loop], name


def test_a_second_fault_in_the_dead_time_of_one_pole_trips_far_into_the_zone():
    local, _ = both_ends(
        grid(),
        faults=[{"type": "AG", "at_km": 150}, {"type": "BG", "at_km": 150, "after_s": 0.2}],
        switching=[{"action": "open", "at_s": 0.06, "poles": "A"}],
        duration_s=0.3,
    )
    for name, profile in HEALTHY.items():
        assert [call.loop for call in run(local, only_zone(), profile).calls] == ["AG", "BG"], name


@pytest.mark.parametrize("kind", ["AG", "BC"])
@pytest.mark.parametrize("before_ohms", [polar(25, 10), -2 * AXIS], ids=["load", "reverse-fault"])
def test_the_faulted_loop_is_selected_straight_after_a_three_phase_state(kind, before_ohms):
    model = FaultModel(current_a=2)
    states = [
        State(healthy(), 0.05),
        State(impedance_phasors("ABC", before_ohms, model, Z1, K0), 0.2),
        State(impedance_phasors(kind, 3 * AXIS, model, Z1, K0), 0.1),
    ]
    (call,) = run(play_states(states, 60, 2, 90), only_zone()).calls
    assert call.loop == kind
    assert 0 < call.time_s < 2 / 60


@pytest.mark.parametrize("load_a", ["1.5@0", "1.5@180"])
def test_load_moves_neither_the_top_nor_the_side_between_two_phases(load_a):
    def inside(ohms, rf_ohm):
        source = fault("BC", ohms / 8.91 * 100, rf_ohm=rf_ohm, load_a=load_a, sir=0.3, duration_s=0.2)
        return run(source, only_zone(**WIDE)).on("Z", 0.19)

    assert [inside(7.96, 8), inside(8.04, 8), inside(3, 11.94), inside(3, 12.06)] == [True, False, True, False]


@pytest.mark.parametrize("angle_deg", [0, 45, 90])
def test_the_window_straddles_a_step_for_its_own_length_and_harmonics_are_no_step(angle_deg):
    source = stepped(impedance_phasors("AG", 4 * AXIS, FaultModel(), Z1, K0), 0.2)
    times_s = np.arange(len(source)) / source.rate_hz
    harmonic = np.cos(2 * np.pi * 300 * times_s + np.radians(angle_deg))
    result = run(replace(source, samples=source.samples + np.outer([8, 8, 8, 0.3, 0.3, 0.3], harmonic)))
    straddling = result.measured.phasors.straddling
    assert not straddling[result.index(-0.1) : result.index(0) - 1].any()
    assert straddling[result.index(0.001) : result.index(1 / 60)].all()
    assert not straddling[result.index(1.3 / 60) : result.index(0.19)].any()
