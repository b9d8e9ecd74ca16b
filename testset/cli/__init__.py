"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from testset import __version__
from testset.arguments import spelt_by
from testset.bench.teardown import stop_only_once
from testset.cli import (
    audit,
    bench,
    compare,
    console,
    design,
    ied,
    init,
    locate,
    panel,
    records,
    relay,
    report,
    run,
    simulate,
    sweep,
)
from testset.cli.flags import as_flag
from testset.errors import BenchError, InputError

_TYPERS_CODE_FOR_CTRL_C = 130

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (
    init.init,
    run.run,
    run.play,
    panel.panel,
    audit.audit,
    relay.relay,
    ied.ied,
    records.inspect,
    records.convert,
    simulate.simulate,
    locate.locate,
    sweep.sweep,
    report.report,
    compare.compare,
    design.design,
):
    app.command()(command)
app.add_typer(bench.app, name="bench")


def _version(asked: bool) -> None:
    if asked:
        print(f"testset {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Play faults into a protective relay, time its trip, judge it and report it. Try: testset run demo

    Exit codes: 0 passed, 1 a test failed, 2 input refused, 3 bench fault or aborted.
    """


def execute(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit code."""
    try:
        with spelt_by(as_flag):
            code = app(list(arguments) or ["--help"], prog_name="testset", standalone_mode=False)
    except typer.TyperException as error:
        message = error.format_message() if hasattr(error, "format_message") else str(error)
        return _end_early(arguments, console.REFUSED, f"{message} See --help.")
    except InputError as error:
        return _end_early(arguments, console.REFUSED, str(error))
    except BenchError as error:
        return _end_early(arguments, console.ABORTED, str(error))
    except Exception as error:
        # Python's own exit code would be 1, which tells a script that the relay failed.
        with suppress(OSError):
            traceback.print_exc()
        return _end_early(arguments, console.ABORTED, f"testset stopped on an error of its own: {error!r}")
    if code == _TYPERS_CODE_FOR_CTRL_C:
        return _end_early(arguments, console.ABORTED, "Interrupted.")
    return console.DONE if code is None else int(code)


def _end_early(arguments: Sequence[str], code: int, message: str) -> int:
    with suppress(OSError):  # the terminal may be gone
        console.complain(f"error: {message}")
        if "--json" in arguments:
            console.print_json({"error": message, "exit_code": code})
    return code


def main() -> NoReturn:
    """The `testset` program."""
    # The matrices here are tiny, and BLAS threads that spin while they wait would starve a streaming bench.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    console.survive_any_text()
    stop_only_once()
    sys.exit(execute(sys.argv[1:]))
