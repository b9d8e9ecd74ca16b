"""The fonts of a PDF: DejaVu, which comes with matplotlib, and installed ones for what it lacks."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import typst
from matplotlib.ft2font import FT2Font

BUNDLED = Path(matplotlib.get_data_path(), "fonts", "ttf")


@dataclass(frozen=True)
class Fonts:
    """`missing` has the characters that none of them can draw."""

    families: list[str]
    files: list[Path]
    missing: set[str]


def fonts_for(text: str) -> Fonts:
    """The fonts that this text needs, in order of preference."""
    regular, bold, mono = (BUNDLED / f"DejaVuSans{face}.ttf" for face in ("", "-Bold", "Mono"))
    families, files = ["DejaVu Sans"], [regular, bold, mono]
    missing = {each for each in set(text) if not each.isascii()} - (_characters(regular) & _characters(bold))
    if not missing:
        return Fonts(families, files, missing)
    for family, file in installed():
        if family not in families and (found := missing & _characters(file)):
            families.append(family)
            files.append(file)
            missing -= found
        if not missing:
            break
    return Fonts(families, files, missing)


def installed() -> Iterator[tuple[str, Path]]:
    """The plainest faces first. A last-resort font claims every character, and draws a box for each."""
    faces = typst.Fonts(include_embedded_fonts=False).fonts()
    for face in sorted(faces, key=lambda face: (face.style != "normal", abs(face.weight - 400), face.family)):
        if face.path and face.index == 0 and "lastresort" not in face.family.lower().replace(" ", ""):
            yield face.family, Path(face.path)


def _characters(file: Path) -> set[str]:
    try:
        return set(map(chr, FT2Font(str(file)).get_charmap()))
    except (OSError, RuntimeError):
        return set()
