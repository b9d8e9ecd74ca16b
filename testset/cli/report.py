"""`testset report`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from testset.cli import console
from testset.cli.console import JsonFlag


def report(
    folder: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder that holds run.json.")],
    form: Annotated[Literal["html", "pdf", "csv", "junit"], typer.Option("--format")] = "html",
    language: Annotated[Literal["en", "pt-BR"] | None, typer.Option(help="By default, the plan's.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the report of a saved run, into its folder."""
    from testset.report.render.html import write_html
    from testset.report.render.junit import write_junit
    from testset.report.render.spreadsheet import write_csv

    if form == "pdf":
        from testset.report.render.pdf import write_pdf

        path = write_pdf(folder, language, lambda text: console.warn([text]))
    else:
        writers = {"html": write_html, "csv": write_csv, "junit": write_junit}
        path = writers[form](folder, language)
    if as_json:
        console.print_json({"path": str(path)})
    else:
        console.say(f"Report: {path}")
