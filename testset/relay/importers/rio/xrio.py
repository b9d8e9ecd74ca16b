"""Reads the RIO section of an XRIO file into the blocks of the text form. Formulas and scripts are never run."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from testset.errors import InputError
from testset.files.xml import XmlReader
from testset.relay.importers.rio.blocks import MAX_DEPTH, Block, Row, canonical

MAX_ELEMENTS = 200_000
_SHAPES = {"MHOSHAPE": "MHOSHAPE", "LENSTOMATOSHAPE": "LENSTOMATOSHAPE", "GENERICSHAPE": "SHAPE"}
# By GRF_MODE: the text form's key, and the two parameters that it joins.
_EARTH_FACTORS = {
    "KL": ("KL", "KLMAG", "KLANGLE"),
    "Z0Z1": ("Z0Z1", "Z0Z1MAG", "Z0Z1ANGLE"),
    "ZNRZNX": ("RERLXEXL", "ZNR", "ZNX"),
}


@dataclass
class _Element:
    block: Block
    text: list[str] = field(default_factory=list)
    enabled: bool = True


class _Section(XmlReader):
    """Keeps what is under RIO. An element with a Value becomes a row, named by its Id; one with children, a block."""

    def __init__(self) -> None:
        super().__init__("XRIO", MAX_DEPTH)
        self.root = Block("", 1)
        self.formulas = False
        self._open: list[_Element] = []
        self._count = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if self._open:
            self._count += 1
        if self._count > MAX_ELEMENTS:
            raise self.refusal(f"XRIO may have {MAX_ELEMENTS} elements in RIO. Is this XRIO?")
        name = canonical(next((value for key, value in attributes.items() if key.upper() == "ID"), name))
        if self._open or (name == "RIO" and self.depth <= 2):
            self._open.append(_Element(Block(name, self.line)))

    def text(self, text: str) -> None:
        if self._open:
            self._open[-1].text.append(text)

    def end(self, name: str) -> None:
        if not self._open:
            return
        element = self._open.pop()
        block, text, tag = element.block, "".join(element.text).strip(), canonical(name)
        parent = self._open[-1] if self._open else _Element(self.root)
        value = next((row for row in block.rows if row.key == "VALUE"), None)
        if tag == "ENABLED":
            parent.enabled = text.upper() not in ("FALSE", "0")
        elif tag == "VALUE":
            parent.block.rows.append(Row(tag, text, block.line))
        elif "FORMULA" in tag:
            self.formulas |= bool(text)
        elif value and element.enabled:
            parent.block.rows.append(replace(value, key=block.name))
        elif element.enabled and (block.rows or block.blocks):
            parent.block.blocks.append(block)


def parse_xrio(text: str, warnings: list[str]) -> Block:
    """Parse XRIO into a nameless block that holds a TESTOBJECT, as the text form would give it."""
    section = _Section()
    section.read(text, "Export the file again.")
    rio = section.root.child("RIO")
    distance = rio.child("DISTANCE") if rio else None
    if not rio or not distance:
        raise InputError(
            "it has no DISTANCE block in a RIO section, and a maker's own parameters are not read. "
            "Load it with the relay's XRIO converter and export the result, or export RIO from the relay's software."
        )
    if section.formulas:
        warnings.append("The XRIO formulas were not run. The values that were saved with them are used.")
    blocks = []
    for block in rio.blocks:
        if block is distance:
            block = _distance(block)
        elif block.name == "DEVICE":
            block = Block("DEVICE", block.line, _rows(block))
        blocks.append(block)
    return Block("", 1, blocks=[Block("TESTOBJECT", rio.line, blocks=blocks)])


def _rows(block: Block) -> list[Row]:
    """The parameters of a block and of its groups, short of the zones."""
    return block.rows + [row for inner in block.blocks if not inner.name.startswith("ZONE") for row in _rows(inner)]


def _find(block: Block, *names: str) -> Iterator[Block]:
    """The outermost blocks of these names, at any depth."""
    for inner in block.blocks:
        if inner.name in names:
            yield inner
        else:
            yield from _find(inner, *names)


def _distance(block: Block) -> Block:
    flat = Block("DISTANCE", block.line, _rows(block))
    key, *parts = _EARTH_FACTORS[flat.choice("GRFMODE", _EARTH_FACTORS, "KL")]
    if any(flat.row(name) for name in ("GRFMODE", *parts)):
        flat.rows.append(Row(key, _joined(flat, *parts), flat.need(parts[0]).line))
    for zone in _find(block, "ZONE"):
        flat.blocks.append(Block("ZONE", zone.line, zone.rows, [_shape(shape) for shape in _find(zone, *_SHAPES)]))
    return flat


def _joined(block: Block, *keys: str) -> str:
    return ", ".join(repr(block.need(key).numbers(1)[0]) for key in keys)


def _shape(shape: Block) -> Block:
    rows = list(shape.rows)
    for border in _find(shape, "LINE", "ARC"):
        polar = border.choice("REFPOINTTYPE", ("CARTESIAN", "POLAR"), "CARTESIAN") == "POLAR"
        point = ("REFPOINTMAG", "REFPOINTANGLE") if polar else ("REFPOINTR", "REFPOINTX")
        if border.name == "LINE":
            fields = [_joined(border, *point, "ANGLE")]
        else:
            fields = [_joined(border, *point, "RADIUS", "STARTANGLE", "ENDANGLE"), border.text("DIR") or "CCW"]
        key = f"{border.name}P" if polar else border.name
        rows.append(Row(key, ", ".join([*fields, border.text("INSIDE") or "LEFT"]), border.line))
    return Block(_SHAPES[shape.name], shape.line, rows)
