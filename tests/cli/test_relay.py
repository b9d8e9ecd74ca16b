"""`testset relay`: what it says of simulated and field records."""

import json
from dataclasses import replace
from datetime import datetime

import comtrade
import numpy as np
import pytest

from tests.helpers import SETTINGS, UFF, command, edited, fault
from tests.relay.support import both_ends, grid
from testset.analysis.relay_event import EventInputs, analyse_event
from testset.cli import execute
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import ReadOptions, from_waveform
from testset.formats.read import read_record
from testset.views.relay_event import draw


def saved(path, waveform):
    record = from_waveform(waveform, {}, station="test", start=datetime(2020, 1, 1), ct_ratio=600, vt_ratio=4500)
    write_comtrade(record, path)
    return path


def relay(capsys, record, *flags, settings="demo"):
    code, answer, _ = command(capsys, "relay", record, "--settings", settings, *flags)
    assert code == 0, answer
    return answer


@pytest.mark.parametrize(
    ("at_pct", "changes", "zone", "reason"),
    [
        (100, {}, "Z1", "stayed outside it (loop BG measured 8.91 Ω at 87°)"),
        (100, {}, "Z2", "short of its 400 ms"),
        (50, {"zones.1.trips": False}, "Z2", "is not set to trip"),
        (50, {"zones.0.loops": "phase"}, "Z1", "does not measure the faulted loop"),
        (50, {"fault_detector_a": 20}, "Z1", "below the fault detector"),
        (50, {"directional.z2_forward_ohm": -100, "directional.z2_reverse_ohm": 0}, "Z1", "did not say forward"),
    ],
)
def test_it_says_why_a_zone_did_not_trip(tmp_path, capsys, at_pct, changes, zone, reason):
    settings = edited("settings", "demo", tmp_path / "settings.toml", changes)
    answer = relay(capsys, saved(tmp_path / "r.cfg", fault("BG", at_pct, postfault_s=0)), settings=settings)
    assert reason in answer["why_not"][zone]


def test_an_idle_loop_after_clearing_is_not_given_as_the_reason(tmp_path, capsys):
    opening = [{"action": "open", "at_s": 0.05}]
    local, _ = both_ends(grid(), faults=[{"type": "AG", "at_km": 60}], switching=opening, duration_s=0.2)
    assert "stayed outside" in relay(capsys, saved(tmp_path / "r.cfg", local), settings="full")["why_not"]["Z3"]


def test_it_prints_the_events_and_writes_the_elements(tmp_path, capsys):
    record, out = saved(tmp_path / "r.cfg", fault("CA", 40)), tmp_path / "out"
    assert execute(["relay", str(record), "--settings", "full"]) == 0
    text = capsys.readouterr().out
    assert all(words in text for words in ("32Q forward", "Fault: CA", "Z3 did not trip", "Z1, loop CA"))

    answer = relay(capsys, record, "--out", out, settings="full")
    written = comtrade.load(answer["files"]["elements"])
    rows = dict(zip(written.status_channel_ids, written.status, strict=True))
    on_s = written.time[int(np.argmax(rows["TRIP"]))]
    assert on_s == pytest.approx(answer["inception_s"] + answer["trip_time_s"], abs=1e-4)
    assert any(rows["Z1 CA"])
    assert not any(rows["Z3"])
    assert "Z1" not in answer["why_not"]
    assert (out / "elements.png").read_bytes().startswith(b"\x89PNG")
    assert command(capsys, "relay", record, "--settings", "full", "--out", out)[0] == 2


def test_the_far_ends_record_gives_the_permission(tmp_path, capsys):
    ends = both_ends(grid(), faults=[{"type": "AG", "at_km": 235}], duration_s=0.1)
    local, remote = (saved(tmp_path / name, end) for name, end in zip(("l.cfg", "r.cfg"), ends, strict=True))
    answer = relay(capsys, local, "--remote", remote, "--channel-delay", 0.03)
    assert answer["element"] == "Z2 with POTT"
    assert answer["trip_time_s"] == pytest.approx(relay(capsys, remote)["pickups"]["Z2"] + 0.03, abs=0.001)
    assert relay(capsys, local)["trip_time_s"] is None
    assert command(capsys, "relay", local, "--settings", "demo", "--remote", remote, "--permissive", 0)[0] == 2


@pytest.mark.parametrize(("sign", "element"), [(1, "67N"), (-1, None)])
def test_a_neutral_current_polarises_32i(tmp_path, capsys, sign, element):
    source = fault("AG", 150, postfault_s=0)
    record = from_waveform(source, {}, station="test", start=datetime(2020, 1, 1), ct_ratio=600, vt_ratio=4500)
    neutral = replace(record.analog[3], name="NEUTRAL", values=sign * 0.4 * record.analog[3].values)
    write_comtrade(replace(record, analog=(*record.analog, neutral)), tmp_path / "r.cfg")
    changes = {"directional.order": ["32I"], "overcurrent": [{"name": "67N", "quantity": "ground", "pickup_a": 0.5}]}
    settings = edited("settings", "demo", tmp_path / "settings.toml", changes)
    assert relay(capsys, tmp_path / "r.cfg", "--polarising", "NEUTRAL", settings=settings)["element"] == element
    assert relay(capsys, tmp_path / "r.cfg", settings=settings)["element"] is None
    code, answer, _ = command(capsys, "relay", tmp_path / "r.cfg", "--settings", settings, "--polarising", "absent")
    assert code == 2
    assert "absent" in answer["error"]


@pytest.mark.parametrize("kind", ["ag", "ab", "abg", "abc"])
def test_the_spiral_of_a_compensated_line_does_not_overreach(shared, capsys, kind):
    folder = shared / "reference"
    far, near = (
        relay(capsys, folder / f"samambaia-{zone}-{kind}.cfg", settings=folder / "samambaia-settings.toml")
        for zone in ("z2", "z1")
    )
    assert far["pickups"]["Z1"] is None
    assert far["zone"] == "Z2"
    assert near["zone"] == "Z1"


def test_it_agrees_with_the_sel_311l(shared, capsys):
    folder = shared / "records/sel311l-cg"
    answer = relay(capsys, folder / "1991-ascii-sel.cfg", "--scale", 1.41421356, settings=folder / "settings.toml")
    assert answer["fault_type"] == "CG"
    assert answer["pickups"]["Z1"] is None
    assert answer["recorded"]["Z1"]["Z1G"] is None
    assert answer["pickups"]["Z2"] == pytest.approx(0.0229, abs=0.008)
    assert answer["recorded"]["Z2"]["Z2G"] == pytest.approx(0.0229, abs=0.001)


@pytest.mark.parametrize("name", ["cn-xtz/xtz.cfg", "cn-ygz/ygz.cfg"])
def test_both_ends_of_a_50_hz_field_fault_trip_the_one_pole_that_the_real_relays_did(shared, tmp_path, capsys, name):
    mapping = json.loads((shared / "records/expected.json").read_text("utf-8"))[name]["fault"]["mapping"]
    # The 52.27 km line of cn-xtz/line.toml, through the first recorder's ratios.
    changes = {"frequency_hz": 50, "ct_ratio": 320, "vt_ratio": 2200, "pott": None, "loss_of_potential": {}}
    changes |= {"line.z1_ohm": "0.321+2.345j", "line.z0_ohm": "1.365+4.766j", "zones.0.reach_ohm": 1.89}
    changes |= {"zones.1.reach_ohm": 2.84, "reclose": {"dead_s": 0.7, "single_pole": True}}
    settings = edited("settings", "demo", tmp_path / "settings.toml", changes)
    answer = relay(
        capsys, shared / "records" / name, "--map", ",".join(map("=".join, mapping.items())), settings=settings
    )
    outputs = {event["name"] for event in answer["events"] if event["name"].startswith(("TRIP_", "LOP"))}
    assert answer["fault_type"] == "AG"
    assert answer["zone"] == "Z1"
    assert outputs == {"TRIP_A"}


def test_a_spreadsheet_with_no_time_column_is_run_at_the_rate_that_map_gives(tmp_path, capsys):
    turns = 2 * np.pi * 60 * np.arange(1200) / 4000
    faulted = turns > 12 * np.pi
    volts = [94 * np.sin(turns - 2 * np.pi * k / 3) * np.where(faulted & (k == 0), 0.3, 1) for k in range(3)]
    table = np.transpose([*volts, 4 * faulted * np.sin(turns - 1.3), 0 * turns, 0 * turns])
    np.savetxt(tmp_path / "ag.csv", table, delimiter=";", header="VA;VB;VC;IA;IB;IC", comments="")
    flags = "--settings", "demo", "--map", "T=4kHz", "--values", "secondary"
    code, found, _ = command(capsys, "relay", tmp_path / "ag.csv", *flags)
    assert code == 0
    assert found["zone"] == "Z1"
    assert found["inception_s"] == pytest.approx(0.1, abs=0.001)


def test_a_relay_with_no_line_is_run_and_drawn_but_locates_nothing(tmp_path, capsys):
    overcurrent = {"name": "50N", "quantity": "ground", "direction": "both", "pickup_a": 1}
    changes = {"line": None, "zones": None, "pott": None, "overcurrent": [overcurrent]}
    settings = edited("settings", "demo", tmp_path / "settings.toml", changes)
    record = saved(tmp_path / "r.cfg", fault("AG", 20))
    answer = relay(capsys, record, "--out", tmp_path / "out", settings=settings)
    assert answer["element"] == "50N"
    assert answer["pickups"] == {}
    assert (tmp_path / "out/elements.png").read_bytes().startswith(b"\x89PNG")

    code, refusal, _ = command(capsys, "locate", record, "--line", settings, "--length-km", 10)
    assert code == 2
    assert "no [line] table" in refusal["error"]


def test_a_further_channel_is_drawn_with_the_relays_elements(tmp_path):
    record = read_record(saved(tmp_path / "r.cfg", fault("AG", 20)))
    event = analyse_event(record, ReadOptions(map={"VS": "VB"}), SETTINGS, UFF, EventInputs())
    volts = draw(event).axes[0]
    assert [line.get_label() for line in volts.lines] == ["VA", "VB", "VC", "VS"]
