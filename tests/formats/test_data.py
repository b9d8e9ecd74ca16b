import struct

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from testset.errors import InputError
from testset.formats.channels.mapping import suggest_mapping
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import ReadOptions, to_waveform
from testset.formats.read import read_record

NAN = np.nan


def text_rows(counts=None, stamps=None, numbers=None):
    size = len(counts or stamps or numbers)
    columns = numbers or range(1, size + 1), stamps or [""] * size, counts or [0] * size
    return "".join(f"{n},{t},{v}\n" for n, t, v in zip(*columns, strict=True))


def binary_rows(counts, code="h"):
    return b"".join(struct.pack(f"<II{code}", k + 1, 1000 * k, count) for k, count in enumerate(counts))


@pytest.mark.parametrize(
    "data",
    [
        "1,0,10\r2,1000,20\r3,2000,30",
        "\n 1, 0, +10\r\n\r\n2,1000,020\n,,\n3,2000,3.0e1\n\x1a\x00",
        "1,0,10,\n2,1000,20,\n3,2000,30,\n",
        "0,,10\n1,,20\n2,,30\n",
        "1,0,10\n2,0,20\n3,0,30\n",
        "1,0,10\n2,1000,20\n3,2000,30\n".encode("utf-16"),
    ],
)
def test_untidy_text_is_read(typed, data):
    record = read_record(typed(data))
    assert record.analog[0].values.tolist() == [10, 20, 30]
    assert record.times_s.tolist() == [0, 0.001, 0.002]
    assert record.warnings == ()


@pytest.mark.parametrize(
    ("data", "form", "values"),
    [
        ("1,0,10\n2,1000,20\n", "ASCII", [10, 20]),
        ("1,0,10\n2,1000,2", "ASCII", [10]),
        ("1,0,10\n2,1000,20\n3,20", "ASCII", [10, 20]),
        (text_rows([1, 2, 3, 4]), "ASCII", [1, 2, 3, 4]),
        (binary_rows([1, 2, 3, 4]), "BINARY", [1, 2, 3, 4]),
        (binary_rows([1, 2, 3])[:-1], "BINARY", [1, 2]),
        (binary_rows([1, 2, 3]) + b"\x1a" * 25, "BINARY", [1, 2, 3]),
        (binary_rows([1, 0]) + bytes(10), "BINARY", [1, 0]),
        (text_rows([1, 99999, ""]), "ASCII", [1, NAN, NAN]),
        (text_rows([1, 999999, "inf"]), "ASCII", [1, NAN, NAN]),
        (binary_rows([-1, -32768, 3]), "BINARY", [-1, NAN, 3]),
        (binary_rows([-32768, -(2**31), 3], "i"), "BINARY32", [-32768, NAN, 3]),
        (binary_rows([0.5, NAN, -3.4028234e38], "f"), "FLOAT32", [0.5, NAN, NAN]),
    ],
)
def test_repairs_are_warned_of_and_nothing_is_padded(typed, data, form, values):
    record = read_record(typed(data, form=form))
    np.testing.assert_array_equal(record.analog[0].values, values)
    assert record.warnings


def test_a_missing_mark_that_the_signal_passes_through_is_a_value(typed):
    wide = ["1,IA,A,,A,1,0,0,0,999900,1,1,S"]
    record = read_record(typed(text_rows([99990, 99995, 99999, 100004, 100009]), analog=wide))
    assert record.analog[0].values[2] == 99999
    record = read_record(typed(text_rows([500000, 500005, 99999, 500015, 500020]), analog=wide))
    assert np.isnan(record.analog[0].values[2])
    record = read_record(typed(binary_rows([9, 4, -1, -6, -11]), first="S,R", form="BINARY"))
    assert record.analog[0].values[2] == -1
    record = read_record(typed(binary_rows([900, 905, -1, 915, 920]), first="S,R", form="BINARY"))
    assert np.isnan(record.analog[0].values[2])


def test_binary_values_and_states(typed):
    data = struct.pack("<IIhHH", 1, 0, -4, 0x0002, 0) + struct.pack("<IIhHH", 2, 1000, 6, 0x8000, 1)
    digital = [f"{k},D{k},,," for k in range(1, 18)]
    analog = ["1,IA,A,,A,0.5,7,0,-99,99,1,1,S"]
    record = read_record(typed(data, analog=analog, digital=digital, form="BINARY"))
    assert record.analog[0].values.tolist() == [5, 10]
    on = {channel.name: channel.values.tolist() for channel in record.digital if channel.values.any()}
    assert on == {"D2": [True, False], "D16": [False, True], "D17": [False, True]}


@pytest.mark.parametrize(
    ("data", "parts", "message"),
    [
        ("", {}, "no samples"),
        (text_rows(stamps=[0, 1000, 10**17]), {}, "beyond the limit"),
        ("1,0,10\n2,1000,2,5\n3,2000,30\n", {}, "line 2 has 4"),
        ("1,0,10\n2,1000,2O\n3,2000,30\n", {}, "line 2, field 3"),
        ("1,0,10,0\n2,1000,20,2\n", {"digital": ["1,T,,,0"]}, "line 2, field 4 .*0 or 1"),
        (binary_rows([1, 2, 3], "i"), {"form": "BINARY"}, "rows are 12 bytes and the header implies 10"),
        (binary_rows([1, 2, 3, 4, 5]), {"form": "BINARY32"}, "rows are 10 bytes"),
        (text_rows([1000] * 9), {"form": "BINARY"}, "header's format|header implies"),
        (
            binary_rows(range(9))[:45] + binary_rows(range(9))[46:],
            {"form": "BINARY", "sampling": "50\n1\n1000,9"},
            "at row 6",
        ),
        (text_rows([1, 2, 3]), {"sampling": "50\n0\n0,3"}, "sample rate"),
        (text_rows(stamps=[0, 900, 400]), {"sampling": "50\n0\n0,3"}, "sample 3"),
    ],
)
def test_unclear_data_are_refused(typed, data, parts, message):
    with pytest.raises(InputError, match=rf"r\.dat: .*({message})"):
        read_record(typed(data, **parts))


@pytest.mark.parametrize(
    ("sampling", "rows", "times_ms", "warning"),
    [
        ("2\n1000,2\n100,4", {"stamps": [0, 1000, 11000, 21000]}, [0, 1, 11, 21], None),
        ("2\n1000,3\n100,5", {"stamps": [0, 1000, 2000, 3000, 13000]}, [0, 1, 2, 3, 13], None),
        ("2\n100,3\n1000,5", {"stamps": [0, 10000, 20000, 30000, 31000]}, [0, 10, 20, 30, 31], None),
        ("0\n0,3", {"stamps": [-500, 500, 1600]}, [0, 1, 2.1], None),
        ("0\n1000,3", {"stamps": ["", "", ""]}, [0, 1, 2], None),
        ("1\n2000,5", {"stamps": [0, 0, 1000, 1000, 2000]}, [0, 0.5, 1, 1.5, 2], None),
        ("0\n0,4", {"stamps": [64000, 65000, 464, 1464]}, [0, 1, 2, 3], "roll over"),
        ("1\n1000,4", {"stamps": [0, 1000, 9000, 10000]}, [0, 1, 9, 10], "no samples from 0.001 to 0.009"),
        ("1\n1000,4", {"numbers": [1, 2, 5, 6]}, [0, 1, 4, 5], "no samples from 0.001 to 0.004"),
        ("1\n1000,4", {"stamps": [0, 1000, 0, 1000]}, [0, 1, 2, 3], "backwards"),
        ("1\n1000,3", {"stamps": [0, 4000, 8000]}, [0, 1, 2], "rate was used"),
        ("1\n1000,3", {"stamps": [0, 833, 1667]}, [0, 1, 2], "rate was used"),
    ],
)
def test_time_axis(typed, sampling, rows, times_ms, warning):
    record = read_record(typed(text_rows(**rows), sampling=f"50\n{sampling}"))
    assert 1000 * record.times_s == pytest.approx(times_ms)
    assert len(record.warnings) == (1 if warning else 0)
    assert all(warning in text for text in record.warnings)
    assert record.breaks == ((2,) if warning == "backwards" else ())


def test_timestamp_units(typed):
    assert read_record(typed(first="S,R", sampling="50\n0\n0,3", form="ASCII\n0.25")).duration_s == 0.0005
    record = read_record(typed(first="S,R,2013", sampling="50\n0\n0,3", start="01/02/2020,10:00:00.123456789"))
    assert record.duration_s == pytest.approx(2e-6)


INSERTS = [b"", b",", b"\n", b"-", b".", b"0", b"1e308", b"1e-308", b"9" * 20, b"nan", b"\xff\xff", b"\x00"]


@settings(max_examples=300, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    form=st.sampled_from(["ASCII", "BINARY", "BINARY32", "FLOAT32"]),
    name=st.sampled_from(["m.cfg", "m.cff"]),
    random=st.randoms(use_true_random=True),
)
def test_mutated_files_give_a_result_or_a_refusal(three_phase, tmp_path, form, name, random):
    files = write_comtrade(three_phase(np.arange(12) / 400), tmp_path / name, data_format=form)
    for _ in range(random.randint(1, 3)):
        file = random.choice(files)
        raw = file.read_bytes()
        at = random.randrange(len(raw) + 1)
        file.write_bytes(raw[:at] + random.choice(INSERTS) + raw[at + random.choice([0, 1, 1, 2, 4, 9999]) :])
    refusal = None
    try:
        record = read_record(files[0])
        assert (np.diff(record.times_s) > 0).all()
        assert all(len(channel.values) == len(record.times_s) for channel in record.analog)
        suggest_mapping(record, {})
        write_comtrade(record, tmp_path / "again.cfg")
        to_waveform(record, ReadOptions(), frequency_hz=50, ct_ratio=100, vt_ratio=100)
    except InputError as error:
        refusal = str(error)
    assert refusal is None or refusal.startswith(str(tmp_path))
