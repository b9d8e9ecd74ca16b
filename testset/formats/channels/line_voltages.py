"""Derives phase voltages from line-to-line ones, which needs the zero sequence that they lack."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from testset.arguments import argument
from testset.errors import InputError
from testset.formats.channels.keys import LINE_TO_LINE, RESIDUALS
from testset.formats.channels.references import resolve, with_sign
from testset.formats.messages import listing
from testset.formats.record import AnalogChannel, Record
from testset.formats.units import could_measure, parse_unit, si_factor
from testset.signals.arrays import Floats

# The names of channels: VAB or UL1-L2; a magnitude or an angle; 3U0 or Ures; and U0 or VN, whose scale is uncertain.
_PAIR = re.compile(r"(?<![A-Z])[VU][ _-]?L?([ABC123RST])[ _-]?L?([ABC123RST])(?![A-Z\d])")
_NOT_A_WAVE = re.compile("MAG|ANG|RMS")
_SUM = re.compile(r"(?<![A-Z\d])(?:3[VU][0O]|[VU][ _]?RES)(?![A-Z\d])")
_NEUTRAL = re.compile(r"(?<![A-Z\d])[VU][ _]?(?:[0ONEG]|EN|NG)(?![A-Z\d])")
_TO_ABC = str.maketrans("123RST", "ABCABC")
# VAB + VBC + VCA is zero. A chosen margin for measuring errors, as a share of the largest of them.
_MOST_SUM_SHARE = 0.1


def find_line_voltages(record: Record, given: Mapping[str, str]) -> dict[str, str]:
    """Complete the user's entries for VAB, VBC, VCA and the zero sequence with what the names make certain.

    The result is empty if there are no line-to-line voltages. Any doubt is an `InputError`.
    """
    names = {
        f"#{record.number(index)}": channel.name.upper()
        for index, channel in enumerate(record.analog)
        if could_measure(channel.unit, "V") and not _NOT_A_WAVE.search(channel.name.upper())
    }
    # A Sepam's U21 is V1 less V2, and its V0 is the sum of the three.
    is_sepam = "sepam" in f"{record.station} {record.device}".lower()
    found = dict(given)
    if given.keys().isdisjoint(LINE_TO_LINE):
        found |= _find_pairs(names, is_sepam)
    if not found:
        return {}
    if len(found.keys() & LINE_TO_LINE) < 2:
        raise InputError(f"phase voltages need two line-to-line ones. Name them with {_two_pairs()}.")
    if found.keys().isdisjoint(RESIDUALS):
        found["3V0"] = _find_residual(record, names, is_sepam, found)
    return found


def phase_voltages(record: Record, found: Mapping[str, str]) -> tuple[list[AnalogChannel], list[str]]:
    """Derive the three phase voltages, VA = (VAB - VCA + 3V0) / 3 and so on, with warnings that say from what.

    They are in the unit and on the side of the line-to-line ones.
    """
    if "V0" in found and "3V0" in found:
        raise InputError(f"{argument('map')} sets both V0 and 3V0. Give one of them.")
    sources = {key: source for key, reference in found.items() if (source := resolve(record, reference))}
    pairs = [key for key in LINE_TO_LINE if key in sources]
    if len(pairs) < 2:
        raise InputError(
            f"{argument('map')} leaves fewer than two of VAB, VBC and VCA. Name a channel for two of them."
        )
    base = record.analog[sources[pairs[0]].position]
    rows = {key: sign * _on_scale_of(base, record.analog[index]) for key, (index, sign) in sources.items()}
    sum_of_pairs = sum((rows[key] for key in pairs), np.zeros(len(record.times_s)))
    if len(pairs) == 3 and _size(sum_of_pairs) > _MOST_SUM_SHARE * max(_size(rows[key]) for key in pairs):
        raise InputError(
            "the three line-to-line voltages do not add up to zero, so one is inverted or misnamed. "
            f"Name two with {_two_pairs()}."
        )
    vab, vbc, vca = (rows.get(key, -sum_of_pairs) for key in LINE_TO_LINE)
    residual = sum(rows[key] * factor for key, factor in RESIDUALS.items() if key in rows)
    differences = {"A": vab - vca, "B": vbc - vab, "C": vca - vbc}
    next_number = record.number(len(record.analog) - 1) + 1
    channels = [
        replace(
            base,
            name=f"V{phase} (derived)",
            values=(difference + residual) / 3,
            phase=phase,
            circuit="",
            step=None,
            offset=0.0,
            column=number,
        )
        for number, (phase, difference) in enumerate(differences.items(), next_number)
    ]

    used = [f"{key} = {with_sign(record.analog[index].name, sign)}" for key, (index, sign) in sources.items()]
    notes = [f"The phase voltages were derived from {', '.join(used)}."]
    if rows.keys().isdisjoint(RESIDUALS):
        notes.append("Their zero sequence was taken as nil, so they are wrong during any fault to earth.")
    if skew_s := float(np.ptp([record.analog[source.position].skew_s for source in sources.values()])):
        notes.append(f"Those channels were sampled up to {skew_s * 1e6:.3g} µs apart, which is not corrected.")
    return channels, notes


def _two_pairs() -> str:
    return argument("map", "VAB=name,VBC=name")


def _find_pairs(names: Mapping[str, str], is_sepam: bool) -> dict[str, str]:
    """References for those of VAB, VBC and VCA that the names show. Empty if they show fewer than two."""
    labels: dict[str, str] = {}
    for number, name in names.items():
        match = _PAIR.search(name)
        if match and match[1].translate(_TO_ABC) != match[2].translate(_TO_ABC):
            labels[number] = match[1] + match[2]
    if len(labels) < 2:
        return {}
    found = {}
    for number, label in labels.items():
        phases = label.translate(_TO_ABC)
        if f"V{phases}" in LINE_TO_LINE:
            found[f"V{phases}"] = number
        else:
            found[f"V{phases[::-1]}"] = number if is_sepam else f"-{number}"
    listed = listing([names[number] for number in labels], 12)
    if len(found) < len(labels):
        raise InputError(f"there are several line-to-line voltages: {listed}. Choose with {_two_pairs()}.")
    if not is_sepam and set(labels.values()) <= {"21", "32", "13"}:
        raise InputError(
            f"makers differ on the sign of {listed}. Give {argument('map', 'VAB=U21,VBC=U32')} if U21 is V1 less V2, "
            f"or else {argument('map', 'VAB=-U21,VBC=-U32')}."
        )
    return found


def _find_residual(record: Record, names: Mapping[str, str], is_sepam: bool, pairs: Mapping[str, str]) -> str:
    """A reference to the one channel that is certainly 3V0, on a scale that compares with the `pairs`."""
    candidates = [number for number, name in names.items() if _SUM.search(name) or _NEUTRAL.search(name)]
    nil = f"{argument('map', 'V0=0')} takes it as nil, which is wrong during a fault to earth"
    if not candidates:
        raise InputError(f"the voltages are line-to-line, and no channel gives their zero sequence. {nil}.")
    first = candidates[0]
    if len(candidates) == 1 and (is_sepam or _SUM.search(names[first])):
        sources = [resolve(record, reference) for reference in (*pairs.values(), first)]
        if all(_has_known_scale(record.analog[source.position]) for source in sources if source):
            return first
    raise InputError(
        f"the voltages are line-to-line, and the scale of {listing([names[number] for number in candidates])} is not "
        f"certain. Give {argument('map', f'3V0={first}')} if that is the sum of the phase voltages, or "
        f"{argument('map', f'V0={first}')} if it is a third of it; {nil}."
    )


def _has_known_scale(channel: AnalogChannel) -> bool:
    """An open-delta winding has a ratio of its own, so secondary volts do not compare without it."""
    if channel.side == "secondary":
        return channel.ratio is not None and channel.ratio > 1
    return channel.side == "primary"


def _on_scale_of(base: AnalogChannel, channel: AnalogChannel) -> Floats:
    """The channel's values in the unit of `base`, and on its side of its VT."""
    both_volts = could_measure(channel.unit, "V") and could_measure(base.unit, "V")
    both_known = parse_unit(channel.unit) and parse_unit(base.unit)
    if not both_volts or (not both_known and channel.unit != base.unit):
        raise InputError(
            f"{base.name} and {channel.name} are not both in volts. "
            f"Give a unit, as in {argument('map', 'VAB=name[kV]')}."
        )
    factor, base_factor = si_factor(channel.unit), si_factor(base.unit)
    if channel.side != base.side or (base.side == "secondary" and channel.ratio and base.ratio):
        ratio, base_ratio = _to_primary(channel), _to_primary(base)
        if ratio is None or base_ratio is None:
            raise InputError(f"{base.name} and {channel.name} are on different sides, with no ratio. Correct that.")
        factor *= ratio
        base_factor *= base_ratio
    return channel.values * (factor / base_factor)


def _to_primary(channel: AnalogChannel) -> float | None:
    """The factor to primary values, if the file gives enough to know it."""
    if channel.side == "primary":
        return 1.0
    if channel.side == "secondary" and channel.ratio:
        return channel.ratio
    return None


def _size(values: Floats) -> float:
    return float(np.nansum(np.abs(values)))
