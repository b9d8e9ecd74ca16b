"""What is right on a steady shot. The demonstration's zones reach 80 and 120 % of the line, in 0 and 0.4 s."""

import pytest

from tests.helpers import SETTINGS, UFF
from tests.relay.support import MODERN
from testset.bench.fidelity import FidelityLimit, Score, excesses
from testset.errors import InputError
from testset.files.toml import validate
from testset.plans.assess.expectation import Criteria, expect
from testset.plans.assess.verdict import judge, overall
from testset.plans.procedures.context import Context
from testset.plans.record.messages import in_english, message
from testset.plans.record.results import Observed
from testset.plans.schema.shots import Shot, Tolerance
from testset.playback.framing import frame

LIMIT = FidelityLimit(magnitude_pct=1, angle_deg=1)


def fault(kind="AG", at_pct=50, duration_s=0.1, **keys):
    return {"fault": {"type": kind, "at_pct": at_pct, "duration_s": duration_s, **keys}}


def expected(keys, profile=None, reference=MODERN, **tolerance):
    """`profile` is one that the plan names."""
    shot = validate(Shot, {"id": "a", **keys}, "plan")
    criteria = Criteria(SETTINGS, Tolerance(**tolerance), 0.2, profile or reference, profile is not None)
    return expect(shot, frame(Context(criteria).waveform(shot), 20_000), criteria)[0]


def said(*arguments):
    return in_english(judge(*arguments)[1])


def verdicts(expectation, *times_s):
    return [judge(expectation, Observed(trip=t is not None, trip_time_s=t))[0] for t in times_s]


def test_a_zone_1_fault_must_trip_within_the_data_sheets_time_and_never_before_it_begins():
    wanted = expected(fault(at_pct=20), operate_s=0.035)
    assert wanted.basis == "settings"
    assert wanted.allowed == ((0, 0.035),)
    assert verdicts(wanted, -0.001, 0.001, 0.035, 0.036, None) == ["fail", "pass", "pass", "fail", "fail"]


def test_the_usual_operate_time_is_two_and_a_half_cycles():
    assert expected(fault(at_pct=20)).allowed == ((0, pytest.approx(2.5 / 60)),)


def test_a_timed_trip_has_the_timers_tolerance_about_its_setting_and_the_operate_time_on_top():
    wanted = expected(fault(at_pct=90, duration_s=0.6), time_pct=5, time_s=0.01, operate_s=0.03)
    assert wanted.set_time_s == pytest.approx(0.4)
    assert wanted.allowed == (pytest.approx((0.37, 0.46)),)
    assert verdicts(wanted, 0.02, 0.369, 0.4, 0.461) == ["fail", "fail", "pass", "fail"]


def test_the_reference_relays_design_has_no_say_in_the_limits():
    shot = fault(at_pct=74, duration_s=0.2)
    modern, older = expected(shot), expected(shot, reference=UFF)
    assert modern.trip_time_s != older.trip_time_s
    assert modern.allowed == older.allowed


def test_a_reference_relay_that_breaks_the_limits_is_named_and_widens_nothing():
    wanted = expected(fault(at_pct=20), operate_s=0.002)
    assert wanted.reference_agrees is False
    assert wanted.allowed == ((0, 0.002),)
    assert "The reference relay itself does otherwise" in said(wanted, Observed(trip=True, trip_time_s=0.001))


def test_near_an_edge_the_zone_is_judged_and_not_the_speed():
    wanted = expected(fault(at_pct=74, duration_s=0.6))
    assert wanted.in_band is False
    assert verdicts(wanted, 0.02, 0.1, 0.42) == ["pass", "pass", "fail"]


def test_a_timer_that_is_a_quarter_slow_fails_at_the_end_of_the_line():
    assert verdicts(expected(fault(at_pct=100, duration_s=0.7)), 0.45, 0.51) == ["pass", "fail"]


def test_a_short_fault_near_an_edge_must_still_be_answered():
    assert verdicts(expected(fault(at_pct=74, duration_s=0.08)), None, 0.07) == ["fail", "pass"]
    assert verdicts(expected(fault(at_pct=111, duration_s=0.5)), None, 0.45) == ["fail", "pass"]
    assert expected(fault(at_pct=74, duration_s=0.04)).in_band is True


def test_a_tolerance_has_an_absolute_floor():
    beyond = {"impedance": {"type": "BC", "z_ohm": "11.5@86.54", "duration_s": 0.6}}
    assert expected(beyond).allowed == ()
    assert expected(beyond, reach_ohm=1).in_band is True


def test_a_plan_that_names_a_profile_is_judged_by_that_relays_own_time():
    wanted = expected(fault(at_pct=100, duration_s=0.6), UFF, reach_pct=0, time_pct=5, time_s=0.01)
    ((earliest_s, latest_s),) = wanted.allowed
    assert wanted.basis == "profile"
    assert earliest_s == pytest.approx(wanted.trip_time_s - 0.03, abs=2e-4)
    assert latest_s == pytest.approx(wanted.trip_time_s + 0.03, abs=2e-4)


@pytest.mark.parametrize(
    ("stated", "right", "wrong"),
    [
        ({"trip": False}, [None], [0.02]),
        ({"trip": True}, [0.001, 0.5], [None]),
        ({"trip": True, "min_s": 0.01, "max_s": 0.035}, [0.01, 0.035], [0.009, 0.036, None]),
        ({"trip": True, "zone": "Z2"}, [0.4, 0.45], [0.02, None]),
    ],
)
def test_a_shots_own_expect_stands_whatever_the_settings_call_for(stated, right, wrong):
    wanted = expected(fault(at_pct=20, duration_s=0.6) | {"expect": stated})
    assert wanted.basis == "expect"
    assert set(verdicts(wanted, *right)) == {"pass"}
    assert set(verdicts(wanted, *wrong)) == {"fail"}


def test_an_expect_may_name_contacts():
    wanted = expected(fault() | {"expect": {"trip": True, "closes": ["ALARM"], "stays_open": ["CLOSE"]}})

    def verdict(**contacts):
        return judge(wanted, Observed(trip=True, trip_time_s=0.02, contacts=contacts))[0]

    assert verdict(ALARM=((0.03, 0.1),), CLOSE=()) == "pass"
    assert verdict(ALARM=(), CLOSE=()) == "fail"
    assert verdict(CLOSE=()) == "fail"
    assert verdict(ALARM=((0.03, 0.1),), CLOSE=((0.03, 0.1),)) == "fail"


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
    wanted = expected(fault("BC", 92, angle_deg=90, duration_s=0.6), UFF, reach_pct=10)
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
        expected(
            {
                "sequence": {
                    "states": [{"duration_s": 0.2, "volts": ["5@0", "66@-120", "66@120"], "amps": ["5@-80", 0, 0]}]
                }
            }
        )


def test_the_worst_verdict_stands_and_nothing_is_no_pass():
    runs = (["pass"], ["pass", "fail"], ["error", "fail"], [])
    assert [overall(run) for run in runs] == ["pass", "fail", "error", "aborted"]
