"""Makes the channels that `--map` asks for: ones in a stated unit, and phase voltages from line-to-line ones."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from testset.errors import InputError
from testset.formats.channels.hints import READER_KEYS, split_factor, split_unit
from testset.formats.channels.line_voltages import PAIRS, RESIDUALS, find_line_voltages, phase_voltages
from testset.formats.channels.mapping import NOUNS, resolve
from testset.formats.channels.phase_sets import find_sets
from testset.formats.messages import located
from testset.formats.record import Record
from testset.formats.units import parse_unit
from testset.signals.channels import THREE_PHASE, VOLTS

_KEYS = (*THREE_PHASE, *PAIRS, *RESIDUALS, *READER_KEYS)


@dataclass(frozen=True)
class Prepared:
    """`overrides` name only outputs and channels. `doubt` is why line-to-line voltages could not be used."""

    record: Record
    overrides: dict[str, str]
    doubt: str | None = None

    def settled(self) -> tuple[Record, dict[str, str]]:
        """The record and the overrides, or a refusal if there is a doubt."""
        if self.doubt:
            raise InputError(f"{self.record.origin}: {self.doubt}")
        return self.record, self.overrides


def prepare(record: Record, mapping: Mapping[str, str]) -> Prepared:
    given = {key.strip().upper(): reference for key, reference in mapping.items()}
    with located(record.origin):
        if unknown := [key for key in given if key not in _KEYS] or list(mapping)[len(given) :]:
            raise InputError(f"--map sets {unknown[0]!r}. Set each of {', '.join(_KEYS)} once at most.")
        record, given = _with_units(record, {key: text for key, text in given.items() if key not in READER_KEYS})
        overrides = {key: given.pop(key) for key in THREE_PHASE if key in given}
        phases = [overrides[key] for key in THREE_PHASE[VOLTS] if key in overrides]
        recorded = any(found.quantity == "V" and len(found.members) == 3 for found in find_sets(record.analog))
        if not given and (recorded or phases) and not any("(derived)" in name for name in phases):
            return Prepared(record, overrides)
        try:
            found = find_line_voltages(record, given)
            channels, notes = phase_voltages(record, found) if found else ([], [])
        except InputError as error:
            if given:
                raise
            return Prepared(record, overrides, str(error))
    record = replace(record, analog=(*record.analog, *channels), warnings=(*record.warnings, *notes))
    return Prepared(record, {f"V{channel.phase}": channel.name for channel in channels} | overrides)


def _with_units(record: Record, given: dict[str, str]) -> tuple[Record, dict[str, str]]:
    """`IA=CH2[10A]` says that 1 in the file is 10 A. That holds for the other phases that are in the same unit."""
    named = {key: _reference_and_unit(record, text) for key, text in given.items()}
    indices = {key: found[0] for key, (text, unit) in named.items() if (found := _found(record, text, bool(unit)))}
    stated: dict[int, str] = {}
    inherited: dict[int, str] = {}
    for key, index in indices.items():
        if not (unit := named[key][1]):
            continue
        quantity = "I" if key[0] == "I" else "V"
        factor, name = split_factor(unit)
        if (parse_unit(name) or " ")[0] != quantity or not 1e-12 < factor < 1e12 or stated.get(index, unit) != unit:
            example = "[kV] or [100V]" if quantity == "V" else "[kA] or [10A]"
            raise InputError(f"--map gives {key} the unit {unit!r}. Give one unit of {NOUNS[quantity]}, as {example}.")
        stated[index] = unit
        others = [k for other, k in indices.items() if re.sub("[ABC]", "", other) == re.sub("[ABC]", "", key)]
        others += [k for s in find_sets(record.analog) if index in s.members.values() for k in s.members.values()]
        inherited = {k: unit for k in others if record.analog[k].unit == record.analog[index].unit} | inherited
    analog = list(record.analog)
    for index, unit in (inherited | stated).items():
        factor, name = split_factor(unit)
        analog[index] = replace(analog[index].times(factor), unit=name)
    return replace(record, analog=tuple(analog)), {key: text for key, (text, _) in named.items()}


def _reference_and_unit(record: Record, text: str) -> tuple[str, str]:
    """Brackets that are part of a channel's name are not a unit."""
    name, unit = split_unit(text)
    is_unit = unit and unit != "derived" and not _found(record, text, False)
    return (name, unit) if is_unit and (text.endswith("]") or _found(record, name, False)) else (text, "")


def _found(record: Record, reference: str, needed: bool) -> tuple[int, float] | None:
    """A reference that is not `needed` yet may name a channel that is still to be derived."""
    with suppress(*(() if needed else (InputError,))):
        return resolve(record, reference)
    return None
