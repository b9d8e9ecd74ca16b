"""Tests by hand: what is typed, what is timed, and that a wrong relay fails."""

import math
from contextlib import contextmanager

import numpy as np
import pytest

from tests.helpers import command, edited, polar
from testset.analysis.settings_file import load_settings
from testset.bench.config import load_bench
from testset.bench.session import Operator, open_bench
from testset.errors import InputError
from testset.plans.manual.bench_test import BenchTest, Options, check_ramp
from testset.plans.manual.forecast import forecast
from testset.plans.manual.injection import Injection
from testset.plans.manual.judging import judge_trial
from testset.plans.manual.keeping import KeptResults, manual_channels, manual_job
from testset.plans.manual.reading import moved
from testset.plans.manual.trial import Watch
from testset.plans.record.folder import read_run
from testset.plans.run.job import new_run_record
from testset.plans.run.steps import step_record
from testset.signals.channels import THREE_PHASE

pytestmark = pytest.mark.usefixtures("no_waiting")

RELAY = """
frequency_hz = 50
[[overcurrent]]
name = "51P"
quantity = "phase"
direction = "both"
pickup_a = {pickup_a}
dropout_ratio = {dropout}
curve = "iec-standard"
time_dial = {dial}
"""
AS_SET = {"pickup_a": 1.2, "dropout": 0.95, "dial": 0.05}


class Hand:
    def __init__(self, job, session, options):
        self.job, self.session, self.test = job, session, BenchTest(session, options)
        self.healthy = Injection.healthy(job.settings.value, manual_channels(job))

    def amps(self, size):
        return self.healthy.with_phase("IA", "size", size)

    def wait(self, duration_s):
        live = self.test.live
        until_s = live.played_s + duration_s
        while live.is_on and live.played_s < until_s:
            self.test.pump()

    def result(self):
        self.test.stop()
        return judge_trial(self.job, self.test.live, self.test.trial)

    def verdict(self):
        result = self.result()
        return step_record("shot", "", [result.played.record], result.points).verdict


def by_hand(tmp_path, actual=None, bench="ideal", **options):
    (tmp_path / "set.toml").write_text(RELAY.format(**AS_SET))
    (tmp_path / "actual.toml").write_text(RELAY.format(**AS_SET | (actual or {})))
    return hand_at(manual_job(tmp_path / "set.toml", load_bench(bench), tmp_path / "actual.toml"), **options)


@contextmanager
def hand_at(job, healthy_s=0.4, **options):
    with open_bench(job.bench, job.dut_settings.value, job.profile.value, Operator()) as session:
        session.arm_live()
        hand = Hand(job, session, Options(**options))
        hand.test.start(hand.healthy)
        hand.wait(healthy_s)
        yield hand


def healthy(tmp_path=None, **changes):
    name = edited("settings", "demo", tmp_path / "settings.toml", changes) if changes else "demo"
    return Injection.healthy(load_settings(name).value, THREE_PHASE)


@pytest.mark.parametrize(("rotation", "b_deg"), [("ABC", -120), ("ACB", 120)])
def test_sequence_components_follow_the_rotation_of_the_settings(tmp_path, rotation, b_deg):
    typed = healthy(tmp_path, rotation=rotation).with_component("I2", "angle_deg", 30).with_component("I2", "size", 2)
    assert typed.waves["VB"].phasor == pytest.approx(polar(66.4, b_deg))
    assert typed.waves["IB"].phasor == pytest.approx(polar(2, 30 - b_deg))
    one_phase = healthy(tmp_path, rotation=rotation).with_phase("IA", "size", 3)
    assert [one_phase.components[name].size for name in ("I0", "I1", "I2")] == pytest.approx([1, 1, 1])


def test_phases_that_are_linked_keep_their_spacing():
    turned = healthy().with_phase("IB", "size", 2, linked=True).with_phase("IA", "angle_deg", -80, linked=True)
    assert turned.state.phasors[3:] == pytest.approx([polar(2, -80), polar(2, 160), polar(2, 40)])


@pytest.mark.parametrize("rotation", ["ABC", "ACB"])
@pytest.mark.parametrize("kind", ["AG", "BG", "CG", "AB", "BC", "CA", "ABC"])
def test_a_fault_puts_its_loop_at_the_impedance_that_was_typed(tmp_path, kind, rotation):
    fault = healthy(tmp_path, rotation=rotation).with_place({"type": kind, "ohm": 4.0, "angle_deg": 60.0})
    phasors = dict(zip(THREE_PHASE, fault.state.phasors, strict=True))
    if kind.endswith("G"):
        k0 = (polar(36.51, 71.29) / polar(8.91, 86.54) - 1) / 3
        ohms = phasors[f"V{kind[0]}"] / (phasors[f"I{kind[0]}"] * (1 + k0))
    else:
        ohms = (phasors[f"V{kind[0]}"] - phasors[f"V{kind[1]}"]) / (phasors[f"I{kind[0]}"] - phasors[f"I{kind[1]}"])
    assert ohms == pytest.approx(polar(4, 60))
    assert fault.loop_ohms(kind[:2]) == pytest.approx(ohms)


def test_the_pickup_is_read_in_the_quantity_that_moved():
    before = healthy().with_place({"ohm": 9.0})
    changes = {
        ("Z AG", "Ω", 5.0): before.with_place({"ohm": 5.0}),
        ("Z AG", "°", 40.0): before.with_place({"angle_deg": 40.0}),
        ("VB", "V", 30.0): before.with_phase("VB", "size", 30),
        ("IA", "°", 10.0): before.with_phase("IA", "angle_deg", 10),
        ("I2", "A", 3.0): before.with_component("I2", "size", 3),
        ("VA", "Hz", 59.0): before.with_phase("VA", "frequency_hz", 59, linked=True),
    }
    for (name, unit, value), after in changes.items():
        quantity = moved(before, after)
        assert quantity.name == name
        assert quantity.unit == unit
        assert quantity.of(after) == pytest.approx(value)


def test_a_ramp_that_could_turn_either_way_or_goes_nowhere_is_refused():
    with pytest.raises(InputError, match="VA would turn by 180°"):
        check_ramp(healthy(), healthy().with_phase("VA", "angle_deg", 180), 1)
    with pytest.raises(InputError, match="nothing to ramp"):
        check_ramp(healthy(), healthy(), 1)


def test_the_forecast_names_the_zone_and_says_when_only_the_load_leaves_it_open():
    criteria, fault = manual_job("demo", load_bench("ideal"), None).criteria, healthy().with_place({"ohm": 9.0})
    assert forecast(criteria, healthy(), fault).limits.required_element == "Z2"
    assert not forecast(criteria, healthy(), healthy().with_place({"ohm": 12.0})).limits.allowed
    assert forecast(criteria, healthy().with_phase("IA", "size", 1, linked=True), fault).load_decides


@pytest.mark.parametrize(("dial", "verdict"), [(0.05, "pass"), (0.04, "fail"), (0.07, "fail")])
def test_a_step_is_timed_on_the_curve_and_a_wrong_dial_fails(tmp_path, rigs, dial, verdict):
    with by_hand(tmp_path, {"dial": dial}) as hand:
        hand.test.change(hand.amps(6))
        hand.wait(2)
        assert hand.test.ended == "The relay tripped."
        assert not rigs[0].live
        curve_s = dial * 0.14 / (5**0.02 - 1)
        assert curve_s < hand.test.trial.time_s < curve_s + 0.02
        assert hand.verdict() == verdict


@pytest.mark.parametrize(("dial", "verdict"), [(0.05, "pass"), (0.09, "fail")])
def test_a_timer_that_began_at_an_earlier_step_is_judged_from_there(tmp_path, dial, verdict):
    with by_hand(tmp_path, {"dial": dial}) as hand:
        for amps in np.arange(0.6, 4, 0.2):
            hand.test.change(hand.amps(float(amps)))
            hand.wait(0.15)
            if not hand.test.is_on:
                break
        assert hand.test.trial.time_s < 0.25
        assert hand.test.trial.pickup > 1.8
        assert hand.verdict() == verdict


@pytest.mark.parametrize(("pickup_a", "verdict"), [(1.2, "pass"), (1.05, "fail"), (1.35, "fail")])
def test_a_ramp_stops_on_the_pickup_and_holds_it(tmp_path, pickup_a, verdict):
    with by_hand(tmp_path, {"pickup_a": pickup_a}, healthy_s=0, watch=Watch("51P")) as hand:
        hand.test.change(hand.amps(0.9))
        hand.wait(0.5)
        hand.test.ramp(hand.amps(1.6), 2.8)
        while hand.test.is_ramping:
            hand.test.pump()
        hand.wait(0.4)
        assert hand.test.trial.pickup == pytest.approx(pickup_a, abs=0.01)
        # It runs on through what was queued, at 0.25 A/s.
        assert pickup_a < hand.test.playing(math.inf).waves["IA"].size < pickup_a + 0.25 * 0.3
        assert hand.verdict() == verdict


@pytest.mark.parametrize(("ratio", "verdict"), [(0.95, "pass"), (0.75, "fail"), (0.5, "fail")])
def test_a_ramp_back_finds_the_dropout(tmp_path, ratio, verdict):
    with by_hand(tmp_path, {"dropout": ratio}, watch=Watch("51P", opens=True), off_on_trip=False) as hand:
        hand.test.change(hand.amps(1.4))
        hand.wait(0.3)
        hand.test.ramp(hand.amps(0.7), 2.8)
        while hand.test.is_ramping:
            hand.test.pump()
        hand.wait(0.1)
        assert hand.test.trial.pickup == (pytest.approx(1.2 * ratio, abs=0.01) if 1.2 * ratio > 0.7 else None)
        assert hand.verdict() == verdict


@pytest.mark.parametrize(("amps", "held_s", "verdict"), [(1.0, 0.5, "pass"), (6.0, 0.5, "fail")])
def test_no_trip_is_judged_too_even_after_a_return_to_the_prefault(tmp_path, amps, held_s, verdict):
    with by_hand(tmp_path, {"pickup_a": 20}) as hand:
        hand.test.change(hand.amps(amps))
        hand.wait(held_s)
        hand.test.change(hand.healthy, returns=True)
        hand.wait(0.3)
        assert hand.verdict() == verdict


def run_ramp(hand, start, end, duration_s):
    hand.test.change(start)
    hand.wait(0.4)
    hand.test.ramp(end, duration_s)
    while hand.test.is_ramping:
        hand.test.pump()
    hand.wait(0.3)


@pytest.mark.parametrize(
    ("kind", "reach_ohm", "verdict"),
    [("AG", 10.692, "pass"), ("BC", 10.692, "pass"), ("AG", 9.0, "fail"), ("BC", 12.0, "fail"), ("AG", 7.5, "fail")],
)
def test_a_ramp_of_impedance_finds_a_zones_reach(tmp_path, kind, reach_ohm, verdict):
    actual = edited("settings", "demo", tmp_path / "actual.toml", {"zones.1.reach_ohm": reach_ohm})
    with hand_at(manual_job("demo", load_bench("ideal"), actual), watch=Watch("Z2")) as hand:
        start = hand.healthy.with_place({"type": kind, "ohm": 13.0})
        run_ramp(hand, start, start.with_place({"ohm": 8.0}), 2)
        assert hand.test.trial.pickup == (pytest.approx(reach_ohm, rel=0.01) if reach_ohm > 8 else None)
        assert hand.verdict() == verdict


@pytest.mark.parametrize(("dial", "verdict"), [(0.05, "pass"), (0.02, "fail")])
def test_watching_the_pickup_does_not_hide_the_trip(tmp_path, dial, verdict):
    with by_hand(tmp_path, {"dial": dial}, watch=Watch("51P")) as hand:
        hand.test.change(hand.amps(3))
        hand.wait(2)
        assert hand.result().played.record.observed.trip
        assert hand.verdict() == verdict


def test_steps_that_a_correct_relay_takes_for_a_swing_do_not_fail_it():
    with hand_at(manual_job("full", load_bench("ideal"), "full"), healthy_s=1.2, watch=Watch("Z4")) as hand:
        for ohm in (16.08, 14.74, 13.4, 12.06, 10.72):
            hand.test.change(hand.healthy.with_place({"type": "ABC", "ohm": ohm, "angle_deg": 60.0}))
            hand.wait(0.3)
        hand.wait(1)
        assert hand.test.live.history.is_closed("PSB")
        with pytest.raises(InputError, match="need not have by then"):
            hand.result()


def test_steps_after_the_pickup_do_not_take_its_place_even_if_one_was_still_queued(tmp_path):
    with by_hand(tmp_path, watch=Watch("51P")) as hand:
        for amps in (1.3, 1.4):
            hand.test.change(hand.amps(amps))
            hand.wait(0.2)
        hand.test.change(hand.amps(1.5))
        assert hand.test.trial.pickup == pytest.approx(1.3)
        assert hand.verdict() == "pass"


def test_a_pickup_that_is_stepped_to_is_judged_by_its_value(tmp_path):
    with by_hand(tmp_path, {"pickup_a": 1.55}, watch=Watch("51P")) as hand:
        for amps in (1.0, 1.2, 1.4, 1.6):
            hand.test.change(hand.amps(amps))
            hand.wait(0.2)
        point = hand.result().points[-1]
        assert [point.low, point.high, point.measured] == pytest.approx([1.2, 1.4, 1.6])
        assert point.verdict == "fail"


def test_what_would_pass_with_any_relay_gets_no_verdict(tmp_path):
    with by_hand(tmp_path, {"dial": 1.5}) as hand:
        hand.test.change(hand.amps(2))
        hand.wait(0.3)
        with pytest.raises(InputError, match="need not have by then"):
            hand.result()
    with by_hand(tmp_path, {"pickup_a": 1.4}, watch=Watch("51P")) as hand:
        run_ramp(hand, hand.amps(0.5), hand.amps(1.8), 0.15)
        with pytest.raises(InputError, match="shows too little"):
            hand.result()
    with by_hand(tmp_path) as hand:
        hand.test.change(hand.healthy)
        hand.wait(0.3)
        with pytest.raises(InputError, match="no change to judge"):
            hand.result()


def test_a_bench_that_gives_too_little_is_an_error_and_no_verdict_on_the_relay(tmp_path):
    bench = edited("bench", "simulated", tmp_path / "bench.toml", {"simulation.amplifier.gain_error_pct": -15})
    with by_hand(tmp_path, bench=bench) as hand:
        hand.test.change(hand.amps(6))
        hand.wait(1)
        assert hand.verdict() == "error"


def test_nothing_is_judged_where_the_relay_may_not_have_reset(tmp_path):
    with by_hand(tmp_path, healthy_s=0) as hand:
        hand.test.change(hand.amps(6))
        hand.wait(1)
        with pytest.raises(InputError, match="nothing shows that the relay had reset"):
            hand.result()


def test_a_trip_that_the_read_back_does_not_cover_is_not_taken_for_no_trip(tmp_path):
    with by_hand(tmp_path) as hand:
        hand.test.change(hand.amps(6))
        hand.wait(1)
        hand.test.live.history._count = round(hand.test.trial.contact_s * 20_000)
        with pytest.raises(InputError, match="before the contact's answer was on record"):
            hand.result()


def test_kept_results_are_a_run_whose_verdict_is_the_worst(tmp_path, capsys):
    with by_hand(tmp_path, {"dial": 0.09}) as hand:
        kept = KeptResults(tmp_path / "run", new_run_record(hand.job, hand.session, [], 0))
        hand.test.change(hand.amps(1))
        hand.wait(0.3)
        kept.add(hand.result(), "<b>under the pickup</b>")
        assert read_run(tmp_path / "run").verdict == "pass"
        assert command(capsys, "report", tmp_path / "run", "--format", "csv")[0] == 0
        hand.test.start(hand.healthy, lambda: hand.test.change(hand.amps(6)))
        hand.wait(3)
        kept.add(hand.result(), "")
    assert not (tmp_path / "run/report.csv").exists()
    run = read_run(tmp_path / "run")
    assert run.verdict == "fail"
    assert run.shots[1].observed.trip_time_s == pytest.approx(hand.test.trial.time_s, abs=1e-4)
    assert run.shots[1].injected["IA"] == (6, 0)
    assert command(capsys, "report", tmp_path / "run")[0] == 0
    assert "&lt;b&gt;under the pickup" in (tmp_path / "run/report.html").read_text("utf-8")
