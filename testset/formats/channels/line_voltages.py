"""Derives phase voltages from line-to-line ones, which needs the zero sequence that they lack."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from testset.errors import InputError
from testset.formats.channels.mapping import resolve
from testset.formats.messages import listing
from testset.formats.record import AnalogChannel, Record
from testset.formats.units import parse_unit
from testset.signals.arrays import Floats

PAIRS = ("VAB", "VBC", "VCA")
RESIDUALS = {"V0": 3.0, "3V0": 1.0}
"""Each with its factor to the sum of the phase voltages."""

_PAIR = re.compile(r"(?<![A-Z])[VU][ _-]?L?([ABC123RST])[ _-]?L?([ABC123RST])(?![A-Z\d])")
_NOT_A_WAVE = re.compile("MAG|ANG|RMS")
_SUM = re.compile(r"(?<![A-Z\d])(?:3[VU][0O]|[VU][ _]?RES)(?![A-Z\d])")
_NEUTRAL = re.compile(r"(?<![A-Z\d])[VU][ _]?(?:[0ONEG]|EN|NG)(?![A-Z\d])")
_PHASES = str.maketrans("123RST", "ABCABC")


def find_line_voltages(record: Record, given: Mapping[str, str]) -> dict[str, str]:
    """`given`, completed with what the names make certain. Blank if there are no line-to-line voltages."""
    names = {
        f"#{record.number(k)}": channel.name.upper()
        for k, channel in enumerate(record.analog)
        if (parse_unit(channel.unit) or "V")[0] == "V" and not _NOT_A_WAVE.search(channel.name.upper())
    }
    # A Sepam's U21 is V1 less V2, and its V0 is the sum of the three.
    sepam = "sepam" in f"{record.station} {record.device}".lower()
    found = dict(given)
    if not given.keys() & set(PAIRS):
        found |= _pairs(names, sepam)
    if not found:
        return {}
    if len(found.keys() & set(PAIRS)) < 2:
        raise InputError("phase voltages need two line-to-line ones. Name them with --map VAB=name,VBC=name.")
    if not found.keys() & RESIDUALS.keys():
        found["3V0"] = _residual(record, names, sepam, found)
    return found


def phase_voltages(record: Record, found: Mapping[str, str]) -> tuple[list[AnalogChannel], list[str]]:
    """The three channels, in the unit and on the side of the line-to-line ones, and how they were made."""
    if RESIDUALS.keys() <= found.keys():
        raise InputError("--map sets both V0 and 3V0. Give one of them.")
    sources = {key: source for key, reference in found.items() if (source := resolve(record, reference))}
    pairs = [key for key in PAIRS if key in sources]
    if len(pairs) < 2:
        raise InputError("--map leaves fewer than two of VAB, VBC and VCA. Name a channel for two of them.")
    base = record.analog[sources[pairs[0]][0]]
    rows = {key: sign * _on_scale_of(base, record.analog[index]) for key, (index, sign) in sources.items()}
    closure = sum((rows[key] for key in pairs), np.zeros(len(record.times_s)))
    if len(pairs) == 3 and _size(closure) > 0.1 * max(_size(rows[key]) for key in pairs):
        raise InputError(
            "the three line-to-line voltages do not add up to zero, so one is inverted or misnamed. "
            "Name two with --map VAB=name,VBC=name."
        )
    lines = [rows.get(key, -closure) for key in PAIRS]
    residual = sum(rows[key] * factor for key, factor in RESIDUALS.items() if key in rows)
    channels = [
        replace(
            base,
            name=f"V{phase} (derived)",
            values=(lines[k] - lines[k - 1] + residual) / 3,
            phase=phase,
            circuit="",
            step=None,
            offset=0.0,
            column=record.number(len(record.analog) - 1) + 1 + k,
        )
        for k, phase in enumerate("ABC")
    ]
    used = ", ".join(f"{key} = {'-' * (sign < 0)}{record.analog[k].name}" for key, (k, sign) in sources.items())
    notes = [f"The phase voltages were derived from {used}."]
    if not rows.keys() & RESIDUALS.keys():
        notes.append("Their zero sequence was taken as nil, so they are wrong during any fault to earth.")
    if skew_s := float(np.ptp([record.analog[index].skew_s for index, _ in sources.values()])):
        notes.append(f"Those channels were sampled up to {skew_s * 1e6:.3g} µs apart, which is not corrected.")
    return channels, notes


def _pairs(names: Mapping[str, str], sepam: bool) -> dict[str, str]:
    matches = {number: match[1] + match[2] for number, name in names.items() if (match := _PAIR.search(name))}
    phases = {number: text.translate(_PHASES) for number, text in matches.items()}
    phases = {number: pair for number, pair in phases.items() if pair[0] != pair[1]}
    if len(phases) < 2:
        return {}
    found = {
        f"V{pair}" if f"V{pair}" in PAIRS else f"V{pair[::-1]}": "-" * (f"V{pair}" not in PAIRS and not sepam) + number
        for number, pair in phases.items()
    }
    listed = listing([names[number] for number in phases], 12)
    if len(found) < len(phases):
        raise InputError(f"there are several line-to-line voltages: {listed}. Choose with --map VAB=name,VBC=name.")
    if not sepam and {matches[number] for number in phases} <= {"21", "32", "13"}:
        raise InputError(
            f"makers differ on the sign of {listed}. Give --map VAB=U21,VBC=U32 if U21 is V1 less V2, "
            "or else --map VAB=-U21,VBC=-U32."
        )
    return found


def _residual(record: Record, names: Mapping[str, str], sepam: bool, found: Mapping[str, str]) -> str:
    candidates = [number for number, name in names.items() if _SUM.search(name) or _NEUTRAL.search(name)]
    nil = "--map V0=0 takes it as nil, which is wrong during a fault to earth"
    if not candidates:
        raise InputError(f"the voltages are line-to-line, and no channel gives their zero sequence. {nil}.")
    if len(candidates) == 1 and (sepam or _SUM.search(names[candidates[0]])):
        sources = [resolve(record, reference) for reference in (*found.values(), candidates[0])]
        channels = [record.analog[source[0]] for source in sources if source]
        # An open-delta winding has a ratio of its own, so secondary volts do not compare without it.
        if all(c.side == "primary" or (c.side and (c.ratio or 1) > 1) for c in channels):
            return candidates[0]
    raise InputError(
        f"the voltages are line-to-line, and the scale of {listing([names[number] for number in candidates])} is not "
        f"certain. Give --map 3V0={candidates[0]} if that is the sum of the phase voltages, or --map "
        f"V0={candidates[0]} if it is a third of it; {nil}."
    )


def _on_scale_of(base: AnalogChannel, channel: AnalogChannel) -> Floats:
    units = [parse_unit(c.unit) for c in (channel, base)]
    if any(unit and unit[0] != "V" for unit in units) or (None in units and channel.unit != base.unit):
        raise InputError(
            f"{base.name} and {channel.name} are not both in volts. Give a unit, as in --map VAB=name[kV]."
        )
    factors = [unit[1] if unit else 1.0 for unit in units]
    if channel.side != base.side or (base.side == "secondary" and channel.ratio and base.ratio):
        for k, c in enumerate((channel, base)):
            if c.side != "primary" and not (c.side and c.ratio):
                raise InputError(f"{base.name} and {channel.name} are on different sides, with no ratio. Correct that.")
            factors[k] *= c.ratio if c.side == "secondary" and c.ratio else 1.0
    return channel.values * (factors[0] / factors[1])


def _size(values: Floats) -> float:
    return float(np.nansum(np.abs(values)))
