"""What the report says that its verdicts rest on, and what they leave untested."""

from tests.report.support import (
    blocks_of,
    editing,
    entry,
    group,
    prose,
    result_rows,
    section,
    summary_line,
    texts,
)
from testset.plans.record.folder import read_run
from testset.report import wording
from testset.report.build import build_report
from testset.report.model import Cell, Facts, Table, Text

OWN = "The plan's own shots"


def leads(report):
    return [text.lead for text in section(report, "Method") if text.lead]


def test_each_test_names_its_basis_and_a_mixed_one_names_each_steps(mixed):
    report = build_report(mixed)
    assert group(report, "Results", "hunt").aside == "Judged by settings and data sheet"
    assert "Judged by" not in result_rows(report, "hunt")[0].detail
    steady, stated, swing = result_rows(report, OWN)
    assert "Judged by settings and data sheet" in steady.detail
    assert "Judged by result stated in the plan" in stated.detail
    assert "Judged by several relay designs" in swing.detail
    assert "half-cycle-64:\N{NBSP}no\N{NBSP}trip" in swing.detail
    assert "several relay designs (1); result stated in the plan (1)." in prose(report.summary)


def test_the_expected_time_is_the_set_one_and_the_reference_relay_only_stands_beside_a_stated_one(mixed):
    steady, stated, _ = result_rows(build_report(mixed), OWN)
    assert steady.cells[2] == Cell("0.0 ms", detail="Z1")
    assert stated.cells[2] == Cell("trip")
    assert stated.cells[4].text == "–"
    assert "Reference relay: Z1 at " in stated.detail


def test_a_shot_in_the_band_has_no_expected_time_and_no_deviation(mixed):
    with editing(mixed) as run:
        entry(run["shots"], "steady")["expected"].update(set_time_s=None, must_trip=False, in_band=True)
    report = build_report(mixed)
    assert result_rows(report, OWN)[0].cells[2] == Cell("either")
    assert summary_line(report, "steady")[3] == "–"


def test_a_reference_relay_that_disagrees_is_reported_though_the_shot_passed(mixed):
    with editing(mixed) as run:
        entry(run["shots"], "edge/BC 87° inside")["expected"]["reference_agrees"] = False
    report = build_report(mixed)
    assert "Reference relay: outside the limits" in result_rows(report, "edge")[-1].detail
    assert "On 1 of the shots the reference relay itself is outside the limits" in prose(report.summary)


def test_the_method_describes_the_bases_that_were_used_with_the_data_sheet(mixed):
    report = build_report(mixed)
    assert leads(report) == [
        "Judged by settings and data sheet",
        "Judged by several relay designs",
        "Judged by result stated in the plan",
    ]
    assert "never on real hardware" in prose(section(report, "Method"))
    figures = dict(blocks_of(section(report, "Tolerances"), Facts)[0].rows)
    assert figures["Longest operate time"] == "45.0 ms, contact included"
    assert figures["Reach"] == "±5 %, or ±0.01 Ω if more"


def test_a_simulated_relays_design_is_named(mixed, failure):
    assert "design “cosine-16”. The reference relay is “modern”." in prose(build_report(mixed).summary)
    assert "design “modern”, as is the reference relay." in prose(build_report(failure).summary)
    with editing(mixed) as run:
        run["simulated"] = False
    assert "software relay" not in prose(build_report(mixed).summary)


def test_what_was_not_tested_is_what_the_audit_found(mixed):
    with editing(mixed) as run:
        run["audit"] = {
            "caught": [{"setting": "wiring.IA", "change": "open", "step": "steady"}],
            "missed": [
                {"setting": "zones.Z2.delay_s", "change": "0.3"},
                {"setting": "zones.Z2.delay_s", "change": "0.5"},
                {"setting": "stub", "change": "on"},
            ],
            "hidden": [{"setting": name, "change": "1", "reason": "Why not"} for name in ("a", "a", "b")],
        }
    report = build_report(mixed)
    brief = "catch 1 of 4 single mistakes in the settings and wiring (25 %). Not tested: zones.Z2.delay_s; stub."
    assert brief in prose(report.summary)
    assert brief in " ".join(wording.untested(read_run(mixed)))
    blocks = section(report, "What was not tested")
    missed, hidden = blocks_of(blocks, Table)
    assert texts(missed) == [["zones.Z2.delay_s", "0.3; 0.5"], ["stub", "on"]]
    assert texts(hidden) == [["Why not", "a; b"]]
    assert "Only steps of steady phasors were audited." in prose(blocks)


def test_the_summary_counts_the_untested_settings_that_it_does_not_name(mixed):
    report = build_report(mixed)
    listed = blocks_of(section(report, "What was not tested"), Table)[0].rows
    assert f"; and {len(listed) - 8} more." in prose(report.summary)


def test_a_run_of_the_earlier_release_claims_no_audit_and_no_data_sheet(earlier_release):
    report = build_report(earlier_release)
    assert "No audit was made of this run" in prose(report.summary)
    assert section(report, "What was not tested") == []
    assert leads(report) == ["Judged by one relay design"]
    figures = blocks_of(section(report, "Tolerances"), Facts)[0].rows
    assert [label for label, _ in figures] == ["Reach", "Pickup", "Timer"]
    assert "RMS phasors" not in blocks_of(section(report, "Results"), Text)[0].text
