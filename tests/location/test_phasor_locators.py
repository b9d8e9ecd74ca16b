"""The phasor locators on simulated faults, and against Pereira 1999."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from testset.analysis.system_lines import line_of
from testset.errors import InputError
from testset.grid.scenario import Fault, Scenario, Switching
from testset.grid.simulate import simulate
from testset.location.case import OffLineError, UnsupportedError
from testset.location.methods import METHODS, prepared
from testset.location.phasor.trace import Trace
from testset.location.phasor.window import fault_window
from validation.phasor_cases import case_of, clean_case, field_case, system, with_end

SHORT, LONG, TEE, MESHED = "line-525kv-50km", "line-525kv-400km", "tee-525kv", "meshed-132kv-50hz"


@cache
def usual():
    return clean_case(LONG, at_km=300, rf_ohm=10)


def changed(case, index, change):
    waveform = case.ends[index].waveform
    return with_end(case, index, waveform=replace(waveform, samples=change(waveform.samples)))


@pytest.mark.parametrize(("name", "kind", "at_km"), [(SHORT, "BCG", 0), (SHORT, "AB", 35), (LONG, "ABC", 400)])
def test_both_ends_give_a_thousandth_of_the_line(name, kind, at_km):
    case = prepared(clean_case(name, kind, at_km=at_km, rf_ohm=10))
    assert case.fault_type == kind
    for method in ("two-ended", "two-ended-synchronised"):
        assert METHODS[method].locate(case).distance_km == pytest.approx(at_km, abs=case.line.length_km / 1000)


@pytest.mark.parametrize(("rf_ohm", "paper_km"), [(0, 300.01), (20, 304.27), (40, 308.23)])
def test_takagi_and_the_matrix_method_err_as_in_table_4_4(rf_ohm, paper_km):
    case = clean_case(LONG, "ABC", at_km=300, rf_ohm=rf_ohm)
    assert METHODS["takagi"].locate(case).distance_km == pytest.approx(paper_km, abs=0.5)
    assert METHODS["matrix"].locate(case).distance_km == pytest.approx(304.8, abs=0.5)


def test_takagi_1982_takes_out_the_load_that_misleads_the_reactance():
    case = clean_case(SHORT, "AG", at_km=15, rf_ohm=20)
    assert METHODS["takagi-1982"].locate(case).distance_km == pytest.approx(15, abs=0.4)
    plain = METHODS["reactance"].locate(case)
    assert 0.8 < abs(plain.distance_km - 15) < plain.uncertainty_km


@pytest.mark.parametrize(("error_s", "words"), [(0.002, "2.00 ms ahead"), (-1 / 60, "16.67 ms behind"), (7.5, "7.5")])
def test_a_wrong_clock_is_measured_and_only_the_synchronised_methods_decline(error_s, words):
    case = with_end(usual(), 1, clock_s=usual().ends[1].clock_s + error_s)
    assert METHODS["two-ended"].locate(case).distance_km == pytest.approx(300, abs=0.4)
    for method in ("two-ended-synchronised", "matrix"):
        with pytest.raises(UnsupportedError, match=words):
            METHODS[method].locate(case)


@pytest.mark.parametrize(
    ("line", "at_km", "leg", "km"), [("PT", 20, "local", 20), ("QT", 250, "remote", 450), ("RT", 30, "third", 570)]
)
def test_the_faulted_leg_is_named(line, at_km, leg, km):
    case = clean_case(TEE, line=line, at_km=at_km, rf_ohm=10)
    adrift = with_end(with_end(case, 1, clock_s=3.0), 2, clock_s=0.024)
    for found in (METHODS["three-ended"].locate(adrift), METHODS["three-ended-synchronised"].locate(case)):
        assert found.leg == leg
        assert found.distance_km == pytest.approx(km, abs=0.4)


@pytest.mark.parametrize(
    "event",
    [
        {"switching": [Switching(action="open", terminal="remote", at_s=0.04)]},
        {"switching": [Switching(action="open", terminal="local", poles="A", at_s=0.04)]},
        {"also": [Fault(type="BG", at_km=35, after_s=0.045)]},
    ],
)
def test_the_window_ends_at_the_first_breaker_or_when_the_fault_evolves(event):
    case = clean_case(SHORT, at_km=35, rf_ohm=10, **event)
    local = prepared(case).ends[0].waveform
    _, end_cycles = fault_window([Trace(local, local.inception_s, cycles_before=3.5, cycles_after=8)])
    assert 0.03 < end_cycles / local.frequency_hz < 0.05
    assert METHODS["takagi"].locate(case).distance_km == pytest.approx(35.87, abs=0.2)


def test_a_weak_end_is_timed_by_the_fault_and_not_by_the_first_breaker():
    trip = Switching(action="open", terminal="local", at_s=0.045)
    case = prepared(clean_case(TEE, at_km=40, rf_ohm=10, switching=[trip]))
    assert [end.clock_s + end.waveform.inception_s for end in case.ends] == pytest.approx([0.101] * 3, abs=0.003)


def test_field_errors_stay_within_the_uncertainty():
    rng = np.random.default_rng(2)
    errors_pct = []
    for _ in range(8):
        case, _, true_km, _ = field_case(rng)
        for method in ("three-ended",) if case.line.tee else ("takagi", "two-ended"):
            found = METHODS[method].locate(case)
            assert abs(found.distance_km - true_km) <= found.uncertainty_km
        errors_pct.append(abs(found.distance_km - true_km) / case.line.length_km * 100)
    assert np.median(errors_pct) < 1


@pytest.mark.parametrize(("line", "where"), [("behind", "behind"), ("beyond", "beyond")])
def test_a_through_fault_is_not_placed(line, where):
    with pytest.raises(OffLineError) as caught:
        METHODS["two-ended"].locate(clean_case(MESHED, line=line, at_km=1))
    assert caught.value.where == where


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows * np.repeat([1, -1], 3)[:, None], "reversed"),
        (lambda rows: rows[[0, 2, 1, 3, 5, 4]], "Check the channels"),
        (lambda rows: rows[[1, 2, 0, 4, 5, 3]], "Check the channels"),
        (lambda rows: rows * np.repeat([1, 2], 3)[:, None], "Check the channels"),
        (lambda rows: rows * np.repeat([0, 1], 3)[:, None], "lacks a phase voltage"),
        (lambda rows: rows * np.repeat([1.3, 1], 3)[:, None], "voltages differ"),
        (lambda rows: rows[:, :360], "cycles of steady fault"),
        (lambda rows: rows[:, :280], "shows no fault"),
    ],
)
def test_a_bad_remote_record_is_declined(change, words):
    with pytest.raises(UnsupportedError, match=words):
        METHODS["two-ended"].locate(changed(usual(), 1, change))


def test_phases_may_rotate_as_acb():
    case = clean_case(SHORT, "ABC", at_km=20)
    for index in (0, 1):
        case = changed(case, index, lambda rows: rows[[0, 2, 1, 3, 5, 4]])
    for name in ("takagi", "two-ended"):
        assert METHODS[name].locate(case).distance_km == pytest.approx(20, abs=0.05)


def test_a_simulation_is_seen_from_either_end():
    simulation = simulate(system(SHORT), Scenario(faults=[Fault(type="CA", at_km=10)], duration_s=0.06), 2e-5)
    case = case_of(simulation, "line", ("remote", "local"))
    assert METHODS["two-ended"].locate(case).distance_km == pytest.approx(40, abs=0.05)
    with pytest.raises(InputError, match="local, remote"):
        case_of(simulation, "line", ("local", "local"))


def test_a_system_gives_its_tee_and_its_reactors():
    assert [line_of(system(TEE), "QT").reach_km(leg) for leg in ("local", "remote", "third")] == [400, 700, 600]
    assert line_of(system("samambaia-500kv")).reactor_henries.remote == pytest.approx(4.875977)
    assert line_of(system(MESHED), "behind").length_km == 25
