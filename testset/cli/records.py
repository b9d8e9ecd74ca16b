"""`testset inspect` and `testset convert`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from testset.cli import console, options
from testset.cli.console import JsonFlag
from testset.errors import InputError

if TYPE_CHECKING:
    from testset.formats.conditioning.secondary import ReadOptions

_MOST_EVENTS = 20


def inspect(
    record: options.RecordPath,
    picture: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="For --plot: a .png, .svg or .pdf. [default: RECORD.png]")
    ] = None,
    plot: Annotated[bool, typer.Option("--plot", help="Draw the record, in FILE if that follows.")] = False,
    overwrite: options.Overwrite = False,
    mapping: options.Map = None,
    scale: options.Scale = None,
    values: options.Values = None,
    encoding: options.Encoding = None,
    from_s: options.From = None,
    to_s: options.To = None,
    as_json: JsonFlag = False,
) -> None:
    """Show a record's channels, mapping, levels, events and warnings."""
    from testset.formats.read import read_record

    if picture and not plot:
        raise InputError(f"inspect takes one record. To draw it in {picture}, put --plot before that name.")
    if plot:
        from testset.views.record import SUFFIXES, save_plot

        # To the parser FILE is a second argument, which comes first in `--plot FILE RECORD`.
        if picture and record.suffix.lower() in SUFFIXES:
            record, picture = picture, record
    given = options.reading(mapping, scale, values, encoding, from_s, to_s)
    read = read_record(record, encoding, given["map"])

    # Only now, so that a refusal does not wait for what the analysis imports.
    from testset.analysis.inspection import inspect_record, summarise

    found = inspect_record(read, _read_options(given))
    if plot:
        picture = picture or Path(f"{record.stem}.png")
        save_plot(found, picture, overwrite)
    summary = summarise(found) | {"plot": str(picture) if picture else None}
    if as_json:
        console.print_json(summary)
        return
    _show_channels(summary, {index: role for role, index in found.played.items()})
    _show_events(summary)
    if picture:
        console.say(f"Wrote {picture}")
    console.warn(found.warnings)


def convert(
    record: options.RecordPath,
    target: Annotated[Path, typer.Argument(metavar="OUT.cfg", help="The .dat file is written beside it.")],
    data_format: Annotated[
        Literal["ASCII", "BINARY", "BINARY32", "FLOAT32"] | None,
        typer.Option("--format", case_sensitive=False, help="[default: the smallest that keeps the values]"),
    ] = None,
    overwrite: options.Overwrite = False,
    mapping: options.Map = None,
    scale: options.Scale = None,
    values: options.Values = None,
    encoding: options.Encoding = None,
    from_s: options.From = None,
    to_s: options.To = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a record again as standard COMTRADE."""
    from testset.formats.convert import convert_record

    reading = _read_options(options.reading(mapping, scale, values, encoding, from_s, to_s))
    written, warnings = convert_record(record, target, reading, data_format, overwrite)
    console.warn(warnings)
    if as_json:
        console.print_json({"path": str(written[0]), "files": [str(path) for path in written], "warnings": warnings})
    else:
        console.say(f"Wrote {' and '.join(map(str, written))}")


def _read_options(given: dict[str, Any]) -> "ReadOptions":
    from testset.files.toml import COMMAND_LINE, validate
    from testset.formats.conditioning.secondary import ReadOptions

    return validate(ReadOptions, given, COMMAND_LINE)


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.6g}"


def _show_channels(summary: dict[str, Any], roles: dict[int, str]) -> None:
    frequency = f"{summary['frequency_hz']:g} Hz" if summary["frequency_hz"] else "no nominal frequency"
    console.say(f"{summary['station']} / {summary['device']}, {summary['start'] or 'no date'}")
    console.say(f"{summary['samples']} samples over {summary['duration_s']:.6g} s, {frequency}\n")
    console.print_table(
        ("#", "Channel", "Played as", "Unit", "Values", "Minimum", "Maximum"),
        (
            (
                c["number"],
                c["name"],
                roles.get(k, ""),
                c["unit"],
                c["values"] or "",
                *map(_figure, (c["min"], c["max"])),
            )
            for k, c in enumerate(summary["analog"])
        ),
    )
    if summary["levels"]:
        console.print_table(
            ("Output", "Channel", "Unit", "RMS before", "RMS in the fault"),
            (
                (role, summary["mapping"][role], rms["unit"], _figure(rms["prefault_rms"]), _figure(rms["fault_rms"]))
                for role, rms in summary["levels"].items()
            ),
        )


def _show_events(summary: dict[str, Any]) -> None:
    if summary["inception_s"] is not None:
        console.say(f"Fault: {summary['fault_type'] or 'type unknown'}, {summary['inception_s']:.4f} s into the record")
    else:
        console.say("No fault was found" if summary["levels"] else "No fault could be sought")
    changes = sum(channel["changes"] for channel in summary["digital"])
    console.say(f"{len(summary['digital'])} digital channels, with {changes} changes")
    if changes:
        console.print_table(
            ("Time (s)", "Channel", ""),
            ((f"{e['time_s']:.4f}", e["name"], "on" if e["on"] else "off") for e in summary["events"][:_MOST_EVENTS]),
        )
    if changes > _MOST_EVENTS:
        console.say(f"For the {changes - _MOST_EVENTS} later changes, give --from or --json.")
