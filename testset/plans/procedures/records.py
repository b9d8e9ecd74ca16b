"""A test that plays every record in a folder."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Literal

from pydantic import Field

from testset.errors import InputError
from testset.files.paths import as_on_windows
from testset.formats.conditioning.secondary import ReadOptions
from testset.plans.procedures.base import (
    Repeats,
    Step,
    WithExpect,
    repeat_marks,
)
from testset.plans.procedures.context import Context


class RecordsTest(WithExpect, ReadOptions):
    """Each file in `folder` that has one of the `suffixes`, in the order of their names."""

    title = "Record playback"

    kind: Literal["records"]
    folder: str
    suffixes: list[str] = Field(default=[".cfg", ".cff", ".cev"])
    repeats: Repeats = 1

    def steps(self, context: Context) -> Iterator[Step]:
        folder = as_on_windows((context.plan_path.parent if context.plan_path else Path()) / self.folder)
        suffixes = {suffix.lower() for suffix in self.suffixes}
        names = sorted(path.name for path in folder.glob("*") if path.suffix.lower() in suffixes)
        if not names:
            raise InputError(f"there is no {' or '.join(self.suffixes)} file in {folder}. Check folder and suffixes.")
        reading = {key: getattr(self, key) for key in ReadOptions.model_fields}
        for name, repeat in product(names, repeat_marks(self.repeats)):
            label = name + repeat
            yield self.one(label, record={"path": str(Path(self.folder, name)), **reading})
