"""Small files of each kind that is not COMTRADE, written from the formats' descriptions."""

import struct

import numpy as np

from testset.formats.conditioning.secondary import ReadOptions, to_waveform
from testset.formats.read import read_record

NAMES = ("VA", "VB", "VC", "IA", "IB", "IC")
HEADINGS = ("t [s]", *(f"{name} [{'V' if name[0] == 'V' else 'A'}]" for name in NAMES))
TIMES_S = np.arange(120) / 2000


def waves(times_s=TIMES_S, volts=90.0, amps=2.0):
    """Balanced 50 Hz cosines of these peaks."""
    return np.repeat([volts, amps], 3)[:, None] * np.cos(2 * np.pi * (50 * times_s - np.arange(6)[:, None] / 3) - 0.1)


def played(path, ratios=(1000, 200), **options):
    options = ReadOptions(**options)
    record = read_record(path, options.encoding, options.map)
    return to_waveform(record, options, frequency_hz=50, vt_ratio=ratios[0], ct_ratio=ratios[1])


def rows_text(columns, separator=",", decimal=".", form=".9g", end="\n"):
    rows = np.transpose(columns)
    return "".join(separator.join(format(v, form).replace(".", decimal) for v in row) + end for row in rows)


def write_csv(path, times_s, rows, separator=",", decimal=".", form=".17g"):
    path.write_text(separator.join(HEADINGS) + "\n" + rows_text([times_s, *rows], separator, decimal, form))
    return path


def write_pscad(path, times_s, rows, names=NAMES, units="VVVAAA"):
    lines = [
        f'PGB({k})  Output  Desc="{name}"  Group="Main"  Max=2.0  Min=-2.0  Units="{unit}"\n'
        for k, (name, unit) in enumerate(zip(names, units, strict=True), 1)
    ]
    path.write_text("".join(lines))
    for number, first in enumerate(range(0, len(rows), 10), 1):
        text = rows_text([times_s, *rows[first : first + 10]], "", form="24.14E")
        path.with_name(f"{path.stem}_{number:02}.out").write_text(f"2 terminal line\n{text}", newline="\r\n")
    return path


def write_pl4(path, times_s, rows, names=None, run=1):
    names = names or [f"4BUS{p}" for p in "ABC"] + [f"9BUS{p}  LINE{p}" for p in "ABC"]
    labels = "".join(f"   {name:13}" for name in names).encode() + b"a comment"
    data = np.transpose([times_s, *rows]).astype("<f4").tobytes()
    first = 80 + len(labels) + 1
    numbers = (15, 0, 0, 4, 1.0, times_s[1], 6, 2 * len(names), first, first + len(data), run, 0, 1, 9, 0)
    path.write_bytes(b"\x8401-Feb-20  10:00:00" + struct.pack("<4i2f9i", *numbers) + labels + data)
    return path


def signed(line):
    return f'{line},"{sum(f"{line},".encode()):04X}"'


def write_cev(path, rows, per_cycle=16, summary_a=None, end="\r\n"):
    """`rows` are instantaneous kilovolts and amperes at 50 Hz. TRIP rises in row 24, and 52A falls in row 40."""
    stored = np.asarray(rows) / np.sqrt(2)
    summary_a = np.abs(stored[3:]).max() if summary_a is None else summary_a
    lines = [
        '"FID"',
        '"FID=SEL-000-R100"',
        '"MONTH","DAY","YEAR","HOUR","MIN","SEC","MSEC"',
        "2,1,2020,10,0,0,125",
        '"FREQ","SAM/CYC_A","SAM/CYC_D","NUM_OF_CYC","EVENT","LOCATION","IA","IB","IC"',
        f'50.00,{per_cycle},4,{stored.shape[1] / per_cycle:g},"AG T",$$$$.$$,{summary_a:.0f},0,0',
        '"IA","IB","IC","VA(kV)","VB(kV)","VC(kV)","VDC","TRIG","* TRIP * * * * * 52A"',
    ]
    for k, row in enumerate(stored[[3, 4, 5, 0, 1, 2]].T):
        word = "" if k % (per_cycle // 4) else f"{0x40 * (k >= 24) + (k < 40):02X}"
        lines.append(",".join(f"{value:.9g}" for value in row) + f',125,{">" if k == 20 else " "},"{word}"')
    settings = '"RID =FEEDER 1    TID =NORTH BAY\r\nCTR   = 200      PTR   := 1000.00"'
    text = end.join([*map(signed, [*lines, '"SETTINGS"']), settings])
    path.write_bytes(f"=>CEV{end}\x02{text}{end}\x03".encode())
    return path
