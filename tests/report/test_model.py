import hashlib
import statistics

import numpy as np
import pytest

from tests.report.support import blocks_of, cut_short, editing, section, texts
from testset.plans.record.folder import read_run
from testset.plans.record.results import Point
from testset.report import points
from testset.report.build import build_report
from testset.report.evidence import MOST_FAILURES_DRAWN
from testset.report.languages.words import ENGLISH
from testset.report.model import Facts, Group, Picture, Signatures, Table, Text
from testset.report.plots import shot as figures


def drawn(folder):
    return [group.title for group in blocks_of(section(build_report(folder), "Waveforms"), Group)]


def test_the_summary_puts_failures_first_and_names_what_was_tested(failure):
    report = build_report(failure)
    assert report.headline.word == "fail"
    assert report.summary[0].lead == "timer/AG 100 %"
    (table,) = blocks_of(report.summary, Table)
    first, *others = texts(table)
    assert first[0] == "timer"
    assert first[2] == "1 / 2"
    assert first[4] == "fail"
    late_s = next(shot for shot in read_run(failure).shots if shot.id == "timer/AG 100 %").observed.trip_time_s
    assert first[3] == f"{(late_s - 0.4) * 1e3:+.1f} ms"
    assert [(row[0], row[4]) for row in others] == [
        (name, "pass") for name in ("ag", "edge", "hunt", "curve", "speed", "overshoot")
    ]
    facts = dict(blocks_of(report.summary, Facts)[0].rows)
    assert facts["Station"] == "North"
    assert facts["Serial number"] == "S-77"
    assert facts["CT and VT ratios"] == "600:1 · 4500:1"
    assert report.summary[-1] == Signatures((("Tested by", ""), ("Witnessed by", "")), "Date")
    hashes = texts(section(report, "Inputs")[0])
    assert hashes[0][1:] == ["run.json", hashlib.sha256((failure / "run.json").read_bytes()).hexdigest()]
    zones = texts(blocks_of(section(report, "Intended settings"), Table)[0])
    assert zones[2][:7] == ["Z3", "reverse", "mho", "3.5 Ω", "3.5 Ω", "86.54°", "0.6 s"]


def test_a_test_that_was_cut_short_has_not_passed(failure):
    cut_short(failure, 2)
    with editing(failure) as run:
        run.update(left_out=3, resumed=["Link lost."], planned=run["planned"][:-1])
    report = build_report(failure)
    outcomes = {row[0]: row[4] for row in texts(blocks_of(report.summary, Table)[0])}
    assert outcomes["ag"] == "pass"
    assert outcomes["edge"] == "aborted"
    assert outcomes["hunt"] == "not played"
    assert "This run does not show that the relay is right." in report.headline.lines
    said = " ".join(text.text for text in blocks_of(report.summary, Text))
    assert all(part in said for part in ("leaves out 3", "Tests left out: overshoot.", "after a stop: Link lost."))


@pytest.mark.parametrize(
    ("quantity", "unit", "values", "shown"),
    [
        ("trip time", "s", (0.4, 0.3975, 0.38, 0.42), ("397.5 ms", "-2.5 ms", "380.0 to 420.0 ms")),
        ("trip time", "s", (None, 0.02, None, None), ("20.0 ms", "–", "no trip")),
        ("reach", "Ω", (8.0, 8.2, 7.6, 8.4), ("8.200 Ω", "+2.50 %", "7.600 to 8.400 Ω")),
        ("reach", "Ω", (8.0, None, 7.6, 8.4), ("not found", "–", "7.600 to 8.400 Ω")),
        ("metering", "V", (3e5, 2.97e5, 2.94e5, 3.06e5), ("297.0 kV", "-1.00 %", "294.0 to 306.0 kV")),
        ("overreach", "%", (0.0, 1.5, -30.0, 10.0), ("1.50 %", "+1.50 %", "-30.00 to 10.00 %")),
        ("recloses", "", (1.0, 2.0, 1.0, 1.0), ("2", "+1", "1")),
    ],
)
def test_a_points_measured_value_deviation_and_tolerance(quantity, unit, values, shown):
    keys = dict(zip(("expected", "measured", "low", "high"), values, strict=True))
    point = Point(quantity=quantity, unit=unit, verdict="pass", **keys)
    measured, deviation, tolerance = shown
    assert points.value_text(point, point.measured, ENGLISH) == measured
    assert points.deviation_text(point, ENGLISH) == deviation
    assert points.range_text(point, ENGLISH) == tolerance


@pytest.mark.parametrize(("high", "shown"), [(8.4, "±5 %"), (10.0, "-5 / +25 %")])
def test_a_band_that_is_wider_on_one_side_says_so(high, shown):
    point = Point(quantity="reach", unit="Ω", expected=8, measured=8, low=7.6, high=high, verdict="pass")
    assert points.margin_text(point, ENGLISH) == shown


def test_the_typical_operate_time_leaves_out_the_benchs_errors_and_claims_no_conformity(failure):
    with editing(failure) as run:
        speed = [step["points"][0] for step in run["steps"] if step["test"] == "speed"]
    times_ms = [1e3 * point["measured"] for point in speed]
    blocks = section(build_report(failure), "Type tests")
    assert texts(blocks_of(blocks, Table)[0])[-1][1:] == [
        "3 / 3",
        f"{statistics.median(times_ms):.1f} ms",
        f"{statistics.mean(times_ms):.1f} ms",
        f"{min(times_ms):.1f} to {max(times_ms):.1f} ms",
    ]
    assert "no statement of conformity" in blocks[0].text
    assert ["Modelled on IEC 60255-121" in picture.caption for picture in blocks_of(blocks, Picture)] == [True, True]
    with editing(failure) as run:
        first, second, _ = (step["points"][0] for step in run["steps"] if step["test"] == "speed")
        first["verdict"], second["measured"] = "error", None
    typical = texts(blocks_of(section(build_report(failure), "Type tests"), Table)[0])[-1]
    assert typical[1:3] == ["1 / 2", f"{times_ms[2]:.1f} ms"]


def test_a_relay_that_never_trips_still_has_its_diagrams(failure):
    with editing(failure) as run:
        for step in run["steps"]:
            step["points"][0].update(measured=None, verdict="fail")
    sections = [each for each in build_report(failure).sections if each.title != "Waveforms"]
    pictures = [picture.svg() for each in sections for picture in blocks_of(each.blocks, Picture)]
    assert [">fail<" in picture for picture in pictures] == [True] * 5


@pytest.mark.parametrize(
    ("patterns", "chosen"),
    [
        ([], []),
        (None, ["ag"]),
        (["edge"], ["edge/AG 87° inside", "edge/AG 87° outside"]),
        (["*/AG 40 %"], ["timer/AG 40 %"]),
    ],
)
def test_waveforms_are_drawn_for_failures_and_then_chosen_shots(failure, patterns, chosen):
    with editing(failure) as run:
        run["report"]["waveforms"] = patterns
    assert drawn(failure) == ["timer/AG 100 %", *chosen]


@pytest.mark.parametrize("verdict", ["pass", "fail"])
def test_a_long_run_draws_few_waveforms_and_says_so(hostile, verdict):
    with editing(hostile) as run:
        names = [f"shot {number}" for number in range(31)]
        shots = [run["shots"][0] | {"id": name, "verdict": verdict} for name in names]
        steps = [run["steps"][0] | {"id": name, "verdict": verdict, "shots": [name]} for name in names]
        run.update(verdict=verdict, planned=names, shots=shots, steps=steps)
    blocks = section(build_report(hostile), "Waveforms")
    capped = Text(f"Waveforms are drawn for {MOST_FAILURES_DRAWN} of the 31 steps that did not pass.")
    assert len(blocks_of(blocks, Picture)) == (MOST_FAILURES_DRAWN if verdict == "fail" else 0)
    assert (capped in blocks) == (verdict == "fail")


def test_a_long_waveform_is_thinned_without_losing_a_peak():
    samples = np.zeros((2, 600_000))
    samples[0, 123_457], samples[1, -1] = 9, -4
    thinned = figures._envelope(samples)
    assert thinned.shape[1] < 2000
    assert thinned[0].max() == 9
    assert thinned[1].min() == -4
