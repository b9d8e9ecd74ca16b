"""The folder that the panel was started in: its plans, its runs and their reports."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from testset.errors import InputError
from testset.files.builtin import builtins
from testset.files.fence import check_inside
from testset.files.stamps import sha256_of
from testset.panel.board import Board, Section
from testset.plans.record.folder import RECORD, new_folder, read_run
from testset.report.render.html import write_html

MOST_DEPTH, MOST_FOLDERS, MOST_PLANS, MOST_RUNS = 3, 2000, 200, 20
"""The limits of a listing. The runs are the latest."""

_PLAN = re.compile(rb"(?im)^\s*(\[\[\s*(shots|tests)\b|(shots|tests)\s*=)")
_LOOKED_AT_BYTES = 2**18


class Folder:
    def __init__(self, root: Path, board: Board) -> None:
        self.root, self._board = root.resolve(), board

    def inside(self, name: str) -> Path:
        """The path that a page gave. Raises `InputError` if it leads outside."""
        if "\0" in name:
            raise InputError("that is no file's name.")
        check_inside(self.root / name)
        return self.root / name

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def for_new_run(self, name: str) -> Path:
        return self.inside(str(new_folder(name)))

    def list(self) -> None:
        plans, runs = [], []
        for path in self._files():
            with suppress(OSError, InputError):
                check_inside(path)
                if path.name == RECORD:
                    runs.append((path.stat().st_mtime_ns, path))
                elif _is_plan(path):
                    plans.append(self.name_of(path))
        latest = [(path, _summary(path, saved_ns)) for saved_ns, path in sorted(runs, reverse=True)[:MOST_RUNS]]
        listing = {
            "plans": sorted(plans)[:MOST_PLANS],
            "built_in": list(builtins("plan")),
            "runs": [summary | {"folder": self.name_of(path.parent)} for path, summary in latest if summary],
        }
        self._board.post("folder", listing)

    def report(self, run: str, is_pdf: bool) -> bytes:
        folder = self.inside(run)
        check_inside(folder / RECORD)
        if not is_pdf:
            read_run(folder)  # refuses a run whose files have changed
            return _html(folder, sha256_of(folder / RECORD))
        from testset.report.render.pdf import write_pdf

        return write_pdf(folder, None, self._board.tell).read_bytes()

    def _files(self) -> Iterator[Path]:
        for count, (parent, folders, files) in enumerate(os.walk(self.root)):
            is_deep = len(Path(parent).relative_to(self.root).parts) >= MOST_DEPTH
            is_last = is_deep or RECORD in files or count >= MOST_FOLDERS
            folders[:] = [] if is_last else sorted(name for name in folders if not name.startswith("."))
            yield from (Path(parent, name) for name in files if name == RECORD or name.lower().endswith(".toml"))


@lru_cache(1)
def _html(folder: Path, record_sha256: str) -> bytes:
    return write_html(folder).read_bytes()


def _is_plan(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(_PLAN.search(file.read(_LOOKED_AT_BYTES).replace(b"\0", b"").replace(b"\r", b"\n")))


@lru_cache(2 * MOST_RUNS)
def _summary(path: Path, saved_ns: int) -> Section | None:
    """Only to find a run by. Its report checks the evidence."""
    try:
        record = json.loads(path.read_bytes())
        return {
            "name": str(record["name"]),
            "verdict": str(record["verdict"]),
            "started": str(record["started"]),
            "simulated": bool(record["simulated"]),
        }
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
