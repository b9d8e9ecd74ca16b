import numpy as np
import pytest

from tests.formats.samples import HEADINGS, NAMES, TIMES_S, played, rows_text, waves, write_csv
from testset.errors import InputError
from testset.formats.read import read_record

BY_NUMBER = {name: f"#{k}" for k, name in enumerate(NAMES, 2)}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="r.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def assert_is_the_waves(converted, within=1e-6):
    assert converted.waveform.rate_hz == 2000
    np.testing.assert_allclose(converted.waveform.samples, waves(), atol=within)


@pytest.mark.parametrize(
    ("above", "per_second", "kilo", "style"),
    [
        ("Time (s),VA (V),VB (V),VC (V),IA (A),IB (A),IC (A)\n", 1, 1, {}),
        ("Bay 3;;\n2024\n\nZeit;UL1;UL2;UL3;IL1;IL2;IL3\nms;V;V;V;A;A;A\n", 1e3, 1, {"separator": ";", "decimal": ","}),
        ("t/µs\tVa/kV\tVb/kV\tVc/kV\tIa/kA\tIb/kA\tIc/kA\r", 1e6, 1e3, {"separator": "\t", "end": "\r"}),
        ("time_ms,VA_V,VB_V,VC_V,IA_A,IB_A,IC_A,\r\n", 1e3, 1, {"end": ",\r\n\r\n"}),
        ("# t [s] VA [V] VB [V] VC [V] IA [A] IB [A] IC [A]\n", 1, 1, {"separator": "  ", "form": "16.8E"}),
        ("t V_A V_B V_C I_A I_B I_C\n[s] [V] [V] [V] [A] [A] [A]\n", 1, 1, {"separator": " ", "decimal": ","}),
        (
            'sep=,\n"t","Ua","Ub","Uc","Ia","Ib","Ic"\ns,V,V,V,A,A,A\n"',
            1,
            1,
            {"separator": '","', "decimal": ",", "end": '"\n"'},
        ),
        ("Время, мс|Ua, В|Ub, В|Uc, В|Ia, А|Ib, А|Ic, А\n", 1e3, 1, {"separator": "|"}),
        ("//ADF file created by PlotXY\nt\tvSa\tvSb\tvSc\tiSaRa\tiSbRb\tiScRc\t\n", 1, 1, {"separator": "\t"}),
    ],
)
def test_layouts(saved, above, per_second, kilo, style):
    text = above + rows_text([TIMES_S * per_second, *waves() / kilo], **style)
    assert_is_the_waves(played(saved(text.removesuffix('"'))))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(saved, encoding):
    record = read_record(saved("Tempo (µs)\tTensão (kV)\n0\t1,5\n100\t2\n200\t-3\n", "r.TXT", encoding))
    assert record.analog[0].name == "Tensão"
    assert record.analog[0].values.tolist() == [1.5, 2, -3]
    assert record.duration_s == pytest.approx(200e-6)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (("1.234", "0.5"), (1.234, 0.5)),
        (("1.234", "0,5"), (1234, 0.5)),
        (("1,234.5", "-2,000"), (1234.5, -2000)),
        (("1 234,5", "−1,5E-2"), (1234.5, -0.015)),
        (("0.15D+01", "0.1234-100"), (1.5, 0.1234e-100)),
        (("#N/A", "9.9E37"), (np.nan, np.nan)),
    ],
)
def test_numbers(saved, cells, values):
    record = read_record(saved(f"t [ms];I [A]\n0;7\n1;{cells[0]}\n2;{cells[1]}\n"))
    np.testing.assert_array_equal(record.analog[0].values[1:], values)
    assert any("missing" in warning for warning in record.warnings) == np.isnan(values[0])


def test_a_mark_that_could_be_either_is_refused_until_settled(saved):
    path = saved("t [ms];I [A]\n0;1,234\n1;-12,500\n")
    with pytest.raises(InputError, match=r"1,234 .* map='DECIMAL=comma'"):
        read_record(path)
    assert [read_record(path, None, {"decimal": mark}).analog[0].values[0] for mark in ("comma", "point")] == [
        1.234,
        1234,
    ]


def test_bare_columns_at_a_megahertz_are_mapped_by_their_place_in_the_file(saved):
    times_s = np.arange(2000) / 1e6
    timed = saved(rows_text([times_s, *waves(times_s)], " ", form=".7E"), "timed.txt")
    bare = saved(rows_text(waves(times_s), " ", form=".7E"), "bare.txt")
    numbers = {name: str(k) for k, name in enumerate(NAMES, 1)}
    for path, mapping in (timed, BY_NUMBER), (bare, numbers | {"T": "1MHz"}), (bare, numbers | {"T": "1 us"}):
        waveform = played(path, map=mapping, values="secondary").waveform
        assert waveform.rate_hz == 1e6
        np.testing.assert_allclose(waveform.samples, waves(times_s), atol=1e-5)
    with pytest.raises(InputError, match=r"column 2, column 3.* map='VA=name'"):
        played(timed)
    with pytest.raises(InputError, match=r"column 2 has no unit.*`values`"):
        played(timed, map=BY_NUMBER)


@pytest.mark.parametrize(("per_second", "unit"), [(1, "as seconds"), (1e3, "as milli"), (1e6, "as micro")])
def test_the_waves_show_the_unit_of_time_and_the_frequency(saved, per_second, unit):
    record = read_record(saved(rows_text([TIMES_S * per_second, *waves()])))
    assert record.duration_s == pytest.approx(TIMES_S[-1])
    assert record.frequency_hz == 50
    assert unit in record.warnings[0]


def test_settings_for_the_other_frequency_are_refused(tmp_path):
    with pytest.raises(InputError, match="60 Hz system"):
        played(write_csv(tmp_path / "r.csv", TIMES_S / 1.2, waves()))


def test_an_oscilloscope_with_current_probes(saved):
    above = "X,CH1,CH2,CH3,CH4,CH5,CH6,Start,Increment,\nSequence" + ",Volt" * 6 + ",-1e-2,5e-4\n"
    path = saved(above + rows_text([np.arange(120) + 22, *waves(amps=0.2)], end=",\n"))
    mapping = {name: f"CH{k}" for k, name in enumerate(NAMES, 1)}
    with pytest.raises(InputError, match=r"IA=name\[10A\]"):
        played(path, map=mapping)
    assert_is_the_waves(played(path, map=mapping | {"IA": "CH4[10A]"}))


def test_a_stated_unit_holds_for_the_whole_set(saved):
    path = saved("t [s]," + ",".join(NAMES) + "\n" + rows_text([TIMES_S, *waves(volts=1, amps=0.4)]))
    assert_is_the_waves(played(path, map={"VB": "VB[90 kV]", "IA": "IA[kA]"}))
    for mapping in {"VA": "VA[A]"}, {"VA": "VA[0V]"}, {"VA": "VA[V]", "VB": "VA[kV]"}:
        with pytest.raises(InputError, match="one unit of voltage"):
            played(path, map=mapping)


def test_a_phase_is_not_taken_for_a_unit(saved):
    record = read_record(saved("t [s],I_A,I_B,I_C,V(R),V(S),V(T),Bus 220 kV\n0,1,2,3,4,5,6,7\n0.001,1,2,3,4,5,6,7\n"))
    assert [channel.unit for channel in record.analog] == [""] * 7


def test_clock_times_notes_and_contacts(saved):
    rows = [f"{k},2020-02-01 10:00:{59.998 + k / 2000:.4f},ok,{k},{k // 2}" for k in range(4)]
    record = read_record(saved("\n".join(["n,Stamp,Note,IA (A prim),Trip", *rows, "Total,,,6,2"])))
    assert record.times_s == pytest.approx(TIMES_S[:4])
    assert record.analog[1].side == "primary"
    assert record.analog[1].values.tolist() == [0, 1, 2, 3]
    assert record.digital[0].name == "Trip"
    assert record.digital[0].values.tolist() == [False, False, True, True]
    assert "Total" in record.warnings[0]
    assert "Note" in record.warnings[1]


@pytest.mark.parametrize("form", [".3f", ".4f", ".2e"])
def test_rounded_times_are_made_even(saved, form):
    times_s = np.arange(600) / 2400
    record = read_record(saved("t [s],x [V]\n" + "".join(f"{t:{form}},1\n" for t in times_s)))
    np.testing.assert_allclose(record.times_s, times_s, atol=2e-5)


@pytest.mark.parametrize("lost", [[60], [30, 80], [20, 21, 22, 90]])
def test_lost_rows_stay_a_gap(tmp_path, lost):
    kept = np.delete(np.arange(120), lost)
    path = write_csv(tmp_path / "r.csv", kept / 1000, waves(kept / 1000), form=".3f")
    assert read_record(path).times_s == pytest.approx(kept / 1000)
    assert any("left out" in warning for warning in played(path).warnings)


def test_a_cut_last_row_is_dropped(saved):
    record = read_record(saved(",".join(HEADINGS) + "\n" + rows_text([TIMES_S, *waves()])[:-30]))
    assert len(record.times_s) == 119
    assert "not whole rows" in record.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no columns of numbers"),
        ("VA,IA\n3,1\n1,2\n2,0\n", "no column is clearly the time.*T=1MHz"),
        ("0,3\n1,1\n2,2\n", "no column is clearly the time"),
        ("time,IA\n0,3\n0.5,1\n1,2\n", r"no unit.*T=#1\[ms\]"),
        ("t [cycles],IA\n0,3\n0.5,1\n1,2\n", "'cycles' is not known"),
        ("t [s],IA,time [s],IB\n0,1,0,2\n1,1,2,2\n", "could each be the time"),
        ("t [s],IA\n0,1\n2,1\n1,1\n3,1\n", "does not advance at sample 3"),
        ("t [s],IA\n0,1\n,1\n2,1\n", "sample 2 has no time"),
        ("t [s],IA,IB\n0,1,2\n1,1,5,2\n2,1,2\n", "line 3 has 4 cells"),
        ("t [s],IA,IB\n0,1,2\n1,1\n2,1,2\n", "line 3 has 2 cells"),
        ("t [s],IA,IB\n0,1O,2\n1,1,2\n2,1,2\n", "line 2, column 2"),
        ("t [s],IA,IB\n#VALUE!,1.5,2\n1,1,2\n2,1,2\n", "line 2, column 1"),
        ("t [s],IA\n0,1\n1,(2)\n2,(3)\n", "line 3, column 2"),
        ("t [s],IA\nms,A\n0,1\n1,2\n", "'s or ms' is not known"),
        ("t [s];IA\n0.5;1\n1;1,5\n", "line 3, column 2 .* decimal point"),
        ("1," * 10_001 + "\n", "beyond the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_unclear_is_refused(saved, text, message):
    with pytest.raises(InputError, match=rf"r\.csv: .*{message}"):
        read_record(saved(text))


def test_headings_that_do_not_fit_name_nothing(saved):
    record = read_record(saved("IA,IB\n0,5,6\n0.001,5,6\n"))
    assert [channel.name for channel in record.analog] == ["column 2", "column 3"]
    assert "does not fit" in record.warnings[0]
