import numpy as np
import pytest

from tests.formats.samples import TIMES_S, played, waves, write_pl4, write_pscad
from testset.errors import InputError
from testset.formats.read import read_record

METERS = ["P", "Q", "Vrms", "Freq", "Brk", "Angle", "Ea", "Eb", "Ec", "Is:1", "Is:2", "Is:3"]


@pytest.fixture
def pscad(tmp_path):
    rows = [*np.ones((6, len(TIMES_S))), *waves(amps=0.4)]
    return write_pscad(tmp_path / "Case.inf", TIMES_S, rows, METERS, [""] * 6 + ["kV"] * 3 + ["kA"] * 3)


def test_any_file_of_a_pscad_run_opens_all_of_it(pscad):
    pscad.with_name("Case_02.out").rename(pscad.with_name("case_02.OUT"))
    for name in "Case.inf", "Case_01.out", "case_02.OUT":
        converted = played(pscad.with_name(name))
        assert list(converted.mapping.values()) == METERS[6:]
        np.testing.assert_allclose(converted.waveform.samples, waves(), atol=1e-9)


def test_pscad_files_must_be_of_one_run(pscad):
    second = pscad.with_name("Case_02.out")
    text = second.read_text()
    second.write_text(text[: len(text) // 2])
    record = read_record(pscad)
    assert len(record.times_s) < 61
    assert any("differ in length" in warning for warning in record.warnings)
    first = pscad.with_name("Case_01.out").read_text()
    for content, message in (text.replace("5.00000000000000E-04", "6E-4"), "not those of"), (first, "implies 3"):
        second.write_text(content)
        with pytest.raises(InputError, match=rf"Case_02\.out: .*{message}"):
            read_record(pscad)
    second.unlink()
    with pytest.raises(InputError, match=r"Case_02\.out is missing"):
        read_record(pscad)


def test_kilovolts_without_a_unit_are_not_played_as_volts(tmp_path):
    path = write_pscad(tmp_path / "c.inf", TIMES_S, waves(amps=0.4), units=[""] * 6)
    with pytest.raises(InputError, match=r"VA=name\[kV\]"):
        played(path, values="primary")


def test_an_inf_file_may_be_comtrades(typed):
    inf = typed().with_suffix(".inf")
    inf.write_text("[Public Record_Information]\n")
    assert read_record(inf).station == "SUB"


def test_pl4_names_give_the_mapping(tmp_path):
    names = [f"4{bus}{p}" for bus in ("S", "FAR") for p in "ABC"] + [f"9S{p}    LINE{p}" for p in "ABC"] + ["2TACS  X"]
    primary = waves(volts=90e3, amps=400)
    converted = played(
        write_pl4(tmp_path / "c.pl4", TIMES_S, [*primary[:3], *primary[:3] / 2, *primary[3:], TIMES_S], names)
    )
    assert converted.mapping["VB"] == "v:SB"
    assert converted.mapping["IC"] == "c:SC-LINEC"
    np.testing.assert_allclose(converted.waveform.samples, waves(), atol=1e-4)


def test_single_precision_times_are_made_even(tmp_path):
    times_s = 9 + np.arange(3000) * 2e-6
    record = read_record(write_pl4(tmp_path / "c.pl4", times_s, waves(times_s)))
    np.testing.assert_allclose(np.diff(record.times_s), 2e-6, rtol=1e-9)


def test_other_pl4_files(tmp_path):
    path = write_pl4(tmp_path / "c.pl4", np.append(TIMES_S[:-1], -9999), waves())
    assert len(read_record(path).times_s) == 119
    raw = path.read_bytes()
    path.write_bytes(raw[:-60])
    assert len(read_record(path).times_s) == 117
    assert "cut short" in read_record(path).warnings[0]
    for content, message in (
        (raw[1:], "NEWPL4 = 2"),
        (raw[:100], "damaged"),
        (raw[:48] + b"\x7f" * 4 + raw[52:], "limit"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_record(path)
    with pytest.raises(InputError, match="frequency scan"):
        read_record(write_pl4(path, TIMES_S, waves(), run=2))
