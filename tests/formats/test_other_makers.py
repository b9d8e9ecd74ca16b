"""Habits of other makers' files."""

import numpy as np
import pytest

from tests.formats.samples import HEADINGS, NAMES, TIMES_S, played, rows_text, waves, write_csv
from testset.signals.channels import unit_of


def table(tmp_path, headings, times, rows):
    lines = (f"{time},{row}" for time, row in zip(times, rows_text(rows).splitlines(), strict=True))
    (tmp_path / "r.csv").write_text("\n".join([",".join(headings), *lines]))
    return played(tmp_path / "r.csv").waveform


def test_red_white_and_blue_phases(tmp_path):
    headings = ["t [s]", *(f"{name}{phase} [{unit}]" for name, unit in ("VV", "IA") for phase in "RWB")]
    np.testing.assert_allclose(table(tmp_path, headings, TIMES_S, waves()).samples, waves(), atol=1e-6)


def test_a_unit_before_the_phase(tmp_path):
    headings = [*HEADINGS[:4], *(f"Current (mA) {phase}" for phase in "ABC")]
    np.testing.assert_allclose(table(tmp_path, headings, TIMES_S, waves(amps=2000)).samples, waves(), atol=1e-6)


def test_times_of_day_with_a_zone_and_past_midnight(tmp_path):
    times = np.datetime64("2024-03-01T23:59:59.970") + np.arange(len(TIMES_S)) * np.timedelta64(500, "us")
    assert table(tmp_path, ["Time", *HEADINGS[1:]], [f"{t}+01:00" for t in times], waves()).rate_hz == 2000


@pytest.mark.parametrize("zero", [32768, 0])
def test_binary_counts_declared_as_unsigned(tmp_path, zero):
    channels = [f"{k},{n},,,{unit_of(n)},0.01,{-zero / 100},0,0,65535,1,1,S" for k, n in enumerate(NAMES, 1)]
    start = "01/03/2024,12:00:00.000000"
    lines = ["s,d,1999", "6,6A,0D", *channels, "50", "1", "2000,120", start, start, "BINARY", "1"]
    (tmp_path / "r.cfg").write_text("\n".join(lines))
    rows = np.zeros(120, [("number", "<u4"), ("stamp", "<u4"), ("counts", "<u2", 6)])
    rows["number"], rows["stamp"] = np.arange(1, 121), np.arange(120) * 500
    rows["counts"] = (np.rint(waves().T * 100) + zero) % 2**16
    (tmp_path / "r.dat").write_bytes(rows.tobytes())
    np.testing.assert_allclose(played(tmp_path / "r.cfg").waveform.samples, waves(), atol=0.006)


@pytest.mark.parametrize(
    ("amps", "clipped"),
    [(waves()[3:].clip(-1.5, 1.5).round(3), True), (waves()[3:], False), (waves()[3:].round(), False)],
)
def test_clipped_currents_are_warned_of_and_coarse_ones_are_not(tmp_path, amps, clipped):
    converted = played(write_csv(tmp_path / "r.csv", TIMES_S, [*waves()[:3], *amps]))
    assert any("clipped" in text for text in converted.warnings) == clipped
    assert bool(converted.clipped_s) == clipped
