from datetime import datetime

import pytest

from testset.errors import InputError
from testset.formats.limits import MAX_FILE_BYTES
from testset.formats.read import read_record


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Corrente média da seção", "cp1252"),
        ("Überstrom Süd", "cp1252"),
        ("ESTAÇÃO", "cp1252"),
        ("Ток фазы А", "cp1251"),
        ("ТОКИ ВВОД", "cp1251"),
        ("Напряжение", "cp866"),
        ("ЛИНИЯ 2", "cp866"),
        ("线路电流", "gbk"),
        ("A相跳闸", "gbk"),
        ("南京东善桥", "gbk"),
        ("Ток é 电", "utf-8-sig"),
        ("Ток é 电", "utf-16"),
        ("Ток é 电", "utf-16-le"),
        ("Ток é 电", "utf-16-be"),
    ],
)
def test_encoding_is_detected(typed, name, encoding):
    record = read_record(typed(analog=[f"1,{name},A,,A,1,0,0,-99,99,1,1,S"], encoding=encoding))
    assert record.station == "SUB"
    assert record.analog[0].name == name
    assert any("`encoding`" in warning for warning in record.warnings) != encoding.startswith("utf")


def test_encoding_can_be_overruled(typed):
    path = typed(first="Łódź,REC,1999", encoding="cp1250")
    assert read_record(path, "cp1250").station == "Łódź"
    for wrong in "utf-8", "nonsense", "hex":
        with pytest.raises(InputError, match="`encoding`"):
            read_record(path, wrong)


@pytest.mark.parametrize(
    ("first", "text", "start", "warns"),
    [
        ("S,R,1999", "01/02/2020,10:00:00.75", datetime(2020, 2, 1, 10, 0, 0, 750000), False),
        ("S,R", "01/02/98,9:0:5", datetime(1998, 1, 2, 9, 0, 5), False),
        ("S,R", "31/12/07,00:00:00.0", datetime(2007, 12, 31), True),
        ("S,R,2013", "2020-02-01,00:00:00.000001", datetime(2020, 2, 1, 0, 0, 0, 1), False),
        ("S,R,1999", "31.12.2016,23:59:60.0", datetime(2017, 1, 1), False),
        ("S,R,1999", "00/00/0000,00:00:00.0", None, True),
        ("S,R,1999", ",", None, True),
    ],
)
def test_dates(typed, first, text, start, warns):
    record = read_record(typed(first=first, start=text))
    assert record.start == start
    assert bool(record.warnings) == warns


@pytest.mark.parametrize(
    ("parts", "warning"),
    [
        ({"first": "S,R,1997"}, "revision year"),
        ({"first": ",,1999"}, None),
        ({"first": ","}, None),
        ({"counts": " 1, 1a, 0d,,"}, None),
        ({"counts": "7,1A,0D"}, "total"),
        ({"analog": ["\n1, IA ,,,A,1.0D0,,,,,,,\n"]}, None),
        ({"analog": ["1,Bay 1, IA,A,,A,1,0,0,-99,99,1,1,S"]}, "extra commas"),
        ({"analog": ["1,IA,A,,A,1,0,0,-5,5,1,1,S"]}, "outside the range"),
        ({"sampling": "\n1\n1000,3"}, None),
        ({"sampling": "50\n3\n1000,3\n1000,3\n0,0"}, None),
        ({"sampling": "50\n2\n1000,3"}, "2 sample rates"),
        ({"form": "ascii\x1a"}, None),
    ],
)
def test_untidy_headers_are_read(typed, parts, warning):
    record = read_record(typed(**parts))
    assert record.analog[0].values.tolist() == [10, 20, 30]
    assert record.times_s.tolist() == [0, 0.001, 0.002]
    assert len(record.warnings) == (1 if warning else 0)
    assert all(warning in text for text in record.warnings)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"counts": "1;1A;0D"}, "line 2 .*channel counts"),
        ({"counts": "999999999,999999999A,0D"}, "10,000 channels"),
        ({"counts": "2,2A,0D"}, "line 4 .*analog channel"),
        ({"counts": "1,0A,1D"}, "line 3 .*digital channel"),
        ({"analog": ["1,IA,A,,A,,0,0,-99,99,1,1,S"]}, "line 3 .*multiplier"),
        ({"analog": ["1,IA,A,,A,nan,0,0,-99,99,1,1,S"]}, "line 3 .*multiplier"),
        ({"analog": ["1,IA,A,,A,0,5,0,0,-99,99,1,1,S"]}, "decimal point"),
        ({"analog": ["1,IA,A,,A,0,5,0,0,-99,99"]}, "decimal comma"),
        ({"analog": ["1,IA,A,,A,0,5,0,25,0,-99,99"]}, "decimal comma"),
        ({"analog": ["1,IA,A,,A,0,5,0,0,0,4095"]}, "decimal comma"),
        ({"sampling": "50\n1\n1000,99999999999"}, "beyond the limit"),
        ({"sampling": "50\n1\n-1000,3"}, "line 6 .*sample rate"),
        ({"sampling": "50\n2\n1000,2\n100,1"}, "line 7 .*last sample number"),
        ({"form": "BINARY64\n1"}, "line 9 .*data format"),
        ({"form": "ASCII\n0,25"}, "line 10 .*multiplier"),
    ],
)
def test_unclear_headers_are_refused(typed, parts, message):
    with pytest.raises(InputError, match=rf"r\.cfg: .*{message}"):
        read_record(typed(**parts))


def test_either_file_opens_the_record_in_any_letter_case(typed):
    cfg = typed()
    dat = cfg.with_suffix(".dat").rename(cfg.with_name("R.Dat"))
    for path in cfg, dat:
        assert [file.name.lower() for file in read_record(path).files] == ["r.cfg", "r.dat"]


def test_missing_and_oversized_files_are_refused(typed):
    cfg = typed()
    with cfg.with_suffix(".dat").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="beyond the limit"):
        read_record(cfg)
    cfg.with_suffix(".dat").unlink()
    for path, message in (cfg, "r.dat is missing"), (cfg.with_name("x.cff"), "cannot be read"):
        with pytest.raises(InputError, match=message):
            read_record(path)
    with pytest.raises(InputError, match=r"\.cfg, \.dat, \.cff"):
        read_record(cfg.with_suffix(".png"))


@pytest.mark.parametrize("mark", ["--- file type: {} ---", "-- File Type  {} ---"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_combined_file(typed, mark, encoding):
    cfg = typed()
    parts = {"CFG": cfg.read_text(), "HDR": "notes\n", "DAT ASCII": cfg.with_suffix(".dat").read_text()}
    text = "".join(f"{mark.format(kind)}\n{body}" for kind, body in parts.items())
    cff = cfg.with_suffix(".CFF")
    cff.write_text(text, encoding=encoding)
    assert read_record(cff).analog[0].values.tolist() == [10, 20, 30]
    for old, new, message in ("1000,20", "1000,x", "line 16, field 3"), ("DAT ASCII", "DAT BINARY", "marked"):
        cff.write_text(text.replace(old, new), encoding=encoding)
        with pytest.raises(InputError, match=message):
            read_record(cff)
