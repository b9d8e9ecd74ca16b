"""What an engineer checks in the results, and that no failed step shows a pass."""

import cmath
import math

import pytest

from tests.report.support import (
    blocks_of,
    cut_short,
    editing,
    entry,
    group,
    result_rows,
    section,
    summary_line,
    texts,
)
from testset.report.build import build_report
from testset.report.model import Facts, Group, Picture, Table, Text
from testset.report.plots.drawing import ALLOWED


def spaced(text):
    return text.replace("\N{NBSP}", " ")


def fail_the_search(folder):
    """As if the reach were out of tolerance though each shot was right, with all of those shots drawn."""
    with editing(folder) as run:
        step = entry(run["steps"], "hunt/BC 87°")
        step.update(verdict="fail", messages=[{"code": "not_found", "values": {"expected": "7 Ω"}}])
        step["points"][0].update(verdict="fail", measured=None)
        run["report"]["waveforms"] = ["hunt"]
    return step["shots"]


def sheets(report, test):
    return [each for each in blocks_of(section(report, "Waveforms"), Group) if each.title.startswith(test)]


def test_the_first_page_has_the_firmware_the_setting_group_and_the_remarks(mixed):
    summary = build_report(mixed).summary
    facts = dict(blocks_of(summary, Facts)[0].rows)
    assert facts["Firmware"] == "R3.1"
    assert facts["Setting group"] == "2"
    assert Text("As found.\nLink X2 was open.", lead="Remarks") in summary


def test_reaches_are_given_in_primary_ohms_too(mixed):
    report = build_report(mixed)
    zones, functions = blocks_of(section(report, "Intended settings"), Table)
    assert spaced(zones.rows[0].cells[3].detail) == "53.46 Ω prim."
    assert "impedance: 4 Ω (30.00 Ω prim.)" in spaced(dict(texts(functions))["Load encroachment"])
    (search,) = result_rows(report, "hunt")
    assert spaced(search.cells[2].detail) == "53.46 Ω prim."
    found_ohm, primary_ohm = (float(text.split()[0]) for text in (search.cells[3].text, search.cells[3].detail))
    assert primary_ohm == pytest.approx(7.5 * found_ohm, rel=1e-3)


def test_a_failed_check_shot_has_a_row_with_its_place_and_what_was_injected(mixed):
    report = build_report(mixed)
    (row,) = result_rows(report, "edge")
    assert row.cells[0].text == "AG 87° outside"
    assert row.cells[4].text == "at +6.0 %"
    assert "Set reach: 7.128 Ω (53.46 Ω prim.)" in spaced(row.detail)
    assert "VC 66.40 V∠120.0°; IA 2.000 A∠-76.7°; IB 0 A" in spaced(row.detail)
    assert summary_line(report, "edge")[3] == "unwanted trip at +6.0 %"


def test_passed_check_shots_fold_into_a_line_for_each_ray(mixed):
    _, grid = blocks_of(group(build_report(mixed), "Results", "edge").blocks, Table)
    ground, phase = texts(grid)
    assert ground[:4] == ["AG 87°", "7.128", "53.46", "6.700"]
    assert ground[6:] == ["–"] * 3
    assert phase[6] == "7.555"
    assert phase[8] == "no trip"
    assert [grid.rows[1].cells[column].detail for column in (3, 6)] == ["-6.0 %", "+6.0 %"]
    # A phase loop takes twice its impedance times the current, and a ground loop 1 + k0 times.
    assert phase[4] == f"{2 * 6.700 * 2:.2f} / 2.000"
    k0 = (cmath.rect(36.51, math.radians(71.29)) / cmath.rect(8.91, math.radians(86.54)) - 1) / 3
    assert ground[4] == f"{abs(1 + k0) * 6.700 * 2:.2f} / 2.000"


def test_a_reach_tests_deviation_is_in_percent_and_needs_both_sides(failure):
    report = build_report(failure)
    assert summary_line(report, "edge")[3] == "within ±6.0 %"
    assert summary_line(report, "hunt")[3].endswith(" %")
    cut_short(failure, 2)
    assert summary_line(build_report(failure), "edge")[3] == "–"


def test_the_slowest_trip_is_the_worst_deviation_whatever_its_tolerance(failure):
    with editing(failure) as run:
        quick, _, slow = (step["points"][0] for step in run["steps"] if step["test"] == "speed")
        quick.update(expected=0, measured=0.04, high=0.042)
        slow.update(expected=0, measured=0.06, high=0.125)
    assert summary_line(build_report(failure), "speed")[3] == "+60.0 ms"


def test_the_characteristic_has_the_load_blinder_and_its_shots(mixed):
    with editing(mixed) as run:
        run["steps"] = [step for step in run["steps"] if step["test"] == "load"]
    (picture,) = blocks_of(section(build_report(mixed), "Distance protection"), Picture)
    svg = picture.svg()
    assert ">load blinder<" in svg
    assert ">tripped<" in svg
    assert ">no trip<" in svg


def test_the_right_values_of_a_failed_step_show_no_pass(mixed):
    rows = result_rows(build_report(mixed), "again")[:3]
    assert [row.cells[1].text for row in rows] == ["trip time", "dead time", "recloses"]
    assert [row.cells[-1].text for row in rows] == ["in tolerance", "fail", "in tolerance"]
    assert {row.tone for row in rows} == {"fail"}


def test_a_search_that_found_the_right_reach_with_a_wrong_shot_shows_no_pass(mixed):
    with editing(mixed) as run:
        step = entry(run["steps"], "hunt/BC 87°")
        late = {"verdict": "fail", "messages": [{"code": "late", "values": {"time": "1 ms", "limit": "0 ms"}}]}
        step.update(late)
        entry(run["shots"], step["shots"][0]).update(late)
    report = build_report(mixed)
    assert [row.cells[-1].text for row in result_rows(report, "hunt")] == ["in tolerance", "fail"]
    assert summary_line(report, "hunt")[3] == "late trip"


def test_the_right_shots_of_a_failed_search_show_no_pass(mixed):
    names = fail_the_search(mixed)
    drawn = sheets(build_report(mixed), "hunt")
    assert [sheet.badge.text for sheet in drawn] == ["fail"] * len(names)
    assert {text.tone for text in blocks_of(drawn, Text)} == {"soft", "fail", ""}


def test_the_right_shots_of_a_failed_search_are_not_drawn_green(mixed):
    def first_picture():
        (sheet,) = sheets(build_report(mixed), name)
        return blocks_of(sheet.blocks, Picture)[0].svg()

    with editing(mixed) as run:
        name = entry(run["steps"], "hunt/BC 87°")["shots"][0]
        run["report"]["waveforms"] = [name]
    assert ALLOWED in first_picture()
    fail_the_search(mixed)
    assert ALLOWED not in first_picture()


def test_the_shots_of_a_search_that_was_cut_short_show_no_pass(failure):
    with editing(failure) as run:
        begun = entry(run["steps"], "hunt/BC 87°")["shots"][:2]
        kept = [*(name for step in run["steps"][:3] for name in step["shots"]), *begun]
        run.update(verdict="aborted", steps=run["steps"][:3], shots=[entry(run["shots"], name) for name in kept])
        run["report"]["waveforms"] = ["hunt"]
    assert [sheet.badge.text for sheet in sheets(build_report(failure), "hunt")] == ["aborted"] * 2
