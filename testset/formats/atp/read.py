"""ATP's .pl4 files, in the layout that NEWPL4 = 2 gives, and the names of its outputs."""

import re
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from testset.errors import InputError
from testset.formats.disk import read_bytes
from testset.formats.limits import MAX_FILE_BYTES, MAX_FILE_CHANNELS, MAX_NUMBER, check_size
from testset.formats.messages import located
from testset.formats.record import AnalogChannel, Record
from testset.formats.sampled import evened, sampled_record

_MARK = 0x84
_MARK_AND_DATE_BYTES = 20
# After the mark and the date: how many numbers follow, twice the count of outputs, the places of the first
# byte of the data and of the byte after them (from 1), and the kind of run.
_HEADER = struct.Struct("<20xi24x4i")
_NUMBER_BYTES = 4
# An output's name has three blanks, a digit for its kind, and two node names of six characters.
_NAME_BYTES = 16
_KINDS = {"1": "s", "2": "t", "3": "m", "4": "v", "5": "u", "6": "p", "7": "e", "8": "v", "9": "c"}
_END_OF_DATA = -9999.0


def read_pl4(path: Path) -> Record:
    """Read a .pl4 file, whose rows are a time and a single-precision value for each output."""
    warnings: list[str] = []
    with located(path):
        raw = read_bytes(path, MAX_FILE_BYTES)
        names, first, end = _header(raw)
        width = len(names) + 1
        if not first < end <= len(raw):
            warnings.append("The file is cut short, or its run did not finish. The whole rows were read.")
            end = len(raw)
        count = (end - first) // (_NUMBER_BYTES * width)
        check_size(count, len(names), 0)
        table = np.frombuffer(raw, "<f4", count * width, first).reshape(count, width)
        with np.errstate(invalid="ignore"):
            if count and table[-1, 0] == _END_OF_DATA:
                table = table[:-1]
            rows = np.ascontiguousarray(table.T, np.float64)
        rows[~(np.abs(rows) < MAX_NUMBER)] = np.nan
        if not len(table) or np.isnan(rows[0]).any():
            raise InputError("it holds no samples, or their times are damaged. Run the case again.")
        times_s = evened(rows[0], np.spacing(np.abs(table[:, 0])).astype(np.float64), warnings)
        analog = [
            with_atp_meaning(AnalogChannel(name=name, unit="", values=values, step=1.0))
            for name, values in zip(names, rows[1:], strict=True)
        ]
        return sampled_record(times_s, analog, [], "ATP", [path], warnings)


def with_atp_meaning(channel: AnalogChannel, from_plotxy: bool = False) -> AnalogChannel:
    """Give a channel the unit, phase and circuit that a name such as `v:BUSA` or `c:BUSA-LINEA` implies.

    PlotXY writes the second as `iBusaLinea`. A channel with any other name is returned as it is.
    """
    if match := re.fullmatch(r"([vc]):(.+)", channel.name):
        nodes = [node.strip().upper() for node in match[2].split("-") if node.strip()]
    elif from_plotxy and (match := re.fullmatch(r"([vi])([A-Z0-9].*)", channel.name)):
        nodes = [node.upper() for node in re.findall(r".[^A-Z]*", match[2]) if node != "Terra"]
    else:
        return channel
    is_voltage = match[1] == "v"
    channel = replace(channel, unit=channel.unit or ("V" if is_voltage else "A"))
    phases = [node[-1] for node in nodes]
    if not phases or any(phase not in "ABC" for phase in phases):
        return channel
    # The voltage across a branch is not a phase's voltage to earth.
    if is_voltage and len(nodes) > 1:
        return replace(channel, phase=phases[0] + phases[1])
    return replace(channel, phase="".join(dict.fromkeys(phases)), circuit="-".join(f"{node[:-1]}*" for node in nodes))


def _header(raw: bytes) -> tuple[list[str], int, int]:
    """The outputs' names, and the bytes at which the data begin and end."""
    if len(raw) < _HEADER.size or raw[0] != _MARK:
        raise InputError(
            "not the kind of .pl4 file that can be read. Set NEWPL4 = 2 in ATP's STARTUP file and run the case "
            "again, or save it from PlotXY as .adf."
        )
    numbers, twice_outputs, first, end, kind_of_run = _HEADER.unpack_from(raw)
    outputs = twice_outputs // 2
    if kind_of_run > 1:
        raise InputError("it holds a frequency scan. Give the file of a run in time.")
    if not 0 < outputs <= MAX_FILE_CHANNELS:
        raise InputError(f"its header declares {outputs:,} outputs, and the limit is 1 to {MAX_FILE_CHANNELS:,}.")
    start = _MARK_AND_DATE_BYTES + _NUMBER_BYTES * numbers
    stop = start + _NAME_BYTES * outputs
    if not _HEADER.size <= start < stop < first <= len(raw) + 1:
        raise InputError("its header is damaged or cut short. Copy the file in binary mode, or run the case again.")
    names: list[str] = []
    for at in range(start, stop, _NAME_BYTES):
        text = re.sub(r"[^ -~]", " ", raw[at : at + _NAME_BYTES].decode("latin-1"))
        kind, nodes = text[3], [text[4:10].strip(), text[10:].strip()]
        if kind not in _KINDS:
            raise InputError(f"output {len(names) + 1} is of no known kind, so the header is damaged. Run it again.")
        names.append(f"{_KINDS[kind]}:{'-'.join(nodes).rstrip('-')}")
    return names, first - 1, end - 1
