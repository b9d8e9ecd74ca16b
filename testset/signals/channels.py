"""Channels by name. One that begins with V is a voltage in volts, and one that begins with I a current in amperes."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator

from testset.signals.arrays import Floats

PHASE_VOLTAGES = ("VA", "VB", "VC")
PHASE_CURRENTS = ("IA", "IB", "IC")
THREE_PHASE = PHASE_VOLTAGES + PHASE_CURRENTS
"""The usual set of channels, but not the only one."""
VOLTS, AMPS = slice(0, 3), slice(3, 6)
"""The rows of an array that was made in the order of `THREE_PHASE`. A waveform's own rows are chosen by name."""
MAX_CHANNELS = 32

Unit = Literal["V", "A"]


def is_channel_name(name: str) -> bool:
    return re.fullmatch(r"[VI][A-Z0-9]{1,7}", name) is not None


def checked_channel_name(typed: str) -> str:
    """The name in capitals. Raises `ValueError`, with the rule, if it is not a channel's."""
    if not is_channel_name(typed.upper()):
        raise ValueError(f"{typed!r} is no channel. Write V or I and up to 7 letters or digits, such as VS or IA2")
    return typed.upper()


ChannelName = Annotated[str, AfterValidator(checked_channel_name)]
"""A channel as a user's file names it, in any letter case."""


def unit_of(name: str) -> Unit:
    return "V" if name.startswith("V") else "A"


def voltages(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(name for name in names if unit_of(name) == "V")


def currents(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(name for name in names if unit_of(name) == "A")


def with_three_phase(names: Iterable[str]) -> tuple[str, ...]:
    """The usual six channels, and then the others of `names` in their own order."""
    return tuple(dict.fromkeys((*THREE_PHASE, *names)))


def per_channel(names: Iterable[str], for_voltages: float, for_currents: float) -> Floats:
    """One value for each channel, such as its ratio or its limit."""
    return np.array([for_voltages if unit_of(name) == "V" else for_currents for name in names], np.float64)
