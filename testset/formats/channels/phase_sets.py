"""Finds the three-phase sets of voltages and currents among a record's channels."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from testset.formats.record import AnalogChannel
from testset.formats.units import Quantity, parse_unit

_SCHEMES = ("ABC", "RST", "RYB", "RWB", "123")
_LOOKALIKES = str.maketrans("АВС", "ABC")
_QUANTITIES: dict[str, Quantity] = {"V": "V", "U": "V", "E": "V", "I": "I"}
_LETTER = "A-ZÀ-ÞА-Я"
_START, _END = f"(?<![{_LETTER}])", f"(?![{_LETTER}])"

_NOT_A_PHASE_WAVE = re.compile(
    rf"{_START}(?:MAG|MAGNITUDE|ANG|ANGLE|DIFF?|BIAS|REST|STAB|THD|SEQ|POS|NEG|[VUI]?DC){_END}|RMS{_END}"
    rf"|{_START}[VUI][ _-]?(?:AB|BC|CA|BA|CB|AC|RS|ST|TR|RY|YB|BR){_END}"
    rf"|{_START}[VU]L?(?:12|23|31|21|32|13)(?![\d{_LETTER}])(?![ _-]?[ABC]{_END})|L[123][ _-]?L[123]"
    rf"|{_START}(?:A-B|B-C|C-A){_END}"
)
_LETTERED = (
    re.compile(rf"{_START}[VUI]\d*[ _.:-]?(?:L|PH)?(?P<label>[ABCRSTY]|W(?=N?{_END}))[A-Z]?{_END}"),
    re.compile(rf"(?:PHASE|FASE|FAZA|PH|ФАЗ[AЫ]|VOLTAGE|CURRENT)[ _.:-]*(?P<label>[ABCRSTY]){_END}"),
    re.compile(rf"{_START}L(?P<label>[123])(?!\d)[NE]?{_END}(?!.*L[123])"),
    re.compile(rf"(?<![\d(\[{_LETTER}])(?P<label>[ABCRSTY])[NG]?{_END}"),
)
_NUMBERED = re.compile(rf"(?:{_START}[VUI][ _-]?L?|(?:PHASE|FASE|PH)[ _]?)(?P<label>[123])(?!\d)[NE]?{_END}")
_PHASE_FIELD = re.compile(r"(?:PHASE|FASE|PH|[VUI])?[ _]?(?:([ABCRSTYW])|L?([123]))[ -]?[NGE相]?")
_OTHER_PHASE_FIELD = re.compile(r"[NG]|[ABC]-?[ABC]|L?[123]-?L?[123]")
_INPUT_NUMBER = re.compile(r"^[A-Z]?\d+[ _:.-]+|\b(?:CH|AI|CHANNEL|INPUT) ?\d+")


@dataclass(frozen=True)
class PhaseSet:
    """`members` holds the index of the channel on each of phases A, B and C that the set has.

    `words` are what the names say besides quantity and phase: the feeder, winding or terminal.
    """

    quantity: Quantity
    members: dict[str, int]
    words: frozenset[str]
    contradictory: bool


@dataclass(frozen=True)
class _Clue:
    index: int
    quantity: Quantity
    label: str
    field_label: str
    template: str
    circuit: str


def find_sets(channels: Sequence[AnalogChannel]) -> list[PhaseSet]:
    """Whole sets and partial ones, in the file's order."""
    clues = [clue for index, channel in enumerate(channels) if (clue := _clue(index, channel))]
    # From the firmest bond to the loosest: one name, one name but for an input's number, and, where
    # the names say nothing of the phase, one circuit.
    bonds: tuple[Callable[[_Clue], object], ...] = (
        lambda clue: (clue.template, clue.circuit),
        lambda clue: clue.template,
        lambda clue: _INPUT_NUMBER.sub("", clue.template),
        lambda clue: clue.index if "*" in clue.template else clue.circuit,
    )
    sets = []
    for bond in bonds:
        for group in _grouped(clues, bond):
            for scheme in _SCHEMES:
                wholes = list(_wholes(group, scheme))
                sets += [_make(whole, scheme) for whole in wholes]
                taken = {clue.index for whole in wholes for clue in whole}
                group = [clue for clue in group if clue.index not in taken]
        taken = {index for found in sets for index in found.members.values()}
        clues = [clue for clue in clues if clue.index not in taken]
    # Short of a whole set, I1 and I2 may be sequence currents, IR a residual and VS a synchronising voltage.
    for group in _grouped([clue for clue in clues if clue.label in "ABC"], bonds[2]):
        distinct = len({clue.label for clue in group}) == len(group)
        sets += [_make(group, "ABC")] if distinct else [_make([clue], "ABC") for clue in group]
    return sorted(sets, key=lambda found: min(found.members.values()))


def _clue(index: int, channel: AnalogChannel) -> _Clue | None:
    name, field = _plain(channel.name), _plain(channel.phase)
    if _NOT_A_PHASE_WAVE.search(name) or _OTHER_PHASE_FIELD.fullmatch(field):
        return None
    in_field = _PHASE_FIELD.fullmatch(field)
    field_label = in_field[1] or in_field[2] if in_field else ""
    unit = parse_unit(channel.unit)
    # A simulator's reader knows how its names mark the phase, and gives the circuit with a star in that place.
    if field_label and "*" in (circuit := _plain(channel.circuit)):
        kind = unit[0] if unit else _QUANTITIES.get(name[:1])
        return _Clue(index, kind, field_label, field_label, circuit, circuit) if kind else None
    # A digit in a name may number the feeder, so a letter in the phase field outranks it.
    patterns = (
        _LETTERED[0],
        _LETTERED[1],
        *(() if field_label.isalpha() else (_NUMBERED, _LETTERED[2])),
        _LETTERED[3],
    )
    in_name = next((match for pattern in patterns if (match := pattern.search(name))), None)
    template = f"{name[: in_name.start('label')]}*{name[in_name.end('label') :]}" if in_name else name
    label = in_name["label"] if in_name else field_label
    quantity: Quantity | None = None
    if unit:
        quantity = unit[0]
    elif in_name and in_name[0][0] in "VUI" and channel.unit.upper() in ("", "PU", "P.U.", "MV", "MA"):
        quantity = "I" if in_name[0][0] == "I" else "V"
    if not label or quantity is None:
        return None
    return _Clue(index, quantity, label, field_label, template, _plain(channel.circuit))


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text[:200]).upper().translate(_LOOKALIKES).split())


def _grouped(clues: list[_Clue], bond: Callable[[_Clue], object]) -> list[list[_Clue]]:
    groups = defaultdict(list)
    for clue in clues:
        groups[clue.quantity, bond(clue)].append(clue)
    return list(groups.values())


def _wholes(group: list[_Clue], scheme: str) -> Iterator[list[_Clue]]:
    """Each three channels that make a set. Where a phase occurs twice, only neighbours belong together."""
    three: list[_Clue] = []
    for clue in group:
        if clue.label in scheme:
            three = [*three[-2:], clue]
            if {member.label for member in three} == set(scheme):
                yield three
                three = []


def _make(clues: list[_Clue], scheme: str) -> PhaseSet:
    members = {"ABC"[scheme.index(clue.label)]: clue.index for clue in clues}
    fields, labels = [clue.field_label for clue in clues], [clue.label for clue in clues]
    contradictory = sorted(fields) == sorted(scheme) and fields != labels
    words = frozenset.intersection(*(_words(clue) for clue in clues))
    return PhaseSet(clues[0].quantity, members, words, contradictory)


def _words(clue: _Clue) -> frozenset[str]:
    text = re.sub(r"[(\[]K?[VA][)\]]", " ", clue.template)
    text = re.sub(rf"{_START}[VUI](\d*)[ _.:-]?(?:L|PH)?\*(?:[NGE]{_END})?", r" \1 ", text)
    words = frozenset(re.findall(r"[^\W_]+", re.sub(rf"{_START}L\*", " ", text)))
    return words - {"PHASE", "FASE", "PH", "VOLTAGE", "CURRENT"}
