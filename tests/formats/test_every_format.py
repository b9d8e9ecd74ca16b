"""Seeded round trips and mutations of the formats that are not COMTRADE."""

import random

import comtrade
import numpy as np
import pytest

from tests.formats.samples import waves, write_cev, write_csv, write_pl4, write_pscad
from testset.analysis.inspection import inspect_record, summarise
from testset.errors import InputError
from testset.formats.conditioning.secondary import ReadOptions, to_waveform
from testset.formats.convert import convert_record
from testset.formats.read import read_record

WRITERS = {
    "r.csv": write_csv,
    "r.tsv": lambda *given: write_csv(*given, "\t", ",", ".9E"),
    "r.txt": lambda *given: write_csv(*given, "  "),
    "r.inf": write_pscad,
    "r.pl4": write_pl4,
    "r.cev": lambda path, _, rows: write_cev(path, rows, summary_a=0),
}
SEEDS = range(60)
INSERTS = [*(bytes([byte]) for byte in b',;\t \n\r-.0"e:\x00\xff'), b"", b"1e308", b"1e-308", b"9" * 20, b"nan"]


@pytest.mark.parametrize("name", WRITERS)
def test_values_survive_reading_and_conversion(tmp_path, name):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        count = rng.integers(2, 60)
        times_s = np.arange(count) / (800 if name == "r.cev" else 10 ** rng.uniform(2.5, 7))
        rows = rng.normal(size=(6, count)) * 10 ** rng.uniform(-4, 6, (6, 1))
        path = WRITERS[name](tmp_path / name, times_s, rows)
        rows = rows[[3, 4, 5, 0, 1, 2]] if name == "r.cev" else rows
        cfg = convert_record(path, tmp_path / "out.cfg", ReadOptions(), None, True)[0][0]
        theirs = comtrade.load(str(cfg), use_double_precision=True, use_numpy_arrays=True, ignore_warnings=True)
        readings = [(r.times_s, [c.values for c in r.analog]) for r in (read_record(path), read_record(cfg))]
        for times, values in (*readings, (theirs.time, theirs.analog)):
            np.testing.assert_allclose(times, times_s, rtol=3e-7)
            assert (np.abs(values[:6] - rows) <= 1e-7 * np.abs(rows).max(axis=1, keepdims=True)).all()
        np.testing.assert_allclose(theirs.analog, readings[1][1], rtol=1e-14)


@pytest.mark.parametrize("name", WRITERS)
def test_mutated_files_give_a_result_or_a_refusal(tmp_path, name):
    times_s = np.arange(20) / 800
    WRITERS[name](tmp_path / name, times_s, waves(times_s))
    files = {file: file.read_bytes() for file in sorted(tmp_path.iterdir())}
    refusals = []
    for seed in SEEDS:
        dice, mutated = random.Random(seed), dict(files)
        for file in dice.choices(list(files), k=dice.randint(1, 3)):
            raw = mutated[file]
            at = dice.randint(0, min(len(raw), dice.choice([200, 9999])))
            mutated[file] = raw[:at] + dice.choice(INSERTS) + raw[at + dice.choice([0, 1, 1, 1, 2, 9, 9999]) :]
        for file, raw in mutated.items():
            file.write_bytes(raw)
        options = ReadOptions(map={"CHECKSUMS": "ignore"} if seed % 2 else {})
        try:
            record = read_record(tmp_path / name, None, options.map)
            assert (np.diff(record.times_s) > 0).all()
            assert all(len(c.values) == len(record.times_s) for c in (*record.analog, *record.digital))
            summarise(inspect_record(record, options))
            to_waveform(record, options, frequency_hz=50, ct_ratio=100, vt_ratio=1000)
        except InputError as error:
            refusals.append(str(error))
    assert 0 < len(refusals) < len(SEEDS)
    assert all(refusal.startswith(str(tmp_path)) for refusal in refusals)
