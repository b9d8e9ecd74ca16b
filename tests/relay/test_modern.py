"""The security of the default profile, and its symmetries."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import testset
from tests.helpers import fault, write_plan
from tests.relay.support import FULL, MODERN, both_ends, grid, run
from testset.playback.framing import frame
from testset.relay.logic.response import respond
from testset.signals.faults import FAULT_TYPES
from validation import relay_cases

SEEDED = settings(max_examples=20, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
FAULTS = st.builds(
    fault,
    st.sampled_from(FAULT_TYPES),
    st.floats(-40, 140),
    rf_ohm=st.floats(0, 5),
    angle_deg=st.floats(0, 360),
    sir=st.floats(0.2, 5),
    load_a=st.sampled_from(["0@0", "1@-20", "1@170"]),
    postfault_s=st.just(0),
)


def first_times(result):
    return {name: spans[0][0] for name in result.response.outputs if (spans := result.spans(name))}


@SEEDED
@given(FAULTS, st.sampled_from([1, 2]))
def test_rotating_the_phases_changes_only_the_loops_name(source, by):
    rotated = replace(source, samples=np.roll(source.samples.reshape(2, 3, -1), by, axis=1).reshape(6, -1))
    before, after = run(source, FULL), run(rotated, FULL)
    assert first_times(after) == pytest.approx(first_times(before))
    assert after.element == before.element
    for name, zone in before.response.zones.items():
        during = slice(before.index(0), before.index(0.1))
        wanted = np.roll(zone.loops.reshape(2, 3, -1), by, axis=1).reshape(6, -1)
        assert (after.response.zones[name].loops == wanted)[:, during].all()


@SEEDED
@given(FAULTS, st.integers(1, 40))
def test_shifting_time_by_whole_samples_of_the_relay_changes_nothing(source, steps):
    shot, by = frame(source, 20_000).waveform, 125 * steps  # twelve of the relay's samples, or three eighths of a cycle
    later = replace(shot, samples=np.pad(shot.samples, ((0, 0), (by, 0))))
    before, after = (respond(each, FULL, MODERN).outputs for each in (shot, later))
    for name, spans in before.items():
        assert [on - by / 20_000 for on, _ in after[name]] == pytest.approx([on for on, _ in spans], abs=1e-9), name


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_where_the_samples_fall_moves_a_trip_by_two_of_them_at_most(kind):
    source = fault(kind, 50, load_a="1@-20")
    cut = (replace(source, samples=source.samples[:, by:], inception_s=0.1 - by / source.rate_hz) for by in (0, 3, 7))
    assert np.ptp([run(each).calls[0].time_s for each in cut]) <= 2 / 1920


def test_a_sample_of_the_sweep():
    cases = list(relay_cases.draw(60, seed=2))
    named, times = zip(*map(relay_cases.outcome, cases), strict=True)
    wrong, strong, _ = relay_cases.tally(cases, [time["modern"] for time in times])
    assert all(bad == 0 and total >= 5 for bad, total in wrong.values()), wrong
    assert all(named)
    assert np.median(strong) < 1.25


@pytest.mark.parametrize("load_deg", [-15, 15])
def test_no_voltage_trips_in_front_and_holds_behind_long_after_the_memory_has_gone(load_deg):
    front, back = (
        run(both_ends(grid(load_deg=load_deg), faults=[{"type": "ABCG", **place}], duration_s=1)[0])
        for place in ({"at_km": 0}, {"bus": "L"})
    )
    assert front.element == "Z1"
    assert front.calls[0].time_s < 1 / 60
    assert front.on("Z2", 0.45)
    assert first_times(back) == {}


def test_no_voltage_through_the_converters(tmp_path, monkeypatch):
    monkeypatch.setattr("testset.report.render.html.shot_svg", lambda *_: "")
    shots = [
        {"id": name, "fault": {"type": "ABC", "at_pct": at_pct, "duration_s": lasts_s, "load_a": "1@-10"}}
        for name, at_pct, lasts_s in (("front", 0, 0.1), ("behind", -1e-6, 1))
    ]
    record = testset.run(write_plan(tmp_path / "plan.toml", *shots), tmp_path / "out", bench="simulated")
    outcomes = [(shot["verdict"], shot["expected"]["zone"], shot["observed"]["trip"]) for shot in record["shots"]]
    assert outcomes == [("pass", "Z1", True), ("pass", None, False)]
