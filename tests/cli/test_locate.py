"""`testset locate`, on field records and on those that `testset simulate` writes."""

from dataclasses import replace
from datetime import datetime

import pytest

from tests.helpers import command, edited, steady
from testset.cli import execute
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import from_waveform
from validation.phasor_cases import clean_case

SHORT = "line-525kv-50km"


def save(path, waveform, ct_ratio=1.0, vt_ratio=1.0):
    start = datetime(2024, 1, 1)
    write_comtrade(from_waveform(waveform, {}, station="s", start=start, ct_ratio=ct_ratio, vt_ratio=vt_ratio), path)
    return path


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """Secondary records of both ends, with no ratios."""
    folder, ends = tmp_path_factory.mktemp("ends"), clean_case(SHORT, "BG", at_km=12).ends
    return [save(folder / f"{index}.cfg", end.waveform) for index, end in enumerate(ends)]


def test_the_field_pair_with_clocks_seven_seconds_apart(shared, capsys):
    records = shared / "records"
    paths = records / "cn-xtz/xtz.cfg", records / "cn-ygz/ygz.cfg"
    code, found, errors = command(capsys, "locate", *paths, "--line", records / "cn-xtz/line.toml")
    assert code == 0
    assert found["method"] == "two-ended"
    assert found["fault_type"] == "AG"
    assert found["distance_km"] == pytest.approx(31.5, abs=1.5)
    assert "several feeders" in errors


def test_the_sel_311l_record_agrees_with_its_relay(shared, capsys):
    folder = shared / "records/sel311l-cg"
    flags = "--line", folder / "settings.toml", "--length-km", 10
    code, found, _ = command(capsys, "locate", folder / "1991-ascii-sel.cfg", *flags)
    assert code == 0
    assert found["fault_type"] == "CG"
    assert found["fraction"] == pytest.approx(0.84, abs=0.03)


def test_three_simulated_records(tmp_path, capsys):
    fault = "--fault", "BC", "--line", "RT", "--at-km", 80, "--duration", 0.08, "--rate", 4000
    paths = command(capsys, "simulate", "tee-525kv", *fault, "--out", tmp_path)[1]["records"].values()
    for line in ("tee-525kv", "three-terminal"):
        _, found, _ = command(capsys, "locate", *paths, "--line", line)
        assert found["leg"] == "third"
        assert found["distance_km"] == pytest.approx(520, abs=0.5)
    code, refusal, _ = command(capsys, "locate", *paths, "--line", "line-525kv")
    assert code == 2
    assert "[tee.remote]" in refusal["error"]


def test_waves_with_a_measured_speed_a_zone_and_a_lattice(tmp_path, capsys):
    (tmp_path / "close.toml").write_text(
        'duration_s = 0.01\nopen_at_start = ["local", "remote"]\n'
        'switching = [{ action = "close", terminal = "local", at_s = 0 }]'
    )
    simulate = "simulate", "line-525kv-400km", "--rate", 200_000, "--prefault", 0.03, "--out"
    closing = command(capsys, *simulate, tmp_path / "a", "--scenario", tmp_path / "close.toml")[1]["records"]["local"]
    fault = command(capsys, *simulate, tmp_path, "--fault", "AB", "--at-km", 350, "--duration", 0.04)[1]["records"]
    slow = edited("line", "line-525kv", tmp_path / "line.toml", {"c1_nf_per_km": 14.5})
    flags = "--line", slow, "--energisation", closing, "--plot", tmp_path / "lattice.png"
    _, found, _ = command(capsys, "locate", *fault.values(), *flags)
    assert found["method"] == "tw-two-ended"
    assert found["zone"] == 2
    assert found["distance_km"] == pytest.approx(350, abs=0.5)
    assert (tmp_path / "lattice.png").read_bytes().startswith(b"\x89PNG")


def test_ratios_come_from_flags_where_the_files_lack_them(bare, capsys):
    code, refusal, _ = command(capsys, "locate", *bare, "--line", SHORT)
    assert code == 2
    assert "--ct-ratio" in refusal["error"]
    assert execute(["locate", *map(str, bare), "--line", SHORT, "--ct-ratio", "600", "--vt-ratio", "4500"]) == 0
    assert "BG fault 12.00 ± " in capsys.readouterr().out


def test_maps_go_to_the_records_in_order(bare, capsys):
    flags = "locate", *bare, "--line", SHORT, "--ct-ratio", 600, "--vt-ratio", 4500
    inverted = "IA=-IA,IB=-IB,IC=-IC"
    for maps in (("--remote-map", inverted), ("--map", "IA=IA", "--map", inverted)):
        _, found, _ = command(capsys, *flags, *maps)
        assert found["mappings"]["local"]["IA"] == "IA"
        assert found["mappings"]["remote"]["IA"] == "-IA"
        assert found["place"] == "unknown"
        assert "reversed" in found["error"]


def test_a_fault_off_the_line_is_an_answer_and_no_fault_is_a_refusal(tmp_path, capsys):
    end = clean_case("meshed-132kv-50hz", line="behind", at_km=5).ends[0]
    path = save(tmp_path / "behind.cfg", end.waveform, end.ct_ratio, end.vt_ratio)
    code, found, _ = command(capsys, "locate", path, "--line", "meshed-132kv-50hz")
    assert code == 0
    assert found["distance_km"] is None
    assert found["place"] == "behind"
    code, found, _ = command(capsys, "locate", save(tmp_path / "load.cfg", steady(), 600, 4500), "--line", SHORT)
    assert code == 2
    assert found["distance_km"] is None
    assert "shows no fault" in found["error"]


@pytest.mark.parametrize(
    ("changes", "flags", "words"),
    [
        ({"z1_ohm_per_km": "0.03-0.3j"}, (), "z1_ohm_per_km"),
        ({"frequency_hz": 50}, (), "60 Hz system"),
        ({}, ("--method", "guess"), "two-ended"),
        ({}, ("--ct-ratio", 0), "1200:5"),
        ({}, ("--scale", 1, "--scale", 1, "--scale", 1), "3 times"),
        ({}, ("--length-km", 5), "its own length"),
        ({}, ("--vt-ratio", 1, "--vt-ratio", 1, "--vt-ratio", 1), "--vt-ratio is given 3 times"),
        ({}, ("--third-map", "IA=IA"), "more maps than records"),
        ({}, ("--map", "IA=IA", "--map", "IA=IA", "--remote-map", "IA=IA"), "for the same record"),
    ],
)
def test_refusals_name_the_cause(bare, tmp_path, capsys, changes, flags, words):
    line = edited("line", "line-525kv", tmp_path / "line.toml", changes)
    code, refusal, _ = command(capsys, "locate", *bare, "--line", line, *flags)
    assert code == 2
    assert words in refusal["error"]


def test_a_ratio_written_as_kilovolts_to_volts_is_not_believed(tmp_path, capsys):
    path = save(tmp_path / "r.cfg", clean_case(SHORT, at_km=12).ends[0].waveform, 400, 525 / 115)
    code, found, _ = command(capsys, "locate", path, "--line", SHORT)
    assert code == 2
    assert "Give --vt-ratio" in found["error"]


def test_a_clipped_current_and_a_copied_record(tmp_path, capsys):
    end = clean_case(SHORT, at_km=12).ends[0]
    samples = end.waveform.samples.copy()
    rail = abs(samples[3]).max() / 2
    samples[3] = samples[3].clip(-rail, rail)
    clipped = replace(end.waveform, samples=samples)
    paths = [save(tmp_path / name, clipped, end.ct_ratio, end.vt_ratio) for name in ("a.cfg", "b.cfg")]
    assert "is clipped" in command(capsys, "locate", paths[0], "--line", SHORT)[1]["error"]
    assert "a copy" in command(capsys, "locate", *paths, "--line", SHORT)[1]["error"]
