"""Brings channels to secondary volts and amperes, and refuses levels that betray a wrong flag."""

import math
from collections.abc import Mapping

import numpy as np

from testset.errors import InputError
from testset.formats.record import AnalogChannel, Side
from testset.formats.units import parse_unit
from testset.signals.arrays import Floats
from testset.signals.channels import AMPS, VOLTS

# RMS, phase to earth. A relay may sit directly on a 600 V system, and a 5 A CT may give 60 times its rating.
_HIGHEST = {"V": 400.0, "I": 300.0}
# What a VT gives from a live system. Higher, up to `_SURELY_PRIMARY_V`, could be a low-voltage network.
_USUAL_SECONDARY_V = (20.0, 150.0)
_SURELY_PRIMARY_V = 600.0
_DEAD_V = 10.0
_HEALTHY_V = 50.0
# Below any relay's pickup, and four times what a 5 A CT is rated to carry.
_FAINT_A = 0.05
_HIGHEST_LOAD_A = 20.0
_UNITS = {"V": "V", "I": "A"}
_RATIO_KEYS = {"V": "vt_ratio", "I": "ct_ratio"}
OTHER_RATIO = "The record's ratio is"


def secondary_factors(
    channels: Mapping[str, AnalogChannel],
    values: Side | None,
    scale: float,
    ratios: Mapping[str, float | None],
    warnings: list[str],
) -> dict[str, float]:
    """What to multiply each output's channel by. `ratios` holds the settings' for "V" and "I"."""
    to_si = {output: _unit_factor(output, channel, values, warnings) for output, channel in channels.items()}
    levels = {output: level(channel) * to_si[output] for output, channel in channels.items()}
    volts, amps = (max((rms for output, rms in levels.items() if output[0] == q), default=0.0) for q in "VI")
    secondary_volts = any(output[0] == "V" and channel.side == "secondary" for output, channel in channels.items())
    factors = {}
    for output, channel in channels.items():
        quantity = output[0]
        side = values or channel.side or _side_by_level(volts, warnings)
        divisor = _divisor(quantity, channel, side, ratios[quantity], warnings)
        rms = levels[output] / divisor
        # --scale may be the cure for a level, but a level that it causes is for the bench's limits to judge.
        if min(rms, rms * scale) > _HIGHEST[quantity]:
            cure = (
                "If the values are primary, give --values primary"
                if side == "secondary"
                else f"Check the settings' {_RATIO_KEYS[quantity]} (the ratio used is {divisor:g})"
            )
            raise InputError(
                f"{channel.name}, taken as {side}, would be {rms:.4g} {_UNITS[quantity]} RMS at the relay, "
                f"which is not a secondary level. {cure}; if the unit is wrong, give --scale."
            )
        dead = quantity == "V" and max(volts, volts * scale) / divisor < _DEAD_V
        if dead and side == "primary" and values is None and _USUAL_SECONDARY_V[0] < volts < _HIGHEST["V"]:
            raise InputError(
                f"{channel.name} is flagged primary, but {volts:.4g} V RMS looks secondary and would become "
                f"{volts / divisor:.3g} V. Give --values secondary, or --values primary if the flag is right."
            )
        if dead and side == "primary" and not channel.unit and volts > _DEAD_V:
            raise InputError(
                f"{channel.name} has no unit, and in volts would be only {volts / divisor:.3g} V RMS at the relay. "
                f"Give the units, as in --map VA=name[kV],IA=name[kA]."
            )
        faint = quantity == "I" and side == "primary" and max(amps, amps * scale) / divisor < _FAINT_A < amps
        if faint and secondary_volts and values is None:
            raise InputError(
                f"{channel.name} is flagged primary beside secondary voltages, and {amps:.4g} A RMS would become "
                f"{amps / divisor:.3g} A. Give --values secondary if the currents are secondary too."
            )
        if faint:
            warnings.append(f"The currents reach only {amps / divisor:.3g} A RMS secondary. Check their unit and flag.")
        if dead:
            warnings.append(f"The voltages reach only {volts / divisor:.3g} V RMS secondary. Check --values.")
        factors[output] = to_si[output] / divisor * scale
    return factors


def check_load(first_cycle: Floats) -> None:
    """Refuse a load that no CT could carry. A fault of that size would have lowered a voltage."""
    rms = np.sqrt(np.mean(first_cycle**2, axis=1))
    if rms[VOLTS].min() > _HEALTHY_V and rms[AMPS].min() > _HIGHEST_LOAD_A:
        raise InputError(
            f"it begins with healthy voltages and {rms[AMPS].min():.4g} A RMS of load at the relay, so the currents "
            "look primary. Give --values to confirm the side, or their ratio, as in --map IA=name[0.005A]."
        )


def _unit_factor(output: str, channel: AnalogChannel, values: Side | None, warnings: list[str]) -> float:
    if unit := parse_unit(channel.unit):
        return unit[1]
    base = _UNITS[output[0]]
    if channel.unit or values is None:
        problem = f"{channel.name} has no unit"
        if channel.unit:
            problem = f"the unit {channel.unit!r} of {channel.name} is not known as {base}, k{base} or m{base}"
        cure = "" if channel.unit else f", or give --values if it is in {base}"
        raise InputError(
            f"{problem}. Say what 1 in the file stands for, as in --map {output}=name[k{base}] or "
            f"{output}=name[100{base}]{cure}."
        )
    warnings.append(f"{channel.name} has no unit and was taken to be in {base}.")
    return 1.0


def level(channel: AnalogChannel) -> float:
    """The RMS of a sinusoid with the channel's sustained peak. A surge of a few samples does not count."""
    return float(np.quantile(np.abs(channel.values), 0.99)) / math.sqrt(2)


def _side_by_level(volts: float, warnings: list[str]) -> Side:
    unsaid = "The record does not say whether its values are primary or secondary"
    if volts < _SURELY_PRIMARY_V and not _USUAL_SECONDARY_V[0] < volts < _USUAL_SECONDARY_V[1]:
        raise InputError(f"{unsaid}, and no voltage shows it. Give --values primary or --values secondary.")
    side: Side = "primary" if volts >= _SURELY_PRIMARY_V else "secondary"
    warnings.append(f"{unsaid}. At {volts:,.0f} V RMS they were taken as {side}; --values overrules this.")
    return side


def _divisor(quantity: str, channel: AnalogChannel, side: Side, setting: float | None, warnings: list[str]) -> float:
    key, own = _RATIO_KEYS[quantity], channel.ratio
    # Devices that do not know the ratio write 1:1.
    if setting and own and own != 1 and not math.isclose(own, setting, rel_tol=0.005):
        outcome = "The settings' was used" if side == "primary" else "Secondary values are played as recorded"
        warnings.append(f"{OTHER_RATIO} {own:.6g} but the settings' {key} is {setting:g}. {outcome}.")
    if side == "secondary":
        return 1.0
    ratio = setting or own
    if ratio is None:
        raise InputError(f"{channel.name} is primary and the record has no ratio. Give {key} in the settings.")
    if setting is None and own == 1:
        warnings.append(f"Primary values are played undivided: the record's ratio is 1 and there is no {key}.")
    return ratio
