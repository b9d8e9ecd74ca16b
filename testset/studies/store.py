"""A sweep's folder. The table grows under another name, so that `cases.csv` is always a whole one."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

from testset.arguments import argument
from testset.errors import BenchError, InputError
from testset.files.atomic import write_atomic
from testset.studies.matrix import Matrix
from testset.studies.table import HEADER, whole_cases

RECORD, TABLE, PARTIAL, REPORT = "study.json", "cases.csv", "cases.csv.part", "report.html"
Start = Literal["new", "resume", "overwrite"]
"""What to do with a sweep that the folder already holds: refuse it, go on with it, or replace it."""


class SweepFolder:
    """The files of a sweep that is under way. `done` counts the cases that the table held when it was opened."""

    def __init__(self, folder: Path, matrix: Matrix, start: Start) -> None:
        self._folder, self.done = folder, 0
        self._identity = {"format": 1, "version": matrix.version, "study": matrix.name, "files": matrix.hashes}
        partial, kept_bytes = folder / PARTIAL, 0
        if start == "resume":
            self._check_unchanged(matrix)
            if (folder / TABLE).exists():
                self._reopen(matrix)
            if partial.exists():
                self.done, kept_bytes = whole_cases(partial, matrix.rows_per_case)
        else:
            # Emptied before the record changes, so that a kill cannot leave old rows under the new study's name.
            for name in (TABLE, PARTIAL, REPORT):
                (folder / name).unlink(missing_ok=True)
        self.write_record({"finished": False})
        if kept_bytes > 0:
            os.truncate(partial, kept_bytes)
        else:
            partial.write_bytes(HEADER)

    def append(self, rows: bytes) -> None:
        """Add encoded rows to the growing table."""
        with (self._folder / PARTIAL).open("ab") as file:
            file.write(rows)

    def close_table(self) -> Path:
        """Put the whole table on the disk under its final name, and return its path."""
        with (self._folder / PARTIAL).open("ab") as file:
            os.fsync(file.fileno())
        return (self._folder / PARTIAL).replace(self._folder / TABLE)

    def write_record(self, content: Mapping[str, object]) -> None:
        """Replace `study.json` with `content`, beside what a resume needs to know the study by."""
        write_atomic(self._folder / RECORD, json.dumps({**self._identity, **content}, indent=1, allow_nan=False))

    def _reopen(self, matrix: Matrix) -> None:
        """Give a finished table its growing name again, unless it is not as the sweep left it."""
        table = self._folder / TABLE
        cases, whole_bytes = whole_cases(table, matrix.rows_per_case)
        if cases != matrix.cases or whole_bytes != table.stat().st_size:
            raise InputError(
                f"{table} was edited after the sweep. "
                f"Give {argument('out')} another folder, or use {argument('overwrite', True)}."
            )
        table.replace(self._folder / PARTIAL)

    def _check_unchanged(self, matrix: Matrix) -> None:
        path = self._folder / RECORD
        cure = f"Give {argument('out')} another folder, or start again with {argument('overwrite', True)}."
        try:
            stored = json.loads(path.read_bytes())
            version, files = stored["version"], dict(stored["files"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is not a sweep's record. {cure}") from None
        if version != matrix.version:
            raise InputError(f"{path}: testset {version} began this sweep, and this is {matrix.version}. {cure}")
        for name in (*matrix.hashes, *files):
            if files.get(name) != matrix.hashes.get(name):
                raise InputError(f"{path}: the {name} has changed since this sweep began. {cure}")


def check_folder(folder: Path, start: Start) -> None:
    """Refuse a folder in which a sweep would destroy something that it was not told to."""
    out, resume, overwrite = argument("out"), argument("resume", True), argument("overwrite", True)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give {out} a folder.")
    if (folder / RECORD).exists():
        if start == "new":
            raise InputError(f"{folder} already holds a sweep. Give {out} another, or add {resume} or {overwrite}.")
        return
    if start == "resume":
        raise InputError(f"{folder} holds no sweep to resume. Check {out}, or leave out {resume}.")
    for name in (TABLE, PARTIAL, REPORT):
        if (folder / name).exists():
            raise InputError(f"{folder / name} is in the way and belongs to no sweep. Give {out} another folder.")


@contextmanager
def opened(folder: Path, matrix: Matrix, start: Start) -> Iterator[SweepFolder]:
    """Open the folder, and lock it against any other sweep.

    A failure to write is an `InputError` before the sweep has begun, and a `BenchError` once it can be resumed.
    """
    out = argument("out")
    has_begun = False
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock", timeout=0):
            check_folder(folder, start)
            store = SweepFolder(folder, matrix, start)
            has_begun = True
            yield store
    except Timeout:
        raise InputError(f"{folder}: another sweep is running here. Wait, or give {out} another folder.") from None
    except OSError as error:
        problem = f"{error.filename or folder}: cannot be written ({error.strerror or error})."
        if not has_begun:
            raise InputError(f"{problem} Close what has it open, or give {out} another folder.") from None
        raise BenchError(f"{problem} Check the disk, and go on with {argument('resume', True)}.") from None
