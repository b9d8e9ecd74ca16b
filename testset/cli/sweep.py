"""`testset sweep`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testset.cli import console, options
from testset.cli.console import JsonFlag
from testset.errors import BenchError, InputError

if TYPE_CHECKING:
    from testset.studies.store import Start

_MOST_GROUPS = 100
# Python's process pool takes no more on Windows.
_MOST_WORKERS = 61


def sweep(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study's file, or a built-in name.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="[default: a new folder under runs]")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the sweep in --out.")] = False,
    overwrite: options.Overwrite = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=_MOST_WORKERS, help="[default: one a core]")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a dask.distributed cluster.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a matrix of faults, and gather the statistics of locators or relays."""
    if resume and overwrite:
        raise InputError("--resume keeps what is there, and --overwrite replaces it. Give one of them.")
    if resume and not out:
        raise InputError("--resume needs the sweep's folder. Give it as --out.")
    if workers and scheduler:
        raise InputError("--workers counts processes on this machine, and a cluster has its own. Give one of them.")

    from testset.plans.record.folder import new_folder
    from testset.studies.matrix import load_matrix
    from testset.studies.store import RECORD, TABLE
    from testset.studies.sweep import run_sweep
    from testset.views.study import write_study
    from testset.views.study_tables import tables

    matrix = load_matrix(study)
    folder = out or new_folder(matrix.name)
    start: Start = "new"
    if resume:
        start = "resume"
    elif overwrite:
        start = "overwrite"
    try:
        with _progress(matrix.cases) as progress:
            done = run_sweep(matrix, folder, start, workers, scheduler, progress)
        report = write_study(done)
    except KeyboardInterrupt:
        if not (folder / RECORD).exists():
            raise
        raise BenchError(f"interrupted. Go on with --resume --out {folder}") from None
    console.warn(done.warnings)
    if as_json:
        console.print_json(done.summary())
        return
    for table in tables(done.tallies[:_MOST_GROUPS]):
        console.print_table(table.headers, table.rows, table.title)
    if len(done.tallies) > _MOST_GROUPS:
        console.say(f"{len(done.tallies) - _MOST_GROUPS} more groups are in the report and in --json.")
    console.say(f"{matrix.cases:,} faults. Wrote {folder / TABLE} and {report}")


@contextmanager
def _progress(cases: int) -> Iterator[Callable[[int], None]]:
    """Give a function to call with the cases done. It moves a bar on a terminal, or else logs each tenth."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    screen = Console(stderr=True)
    tenths_logged = 0
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    with Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal) as bar:
        task = bar.add_task("", total=cases)

        def show(done: int) -> None:
            nonlocal tenths_logged
            bar.update(task, completed=done)
            tenths = 10 * done // cases
            if not screen.is_terminal and tenths > tenths_logged:
                tenths_logged = tenths
                console.complain(f"{done:,} of {cases:,} faults")

        yield show
