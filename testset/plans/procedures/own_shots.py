"""A test that is any shots, under one name."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Literal

from pydantic import Field

from testset.files.toml import validate
from testset.plans.procedures.base import (
    Procedure,
    Repeats,
    Step,
    one_shot_step,
    repeat_marks,
)
from testset.plans.procedures.context import Context
from testset.plans.schema.shots import Shot


class ShotsTest(Procedure):
    title = "Shots"

    kind: Literal["shots"]
    shots: Annotated[list[Shot], Field(min_length=1)]
    repeats: Repeats = 1

    def steps(self, context: Context) -> Iterator[Step]:
        for shot, repeat in product(self.shots, repeat_marks(self.repeats)):
            label = f"{self.name}/{shot.id}{repeat}"
            permissive_s = self.permissive_s if shot.permissive_s is None else shot.permissive_s
            keys = {**dict(shot), "id": label, "permissive_s": permissive_s}
            yield one_shot_step(self.name, validate(Shot, keys, label))
