"""Decides which channel of a record is played on each of VA, VB, VC, IA, IB and IC.

A mapping's values are references: a channel's name, `#3` for the third analog channel or a table's third column,
either of those after `-` to invert it, or `0` for no signal.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from testset.errors import InputError
from testset.formats.channels.phase_sets import PhaseSet, find_sets
from testset.formats.messages import listing, located
from testset.formats.record import Record
from testset.formats.units import parse_unit
from testset.signals.channels import THREE_PHASE, unit_of

ZERO = "0"
NOUNS = {"V": "voltage", "I": "current"}
_REMOTE = ("REM", "REMOTE", "对侧")


@dataclass
class _Choice:
    mapping: dict[str, str] = field(default_factory=dict)
    guesses: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def map_channels(record: Record, overrides: Mapping[str, str]) -> dict[str, str]:
    """A reference for each of the six outputs, or an InputError that lists the candidates."""
    return explained_mapping(record, overrides)[0]


def explained_mapping(record: Record, overrides: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """As `map_channels`, with a warning for each choice that passed over other channels."""
    choice = _choose(record, overrides)
    if choice.problems:
        raise InputError("\n".join(f"{record.origin}: {problem}" for problem in choice.problems))
    return _in_order(choice.mapping), choice.notes


def suggest_mapping(record: Record, overrides: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """What can be mapped, and warnings about the rest. A feeder that stands out as faulted is included."""
    choice = _choose(record, overrides)
    return _in_order(choice.guesses | choice.mapping), choice.notes + choice.problems


def resolve(record: Record, reference: str) -> tuple[int, float] | None:
    """The index of the analog channel that `reference` stands for, and its sign. None for no signal."""
    reference = reference.strip()
    if reference == ZERO:
        return None
    names = [channel.name for channel in record.analog]
    readings = [(reference, 1.0), *([(reference[1:].strip(), -1.0)] if reference.startswith("-") else [])]
    for text, sign in readings:
        found = (
            [k for k in range(len(names)) if text == f"#{record.number(k)}"]
            or [k for k, name in enumerate(names) if name == text]
            or [k for k, name in enumerate(names) if name.casefold().split() == text.casefold().split()]
            or [k for k, channel in enumerate(record.analog) if text == str(channel.column)]
        )
        if len(found) == 1:
            return found[0], sign
        if found:
            numbers = listing([f"#{record.number(k)}" for k in found])
            raise InputError(f"several channels are called {text!r}. Give --map one of {numbers}.")
    raise InputError(f"--map names {reference!r}, but the analog channels are: {listing(names, 100) or 'none'}.")


def _reference(record: Record, index: int) -> str:
    """The channel's name, unless that would not lead back to it through --map."""
    name = record.analog[index].name
    unique = sum(channel.name == name for channel in record.analog) == 1
    plain = name not in ("", ZERO) and "," not in name and not (name[0] == "#" and name[1:].isdigit())
    return name if unique and plain else f"#{record.number(index)}"


def _in_order(mapping: Mapping[str, str]) -> dict[str, str]:
    return {output: mapping[output] for output in THREE_PHASE if output in mapping}


def _choose(record: Record, overrides: Mapping[str, str]) -> _Choice:
    choice = _Choice()
    with located(record.origin):
        given = _apply(record, overrides, choice)
    sets = find_sets(record.analog)
    volts, amps = (_plausible(record, _options(quantity, sets, given, choice)) for quantity in ("V", "I"))
    if len(volts) == 1:
        # A shared number alone does not show that a feeder owns the voltages.
        amps = _related(amps, volts[0]) if any(len(word) > 2 for word in volts[0].words) else amps
    elif len(amps) == 1:
        volts = _related(volts, amps[0])

    faulted = _faulted(record, amps)
    highest = max((_swing(record, found) for found in volts), default=0.0)
    live = [found for found in volts if _swing(record, found) > 0.5 * highest]
    beside = next(iter(_related(live, faulted)), None) if faulted and len(amps) > 1 else None
    for quantity, left, guess in ("V", volts, beside), ("I", amps, faulted):
        _settle(record, quantity, sets, left, guess, given, choice)
    if choice.guesses:
        flag = ",".join(f"{output}={name}" for output, name in _in_order(choice.guesses | choice.mapping).items())
        choice.problems.append(f'The feeder with the largest current is suggested; confirm it with --map "{flag}".')
    return choice


def _apply(record: Record, overrides: Mapping[str, str], choice: _Choice) -> dict[str, int]:
    """Enter the user's choices, and return the index of each channel that they name."""
    given = {}
    for key, reference in overrides.items():
        output = key.strip().upper()
        if output not in THREE_PHASE or output in choice.mapping:
            raise InputError(f"--map sets {key!r}. Set each of {', '.join(THREE_PHASE)} once at most.")
        resolved = resolve(record, reference)
        choice.mapping[output] = ZERO
        if resolved is None:
            continue
        given[output], sign = resolved
        channel = record.analog[given[output]]
        unit = parse_unit(channel.unit)
        if unit and unit[0] != output[0]:
            raise InputError(
                f"--map plays {channel.name}, which is in {channel.unit}, on {output}. "
                f"Name a {NOUNS[output[0]]} channel, or give a probe's factor, as in "
                f"{output}=name[10{unit_of(output)}]."
            )
        choice.mapping[output] = "-" * (sign < 0) + _reference(record, given[output])
    return given


def _options(quantity: str, sets: list[PhaseSet], given: dict[str, int], choice: _Choice) -> list[PhaseSet]:
    """The sets that could fill the outputs still open. Naming one phase of a set names the set."""
    sets = [found for found in sets if found.quantity == quantity]
    if named := {index for output, index in given.items() if output[0] == quantity}:
        return [found for found in sets if named <= set(found.members.values())]
    wanted = {phase for phase in "ABC" if quantity + phase not in choice.mapping}
    return [found for found in sets if wanted <= found.members.keys()] or sets if wanted else []


def _plausible(record: Record, sets: list[PhaseSet]) -> list[PhaseSet]:
    """`sets` without spare inputs, the remote end's values, and the terms that a relay derives."""
    sets = [found for found in sets if _swing(record, found) > 0] or sets
    sets = [found for found in sets if not {w.rstrip("0123456789") for w in found.words} & {*_REMOTE}] or sets
    # Beside a plain IA, a relay's IAL, IAX and IAT are the terms of its differential element.
    plain = [found for found in sets if not found.words]
    lettered = all(len(word) == 1 and word.isalpha() for found in sets for word in found.words)
    return plain if len(plain) == 1 and lettered else sets


def _related(sets: list[PhaseSet], other: PhaseSet) -> list[PhaseSet]:
    """Those of `sets` that are named after the same feeder as `other`, or all if none is."""
    same = [found for found in sets if other.words and found.words == other.words]
    within = [
        found
        for found in sets
        if found.words and other.words and (found.words < other.words or other.words < found.words)
    ]
    return same or within or sets


def _swing(record: Record, found: PhaseSet) -> float:
    """The largest peak-to-peak value in a set, in volts or amperes as recorded."""
    channels = [record.analog[index] for index in found.members.values()]
    swings = [
        (np.fmax.reduce(channel.values) - np.fmin.reduce(channel.values)) * (parse_unit(channel.unit) or ("", 1))[1]
        for channel in channels
    ]
    return float(np.nan_to_num(swings).max())


def _faulted(record: Record, sets: list[PhaseSet]) -> PhaseSet | None:
    ranked = sorted(sets, key=lambda found: -_swing(record, found))
    return ranked[0] if ranked[1:] and _swing(record, ranked[0]) > 1.2 * _swing(record, ranked[1]) else None


def _settle(
    record: Record,
    quantity: str,
    sets: list[PhaseSet],
    left: list[PhaseSet],
    guess: PhaseSet | None,
    given: dict[str, int],
    choice: _Choice,
) -> None:
    """Fill the open outputs of one quantity from the one set `left`, or say why that cannot be done."""

    def describe(sets: list[PhaseSet]) -> str:
        names = [", ".join(_reference(record, k) for _, k in sorted(s.members.items())) for s in sets[:40]]
        return "; ".join(names) + ("; ..." if sets[40:] else "")

    def fill(mapping: dict[str, str], found: PhaseSet) -> None:
        for phase, index in found.members.items():
            if quantity + phase in wanted and index not in given.values():
                mapping[quantity + phase] = _reference(record, index)

    noun = NOUNS[quantity]
    wanted = [quantity + phase for phase in "ABC" if quantity + phase not in choice.mapping]
    if not wanted:
        return
    if len(left) > 1:
        choice.problems.append(
            f"There are several sets of {noun}s: {describe(left)}. Choose one with --map {wanted[0]}=name."
        )
        if guess:
            fill(choice.guesses, guess)
        return
    if left and left[0].contradictory:
        choice.problems.append(
            f"The names of {describe(left)} contradict their phase fields. Give all three with --map."
        )
        return
    if left:
        fill(choice.mapping, left[0])
        others = [s for s in sets if s.quantity == quantity and len(s.members) > 1 and s is not left[0]]
        if others and not any(output[0] == quantity for output in given):
            choice.notes.append(f"The {noun}s are {describe(left)}. For others, give --map: {describe(others)}.")
    if lacking := [output for output in wanted if output not in choice.mapping]:
        fitting = [c.name for c in record.analog if (parse_unit(c.unit) or (quantity,))[0] == quantity]
        choice.problems.append(
            f"No phase {noun} was found for {', '.join(lacking)} "
            f"(candidates: {listing(fitting, 40) or 'none'}). Name one with --map {lacking[0]}=name, "
            f"or play nothing there with --map {','.join(f'{output}=0' for output in lacking)}."
        )
