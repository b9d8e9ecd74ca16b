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
_SIDES: dict[str, Side] = {
    **dict.fromkeys(("pri", "prim", "primary"), "primary"),
    **dict.fromkeys(("sec", "secondary"), "secondary"),
}


@dataclass(frozen=True)
class Heading:
    """`column` counts from 1. `name` is blank in a table without headings."""

    column: int
    name: str = ""
    unit: str = ""
    side: Side | None = None

    @property
    def label(self) -> str:
        return self.name or f"column {self.column}"


def read_headings(text: str, layout: Layout, warnings: list[str]) -> list[Heading]:
    """One for each column of numbers. `text` is all that stands above the rows."""
    # Control characters would reach the user's terminal.
    lines = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "", text).split("\n")
    lines = [re.sub(r"^ *(?:#+|%|//)(?![\t,;|])", "", line) for line in lines if re.search(r"\w", line)]
    rows = [_cells(line, layout) for line in lines[-2:]]
    units = next((row for row in reversed(rows) if _fits(row, layout) and _is_units(row[: layout.filled])), [])
    names = next((row for row in reversed(rows) if row is not units), [])
    if not _fits(names, layout):
        if layout.separator and sum(map(bool, names)) > 1:
            warnings.append(f"The line {' '.join(names)[:40]!r} does not fit the columns, so they have no names.")
        names = []
    if unread := [name for k, name in enumerate(names[: layout.filled]) if name and k not in layout.columns]:
        warnings.append(f"Columns without numbers were left out: {', '.join(unread[:20])}.")
    # A Rigol oscilloscope numbers the samples, and gives the period once.
    if "Increment" in names[layout.filled :] and len(units) > names.index("Increment"):
        units[0] = f"{value_of(units[names.index('Increment')], '.')} s"
    phased = _phased([name[:200] for name in names])
    headings = []
    for k in layout.columns:
        name, unit = _name_and_unit(names[k][:200], phased) if names else ("", "")
        below = units[k].strip("()[]- ") if units else ""
        # Two units that disagree make one that is not known, which is refused until the channel map settles it.
        differ = unit and below and (parse_unit(unit), seconds_in(unit)) != (parse_unit(below), seconds_in(below))
        unit = "s" if k in layout.clocks else f"{unit} or {below}" if differ else below or unit
        headings.append(Heading(k + 1, name, *_unit_and_side(unit[:40])))
    return headings


def _cells(line: str, layout: Layout) -> list[str]:
    cells = split(line, layout.separator)
    if layout.separator or len(cells) == layout.width:
        return cells
    # Where blanks part the columns, a heading may hold some too.
    wide = re.split(r"\s{2,}|\t", line.strip())
    return wide if len(wide) == layout.width else re.split(r"(?<!\s)\s++(?![(\[])", line.strip())


def _fits(row: list[str], layout: Layout) -> bool:
    spare = [cell for cell in row[layout.width :] if cell not in ("", "Start", "Increment") and not value_of(cell, ".")]
    if len(row) <= layout.columns[-1] or (spare and row[0] not in ("Sequence", "Counter")):
        return False
    return _is_units(row) or 2 * sum(bool(row[k]) for k in layout.columns) > len(layout.columns) - 1 + (not row[-1])


def _is_unit(text: str) -> bool:
    return bool(parse_unit(text) or seconds_in(text) or _OTHER_UNIT.fullmatch(text.strip("()[] ")))


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    # VA is a unit too, but as a heading it is a phase voltage. So are B, and S.
    known = [cell for cell in cells if cell.upper() not in ("VA", "B") and _is_unit(_unit_and_side(cell)[0])]
    return 4 * len(known) >= 3 * len(cells) > 0


def _suffixed(name: str) -> tuple[str, str]:
    stem, unit = split_unit(name)
    match = None if unit else re.fullmatch(r"(.+?)(?: in |, ?| ?/ ?|[_ ])([^\W\d_]+)", name)
    return (match[1], match[2]) if match else (stem, unit)


def _phased(names: list[str]) -> set[str]:
    """The stems of names such as I_A and I_B, or V(R) and V(S), whose last letter is a phase and not a unit."""
    return {stem for stem, letter in map(_suffixed, names) if letter.upper() in ("C", "R", "T", "С")}


def _name_and_unit(name: str, phased: set[str]) -> tuple[str, str]:
    # The last letter of "Current (kA) A" is its phase.
    inner = re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]((?: phase)?[ _](?:[A-Z]|L[123]))", name, re.IGNORECASE)
    if inner and parse_unit(inner[2]) and inner[2].upper() not in ("A", "B"):
        return inner[1] + inner[3], inner[2]
    stem, unit = _suffixed(name)
    if len(unit) == 1 and stem in phased:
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
