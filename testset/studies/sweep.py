"""Runs a study into a folder."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

from testset.arguments import argument
from testset.errors import BenchError
from testset.studies.matrix import Matrix
from testset.studies.pools import cluster_pool, cores, local_pool
from testset.studies.statistics import Tally, tally
from testset.studies.store import REPORT, TABLE, Start, check_folder, opened
from testset.studies.table import encode, read_rows
from testset.studies.trial import try_case

# A batch takes some tenths of a second: long against the cost of sending it, and short against a lost worker.
_BATCH_ROWS = 200
_BATCH_STEPS = 500_000


@dataclass(frozen=True)
class Sweep:
    """A finished sweep. `resumed` counts the cases that an earlier run had done."""

    matrix: Matrix
    folder: Path
    tallies: list[Tally]
    resumed: int

    @property
    def warnings(self) -> list[str]:
        warnings = self.matrix.warnings
        failed = sum(each.outcomes["failed"] for each in self.tallies)
        if failed > 0:
            return [*warnings, f"In {failed:,} rows a method stopped on an error of its own. See the table's notes."]
        return warnings

    def summary(self) -> dict[str, object]:
        """The sweep as the JSON gives it."""
        return {
            "study": self.matrix.name,
            "cases": self.matrix.cases,
            "rows": self.matrix.cases * self.matrix.rows_per_case,
            "resumed": self.resumed,
            "table": str(self.folder / TABLE),
            "report": str(self.folder / REPORT),
            "warnings": self.warnings,
            "groups": [each.summary() for each in self.tallies],
        }


def run_sweep(
    matrix: Matrix,
    folder: Path,
    start: Start = "new",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], object] = lambda done: None,
) -> Sweep:
    """Run every case that the folder's table lacks, and gather the statistics of the whole table.

    The cases run on the dask cluster at `scheduler`, or else on `workers` processes here, by default one a core.
    `progress` is told how many cases are in the table.
    """
    check_folder(folder, start)
    # This refuses what cannot be simulated before anything is written, and has numba compile once for all workers.
    for faults in matrix.sets:
        try_case(matrix, faults.cases[0])
    size = _batch_size(matrix)
    workers = min(workers or cores(), math.ceil(matrix.cases / size))
    chosen_pool = cluster_pool(scheduler) if scheduler else local_pool(workers)
    with chosen_pool as pool, opened(folder, matrix, start) as store:
        progress(store.done)
        batches = (range(first, min(first + size, matrix.cases)) for first in range(store.done, matrix.cases, size))
        try:
            for done, rows in pool.in_order(partial(_run_batch, matrix), batches):
                store.append(rows)
                progress(done)
        except _OtherVersionError as installed:
            raise BenchError(
                f"a worker has testset {installed}. "
                f"Install {matrix.version} there, and go on with {argument('resume', True)}."
            ) from None
        sweep = Sweep(matrix, folder, tally(matrix.groups(), read_rows(store.close_table())), store.done)
        store.write_record({**sweep.summary(), "table": TABLE, "report": REPORT, "finished": True})
    return sweep


def _batch_size(matrix: Matrix) -> int:
    """How many cases are sent to a worker at a time."""
    most_steps = max(faults.steps for faults in matrix.sets)
    return max(1, min(_BATCH_ROWS // matrix.rows_per_case, _BATCH_STEPS // most_steps))


class _OtherVersionError(Exception):
    """Holds the version of testset that a worker has.

    The caller words the message, since a worker does not know how `argument` is spelt there.
    """


def _run_batch(matrix: Matrix, cases: range) -> tuple[int, bytes]:
    """Run in a worker. Gives how many cases are done once these are, and their encoded rows."""
    installed = version("testset")
    if installed != matrix.version:
        raise _OtherVersionError(installed)
    return cases.stop, encode(row for case in cases for row in try_case(matrix, case))
