"""`testset locate`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testset.cli import console, options
from testset.cli.console import JsonFlag
from testset.cli.groups import with_flag_groups
from testset.errors import InputError

if TYPE_CHECKING:
    from testset.location.auto import Attempt, Finding

_EACH = "Once for all the records, or once for each."


@dataclass(frozen=True)
class EndFlags:
    """The flags that say how to read each end's record."""

    map: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="VA=name,...", help="Which channel is which. Repeat it for the next record."),
    ] = None
    remote_map: Annotated[str | None, typer.Option(metavar="VA=name,...", help="The remote record's.")] = None
    third_map: Annotated[str | None, typer.Option(metavar="VA=name,...", help="The third record's.")] = None
    scale: Annotated[list[float] | None, typer.Option(metavar="FACTOR", help=f"On all six channels. {_EACH}")] = None
    values: Annotated[list[str] | None, typer.Option(metavar="primary|secondary", help=_EACH)] = None
    ct_ratio: Annotated[list[float] | None, typer.Option(metavar="N", help=f"Of secondary currents. {_EACH}")] = None
    vt_ratio: Annotated[list[float] | None, typer.Option(metavar="N", help=f"Of secondary voltages. {_EACH}")] = None
    encoding: Annotated[list[str] | None, typer.Option(metavar="NAME", help=f"The code page. {_EACH}")] = None
    from_s: Annotated[list[float] | None, typer.Option("--from", metavar="S", help=f"Skip to here. {_EACH}")] = None
    to_s: Annotated[list[float] | None, typer.Option("--to", metavar="S", help=f"Stop here. {_EACH}")] = None

    def readings(self, count: int) -> list[dict[str, Any]]:
        """For each of `count` records, the keywords that `read_record` would be given."""
        from testset.analysis.fault_location import for_each_record
        from testset.api.opening import reading_keywords

        readings = [reading_keywords(map=text) for text in self._maps(count)]
        for keyword in ("scale", "values", "encoding", "from_s", "to_s"):
            each = for_each_record(keyword, getattr(self, keyword) or (), count)
            for reading, value in zip(readings, each, strict=True):
                reading |= reading_keywords(**{keyword: value})
        return readings

    def _maps(self, count: int) -> list[str | None]:
        by_record = {index: text for index, text in enumerate(self.map or ()) if text}
        for index, text in ((1, self.remote_map), (2, self.third_map)):
            if not text:
                continue
            if index in by_record:
                raise InputError(
                    "a repeated --map, and --remote-map or --third-map, are for the same record. Give one."
                )
            by_record[index] = text
        if any(index >= count for index in by_record):
            raise InputError("there are more maps than records. Give one --map for each, with commas between channels.")
        return [by_record.get(index) for index in range(count)]


@with_flag_groups
def locate(
    *,
    local: Annotated[Path, typer.Argument(metavar="LOCAL", help="The record of the end that distances count from.")],
    line: Annotated[str, typer.Option(metavar="NAME|FILE", help="A line, a system, or a relay's settings.")],
    remote: Annotated[Path | None, typer.Argument(metavar="[REMOTE]", help="The far end's record.")] = None,
    third: Annotated[Path | None, typer.Argument(metavar="[THIRD]", help="The third end's, on a tee.")] = None,
    method: Annotated[str, typer.Option(metavar="M", help="takagi, two-ended, tw-two-ended and so on.")] = "auto",
    length_km: Annotated[float | None, typer.Option(metavar="KM", help="The line's, if --line is settings.")] = None,
    ends: EndFlags,
    energisation: Annotated[
        Path | None, typer.Option(metavar="RECORD", help="The local end energising the line, for the wave speed.")
    ] = None,
    reach_pct: Annotated[
        list[float] | None, typer.Option(metavar="PCT", min=0, help="Each zone's reach in turn. [default: 80, 120]")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw the lattice over the waves.")] = None,
    overwrite: options.Overwrite = False,
    as_json: JsonFlag = False,
) -> int:
    """Find where a fault is, from the records of one, two or three ends of a line."""
    from testset.analysis.fault_location import LocateOptions
    from testset.api.locate import locate_records, why_no_location
    from testset.api.opening import open_record
    from testset.cli.json_form import json_form

    asked = LocateOptions(
        line=line,
        method=method,
        length_km=length_km,
        ct_ratio=ends.ct_ratio or (),
        vt_ratio=ends.vt_ratio or (),
        reach_pct=reach_pct or (),
    )
    if plot:
        _check_plot_name(plot, overwrite)
    paths = [path for path in (local, remote, third) if path]
    records = [open_record(path, reading) for path, reading in zip(paths, ends.readings(len(paths)), strict=True)]
    result, finding = locate_records(records, asked, energisation)
    drawn = _draw_lattice(finding, plot, result.warnings) if plot else None

    console.warn(result.warnings)
    if not as_json:
        _show(finding)
        if result.zone:
            reach = asked.reaches_pct[result.zone - 1]
            console.say(f"That is in zone {result.zone}, which reaches {reach:g} % of the line")
        if drawn:
            console.say(f"Wrote {drawn}")
    answer, code = json_form(result) | {"plot": drawn}, console.DONE
    if result.place == "unknown":
        error, code = why_no_location(records[0], result), console.REFUSED
        console.complain(f"error: {error}")
        answer |= {"error": error, "exit_code": code}
    if as_json:
        console.print_json(answer)
    return code


def _check_plot_name(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() != ".png":
        raise InputError(f"--plot writes a PNG. End {path} in .png.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Give --plot another file, or add --overwrite.")


def _draw_lattice(finding: "Finding", path: Path, warnings: list[str]) -> str | None:
    """Write the picture and return its name, or else add to `warnings` why there is none."""
    from testset.files.atomic import write_atomic
    from testset.location.case import UnsupportedError
    from testset.views.lattice import lattice_png

    estimate, line = finding.chosen.estimate, finding.case.line
    if estimate is None or line.tee:
        warnings.append("No lattice was drawn: it needs a fault located on a line with two terminals.")
        return None
    on_the_line_km = min(max(estimate.distance_km, 0.0), line.length_km)
    try:
        write_atomic(path, lattice_png(finding.case, on_the_line_km))
    except UnsupportedError as error:
        warnings.append(f"No lattice was drawn: {error}.")
        return None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Give --plot another file.") from None
    return str(path)


def _show(finding: "Finding") -> None:
    """Print from the finding, since the result's figures are rounded already."""
    console.print_table(("Method", "km", "± km", ""), [_row(attempt) for attempt in finding.attempts])
    chosen, estimate = finding.chosen, finding.chosen.estimate
    fault = f"{finding.case.fault_type} fault" if finding.case.fault_type else "A fault"
    if estimate:
        share = estimate.distance_km / finding.case.line.reach_km(estimate.leg)
        console.say(
            f"{fault} {estimate.distance_km:.2f} ± {estimate.uncertainty_km:.2f} km from the local end "
            f"({share:.1%} of the line), by {chosen.method}"
        )
        for note in estimate.notes:
            console.say(f"Note: {note}")
    elif chosen.place != "unknown":
        console.say(f"{fault}, not on the line: {chosen.reason}")


def _row(attempt: "Attempt") -> tuple[str, str, str, str]:
    estimate, reason = attempt.estimate, attempt.reason or ""
    if estimate is None:
        return attempt.method, "", "", reason
    return attempt.method, f"{estimate.distance_km:.2f}", f"{estimate.uncertainty_km:.2f}", reason
