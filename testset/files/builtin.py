"""Finds a file that the user named by its path or by a built-in name."""

import os
from pathlib import Path
from typing import Literal

from testset.errors import InputError
from testset.files.paths import as_on_windows

Kind = Literal[
    "plan",
    "settings",
    "system",
    "line",
    "scenario",
    "instruments",
    "bench",
    "relay profile",
    "converter profile",
    "instrument profile",
    "ccvt",
    "study",
]

_FOLDERS: dict[Kind, str] = {
    "plan": "examples/plans",
    "settings": "examples/settings",
    "system": "examples/systems",
    "line": "examples/lines",
    "scenario": "examples/scenarios",
    "instruments": "examples/instruments",
    "bench": "bench_configs",
    "relay profile": "firmware_profiles/relays",
    "converter profile": "firmware_profiles/converters",
    "instrument profile": "firmware_profiles/instruments",
    "ccvt": "examples/ccvts",
    "study": "examples/studies",
}

# A wheel carries the folders inside the package; a checkout has them beside it.
_PACKAGE = Path(__file__).resolve().parent.parent
_ROOT = _PACKAGE / "builtin" if (_PACKAGE / "builtin").is_dir() else _PACKAGE.parent


def builtins(kind: Kind) -> dict[str, Path]:
    """The built-in files of one kind, by name."""
    return {path.stem: path for path in sorted((_ROOT / _FOLDERS[kind]).glob("*.toml"))}


def is_built_in(path: Path) -> bool:
    return any(path.resolve().is_relative_to(_ROOT / folder) for folder in _FOLDERS.values())


def find(kind: Kind, name: str | Path, named_in: Path | None = None) -> Path:
    """The file called `name`, relative to the file that names it, or else the built-in one."""
    path = as_on_windows(named_in.parent / name if named_in else Path(name))
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return path
    known = builtins(kind)
    if str(name).lower() in known:
        return known[str(name).lower()]
    where = f"{named_in}: " if named_in else ""
    raise InputError(
        f"{where}there is no {kind} file {path}. Give the path of a TOML file, or a built-in name: {', '.join(known)}."
    )
