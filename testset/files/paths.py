"""Finds a file whose name was typed for Windows, on any system."""

import os
from pathlib import Path


def as_on_windows(path: Path) -> Path:
    """`path`, or else the only one that it matches with backslashes as separators and in any letter case."""
    try:
        if path.exists():
            return path
        found = Path()
        for part in Path(str(path).replace("\\", os.sep)).parts:
            if (found / part).exists():
                found /= part
            else:
                alike = [other for other in found.iterdir() if other.name.casefold() == part.casefold()]
                if len(alike) != 1:
                    return path
                found = alike[0]
    except (OSError, ValueError):
        return path
    return found
