"""Reads the names and units of a table's columns from the lines above its rows."""

import re
from dataclasses import dataclass

from testset.formats.channels.hints import split_unit
from testset.formats.columns.cells import split, value_of
from testset.formats.columns.layout import Layout
from testset.formats.record import Side
from testset.formats.units import parse_unit, seconds_in

TIME_NAME = re.compile(
    r"t|x|x.axis|domain|(?:\w+[ _.])?(?:time|timestamp|tempo|tiempo|temps|zeit|tijd|czas|время|时间)(?:[ _]\w+)?",
    re.IGNORECASE,
)
_OTHER_UNIT = re.compile(r"p\.?u\.?|hz|[km]?(?:w|var|va)|m[va]|deg|°|rad|ohms?|%|-|sequence|counter|min", re.IGNORECASE)
_COMMENT_MARK = re.compile(r"^ *(?:#+|%|//)(?![\t,;|])")
_LONGEST_NAME = 200
_LONGEST_UNIT = 40
# The chosen share of a row's filled cells that must be known units, for it to be the row of units.
_UNITS_SHARE = 0.75
_SIDES: dict[str, Side] = {
    **dict.fromkeys(("pri", "prim", "primary"), "primary"),
    **dict.fromkeys(("sec", "secondary"), "secondary"),
}


@dataclass(frozen=True)
class Heading:
    """What stands above one column. `column` counts from 1. `name` is blank in a table without headings."""

    column: int
    name: str = ""
    unit: str = ""
    side: Side | None = None

    @property
    def label(self) -> str:
        return self.name or f"column {self.column}"


def read_headings(text: str, layout: Layout, warnings: list[str]) -> list[Heading]:
    """Read a heading for each column of numbers. `text` is all that stands above the rows."""
    names, units = _names_and_units(text, layout, warnings)
    unread = [name for index, name in enumerate(names[: layout.filled]) if name and index not in layout.columns]
    if unread:
        warnings.append(f"Columns without numbers were left out: {', '.join(unread[:20])}.")
    # A Rigol oscilloscope numbers the samples, and gives the period once.
    if "Increment" in names[layout.filled :] and len(units) > names.index("Increment"):
        units[0] = f"{value_of(units[names.index('Increment')], '.')} s"
    names = [name[:_LONGEST_NAME] for name in names]
    phase_stems = _phase_stems(names)
    headings = []
    for index in layout.columns:
        name, unit = _name_and_unit(names[index], phase_stems) if names else ("", "")
        if index in layout.clocks:
            unit = "s"
        elif units:
            unit = _one_unit(unit, units[index].strip("()[]- "))
        headings.append(Heading(index + 1, name, *_unit_and_side(unit[:_LONGEST_UNIT])))
    return headings


def _names_and_units(text: str, layout: Layout, warnings: list[str]) -> tuple[list[str], list[str]]:
    """The cells of the row of names and of the row of units, from the last two lines. Either may be empty."""
    # Control characters would reach the user's terminal.
    lines = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "", text).split("\n")
    lines = [_COMMENT_MARK.sub("", line) for line in lines if re.search(r"\w", line)]
    lowest_first = [_cells(line, layout) for line in reversed(lines[-2:])]
    units = next((row for row in lowest_first if _fits(row, layout) and _is_units(row[: layout.filled])), [])
    names = next((row for row in lowest_first if row is not units), [])
    if _fits(names, layout):
        return names, units
    if layout.separator and len([name for name in names if name]) > 1:
        warnings.append(f"The line {' '.join(names)[:40]!r} does not fit the columns, so they have no names.")
    return [], units


def _one_unit(in_name: str, below: str) -> str:
    """Two units that disagree make one that is not known, which is refused until the channel map settles it."""
    if in_name and below and (parse_unit(in_name) != parse_unit(below) or seconds_in(in_name) != seconds_in(below)):
        return f"{in_name} or {below}"
    return below or in_name


def _cells(line: str, layout: Layout) -> list[str]:
    cells = split(line, layout.separator)
    if layout.separator or len(cells) == layout.width:
        return cells
    # Where blanks part the columns, a heading may hold some too.
    wide = re.split(r"\s{2,}|\t", line.strip())
    return wide if len(wide) == layout.width else re.split(r"(?<!\s)\s++(?![(\[])", line.strip())


def _fits(row: list[str], layout: Layout) -> bool:
    """Whether the row could be the names or the units of the table's columns."""
    if len(row) <= layout.columns[-1]:
        return False
    # Only a Rigol oscilloscope's headings run on beyond the columns.
    spare = [cell for cell in row[layout.width :] if cell not in ("", "Start", "Increment") and not value_of(cell, ".")]
    if spare and row[0] not in ("Sequence", "Counter"):
        return False
    if _is_units(row):
        return True
    named = len([index for index in layout.columns if row[index]])
    # More than half of the columns must be named. Exactly half will do if the row's last cell is filled.
    if row[-1]:
        return 2 * named >= len(layout.columns)
    return 2 * named > len(layout.columns)


def _is_unit(text: str) -> bool:
    return bool(parse_unit(text) or seconds_in(text) or _OTHER_UNIT.fullmatch(text.strip("()[] ")))


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    # VA is a unit too, but as a heading it is a phase voltage. B is a phase, though it also passes for volts.
    known = [cell for cell in cells if cell.upper() not in ("VA", "B") and _is_unit(_unit_and_side(cell)[0])]
    return bool(cells) and len(known) >= _UNITS_SHARE * len(cells)


def _split_suffix(name: str) -> tuple[str, str]:
    """Split off what may be a unit: the kA of "IA (kA)", "IA in kA", "IA, kA", "IA/kA" or "IA_kA", if any."""
    stem, unit = split_unit(name)
    if not unit and (match := re.fullmatch(r"(.+?)(?: in |, ?| ?/ ?|[_ ])([^\W\d_]+)", name)):
        return match[1], match[2]
    return stem, unit


def _phase_stems(names: list[str]) -> set[str]:
    """The stems of names such as I_A and I_B, or V(R) and V(S), whose last letter is a phase and not a unit."""
    return {stem for stem, letter in map(_split_suffix, names) if letter.upper() in ("C", "R", "T", "С")}


def _name_and_unit(name: str, phase_stems: set[str]) -> tuple[str, str]:
    # The last letter of "Current (kA) A" is its phase.
    inner = re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]((?: phase)?[ _](?:[A-Z]|L[123]))", name, re.IGNORECASE)
    if inner and parse_unit(inner[2]) and inner[2].upper() not in ("A", "B"):
        return inner[1] + inner[3], inner[2]
    stem, unit = _split_suffix(name)
    if len(unit) == 1 and stem in phase_stems:
        return name, ""
    if name.endswith(("]", ")")):
        known = any(map(_is_unit, re.split(r"[ ,]+", unit))) or (name.endswith("]") and not unit.isdigit())
        return (stem, unit) if known and unit != "B" else (name, "")
    if TIME_NAME.fullmatch(stem):
        return (stem, unit) if seconds_in(unit) else (name, "")
    # In "Bus 220 kV" the unit is the bus's, not the column's.
    is_unit = (parse_unit(unit) or unit.lower() == "pu") and unit.upper() != "B" and not re.search(r"[ _]\d+$", stem)
    return name, unit if is_unit else ""


def _unit_and_side(unit: str) -> tuple[str, Side | None]:
    words = re.split(r"[ ,]+", unit.strip("()[] ."))
    if len(words) == 2 and parse_unit(words[0]) and words[1].lower() in _SIDES:
        return words[0], _SIDES[words[1].lower()]
    return unit, None
