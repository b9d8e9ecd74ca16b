import pytest

from tests.helpers import SETTINGS, UFF, fault, steady
from testset.bench.fidelity import FidelityLimit, Score, excesses
from testset.errors import InputError
from testset.plans.assess.expectation import expect
from testset.plans.assess.verdict import judge, overall
from testset.plans.record.messages import in_english, message
from testset.plans.record.results import Observed
from testset.plans.schema.shots import Tolerance
from testset.playback.framing import frame

LIMIT = FidelityLimit(magnitude_pct=1, angle_deg=1)


def expected(source, **tolerance):
    return expect(frame(source, 20_000), SETTINGS, UFF, Tolerance(**tolerance))[0]


def said(*arguments):
    return in_english(judge(*arguments)[1])


def verdicts(expectation, *times_s):
    return [judge(expectation, Observed(trip=t is not None, trip_time_s=t))[0] for t in times_s]


def test_a_zone_1_fault_must_trip_promptly_and_never_before_it_begins():
    assert verdicts(expected(fault(at_pct=20)), -0.001, 0.001, 0.02, 0.03, None) == [
        "fail",
        "pass",
        "pass",
        "fail",
        "fail",
    ]


def test_a_timed_trip_has_both_time_tolerances():
    wanted = expected(fault(at_pct=100, duration_s=0.6), reach_pct=0, time_pct=5, time_s=0.01)
    ((earliest_s, latest_s),) = wanted.allowed
    assert earliest_s == pytest.approx(wanted.trip_time_s - 0.03, abs=2e-4)
    assert latest_s == pytest.approx(wanted.trip_time_s + 0.03, abs=2e-4)
    assert verdicts(wanted, 0.02, earliest_s - 0.001, 0.415, latest_s + 0.001) == [
        "fail",
        "fail",
        "pass",
        "fail",
    ]


def test_a_fault_beyond_the_band_must_not_trip():
    assert verdicts(expected(fault(at_pct=130, duration_s=0.5)), None, 0.42) == ["pass", "fail"]


@pytest.mark.parametrize("at_pct", [117, 123])
def test_at_the_edge_of_zone_2_either_outcome_is_right_but_not_any_time(at_pct):
    wanted = expected(fault(at_pct=at_pct, angle_deg=76, duration_s=0.6))
    assert wanted.in_band is True
    assert wanted.trip == (at_pct < 120)
    assert verdicts(wanted, None, 0.42, 0.2) == ["pass", "pass", "fail"]
    assert "tolerance band" in said(wanted, Observed(trip=False, trip_time_s=None))


def test_at_the_edge_of_zone_1_the_relay_must_still_trip_in_zone_2():
    wanted = expected(fault(at_pct=82, angle_deg=76, duration_s=0.6))
    assert verdicts(wanted, 0.02, 0.415, 0.5, None) == ["pass", "pass", "fail", "fail"]


def test_a_transient_overreach_in_the_band_does_not_excuse_a_fast_timer():
    wanted = expected(fault("BC", 92, angle_deg=90, duration_s=0.6), reach_pct=10)
    assert len(wanted.allowed) == 2
    assert verdicts(wanted, wanted.allowed[0][0] + 0.015, 0.3, 0.415) == ["pass", "fail", "pass"]


def test_a_trip_while_the_shot_fades_is_neither_expected_nor_forbidden():
    wanted = expected(fault(at_pct=100, duration_s=0.405, postfault_s=0))
    assert wanted.trip is False
    assert wanted.in_band is True
    assert verdicts(wanted, None, 0.415) == ["pass", "pass"]


@pytest.mark.parametrize("score", [Score(magnitude_pct=1.1, angle_deg=None), Score(magnitude_pct=0, angle_deg=1.1)])
@pytest.mark.parametrize("time_s", [0.01, None])
def test_poor_fidelity_is_an_error_whatever_the_relay_did(score, time_s):
    observed = Observed(trip=time_s is not None, trip_time_s=time_s)
    ((name, error, limit),) = excesses({"IB": score}, LIMIT)
    arguments = expected(fault()), observed, [message("fidelity", channel=name, error=error, limit=limit)]
    assert judge(*arguments)[0] == "error"
    assert "IB is off by 1.1" in said(*arguments)


def test_a_wired_pickup_contact_is_judged_on_its_lasting_pickups():
    wanted = expected(fault(at_pct=100))

    def verdict(**contacts):
        return judge(wanted, Observed(trip=False, trip_time_s=None, contacts=contacts))[0]

    assert [verdict(), verdict(Z2=((0.03, 0.1),), Z1=((0.1, 0.11),))] == ["pass", "pass"]
    assert [verdict(Z2=()), verdict(Z1=((0.02, 0.1),))] == ["fail", "fail"]


def test_a_prefault_that_trips_the_relay_is_refused():
    with pytest.raises(InputError, match="already trips"):
        expected(steady(volts=5, amps=5))


def test_the_worst_verdict_stands_and_nothing_is_no_pass():
    runs = (["pass"], ["pass", "fail"], ["error", "fail"], [])
    assert [overall(run) for run in runs] == ["pass", "fail", "error", "aborted"]
