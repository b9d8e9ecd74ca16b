"""`testset locate`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from testset.cli import console, options
from testset.cli.console import JsonFlag
from testset.errors import InputError

if TYPE_CHECKING:
    from testset.analysis.recorded_ends import Reading, Recording
    from testset.location.auto import Attempt, Finding

T = TypeVar("T")
_USUAL_REACHES_PCT = (80.0, 120.0)
_EACH = "Once for all the records, or once for each."


def locate(
    local: Annotated[Path, typer.Argument(metavar="LOCAL", help="The record of the end that distances count from.")],
    line: Annotated[str, typer.Option(metavar="NAME|FILE", help="A line, a system, or a relay's settings.")],
    remote: Annotated[Path | None, typer.Argument(metavar="[REMOTE]", help="The far end's record.")] = None,
    third: Annotated[Path | None, typer.Argument(metavar="[THIRD]", help="The third end's, on a tee.")] = None,
    method: Annotated[str, typer.Option(metavar="M", help="takagi, two-ended, tw-two-ended and so on.")] = "auto",
    length_km: Annotated[float | None, typer.Option(metavar="KM", help="The line's, if --line is settings.")] = None,
    mapping: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="VA=name,...", help="Which channel is which. Repeat it for the next record."),
    ] = None,
    remote_map: Annotated[str | None, typer.Option(metavar="VA=name,...", help="The remote record's.")] = None,
    third_map: Annotated[str | None, typer.Option(metavar="VA=name,...", help="The third record's.")] = None,
    scale: Annotated[list[float] | None, typer.Option(metavar="FACTOR", help=f"On all six channels. {_EACH}")] = None,
    values: Annotated[list[str] | None, typer.Option(metavar="primary|secondary", help=_EACH)] = None,
    ct_ratio: Annotated[list[float] | None, typer.Option(metavar="N", help=f"Of secondary currents. {_EACH}")] = None,
    vt_ratio: Annotated[list[float] | None, typer.Option(metavar="N", help=f"Of secondary voltages. {_EACH}")] = None,
    encoding: Annotated[list[str] | None, typer.Option(metavar="NAME", help=f"The code page. {_EACH}")] = None,
    from_s: Annotated[list[float] | None, typer.Option("--from", metavar="S", help=f"Skip to here. {_EACH}")] = None,
    to_s: Annotated[list[float] | None, typer.Option("--to", metavar="S", help=f"Stop here. {_EACH}")] = None,
    energisation: Annotated[
        Path | None, typer.Option(metavar="RECORD", help="The local end energising the line, for the wave speed.")
    ] = None,
    reach_pct: Annotated[
        list[float] | None, typer.Option(metavar="PCT", min=0, help="Each zone's reach in turn. [default: 80, 120]")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw the lattice over the waves.")] = None,
    overwrite: options.Overwrite = False,
    as_json: JsonFlag = False,
) -> None:
    """Find where a fault is, from the records of one, two or three ends of a line."""
    from testset.analysis.recorded_ends import load_line, read_case, with_measured_speed
    from testset.location import auto
    from testset.location.methods import METHODS

    method = method.lower()
    if method not in (auto.AUTO, *METHODS):
        raise InputError(f"--method: there is no {method!r}. Choose from {', '.join((auto.AUTO, *METHODS))}.")
    if length_km is not None and not length_km > 0:
        raise InputError(f"--length-km is {length_km:g}. Give the line's length, above zero.")
    if plot and plot.suffix.lower() != ".png":
        raise InputError(f"--plot writes a PNG. End {plot} in .png.")
    if plot and plot.exists() and not overwrite:
        raise InputError(f"{plot} already exists. Give --plot another file, or add --overwrite.")
    paths = [path for path in (local, remote, third) if path]
    maps = _maps(mapping or [], (remote_map, third_map), len(paths))
    recordings = _recordings(paths, maps, scale, values, encoding, from_s, to_s, ct_ratio, vt_ratio)
    constants = load_line(line, length_km)
    warnings: list[str] = []
    if energisation:
        constants, notes = with_measured_speed(constants, recordings[0], energisation)
        warnings += notes
    reading = read_case(constants, recordings)
    warnings += reading.warnings
    finding = auto.locate(reading.case, method)

    drawn = _draw(finding, plot, warnings) if plot else None
    reaches_pct = reach_pct or _USUAL_REACHES_PCT
    zone = _zone(finding, reaches_pct)
    result = _result(finding, reading) | {"zone": zone, "plot": drawn, "warnings": warnings}
    console.warn(warnings)
    if not as_json:
        _tell(finding)
        if zone:
            console.say(f"That is in zone {zone}, which reaches {reaches_pct[zone - 1]:g} % of the line")
        if drawn:
            console.say(f"Wrote {drawn}")
    if finding.chosen.place == "unknown":
        result |= {
            "error": f"{local}: no location by {finding.chosen.method}: {finding.chosen.reason}.",
            "exit_code": 2,
        }
        console.complain(f"error: {result['error']}")
    if as_json:
        console.print_json(result)
    raise typer.Exit(2 if "error" in result else 0)


def _maps(repeated: Sequence[str], named: Sequence[str | None], count: int) -> list[str | None]:
    maps: list[str | None] = [*repeated, *[None] * (3 - len(repeated))]
    for index, text in enumerate(named, 1):
        if text and maps[index]:
            raise InputError("a repeated --map, and --remote-map or --third-map, are for the same record. Give one.")
        maps[index] = text or maps[index]
    if any(maps[count:]):
        raise InputError("there are more maps than records. Give one --map for each, with commas between channels.")
    return maps[:count]


def _each(flag: str, given: Sequence[T] | None, count: int) -> Sequence[T | None]:
    if given and len(given) not in (1, count):
        raise InputError(f"{flag} is given {len(given)} times for {count} records. Give it once, or once for each.")
    return list(given) * (count // len(given)) if given else [None] * count


def _recordings(
    paths: Sequence[Path],
    maps: Sequence[str | None],
    scale: list[float] | None,
    values: list[str] | None,
    encoding: list[str] | None,
    from_s: list[float] | None,
    to_s: list[float] | None,
    ct_ratio: list[float] | None,
    vt_ratio: list[float] | None,
) -> list["Recording"]:
    from testset.analysis.recorded_ends import Recording
    from testset.files.toml import COMMAND_LINE, validate
    from testset.formats.conditioning.secondary import ReadOptions

    if not all(math.isfinite(ratio) and 1e-3 <= ratio <= 1e6 for ratio in (*(ct_ratio or ()), *(vt_ratio or ()))):
        raise InputError("--ct-ratio and --vt-ratio take primary over secondary, such as 240 for 1200:5.")
    count = len(paths)
    readings = map(
        options.reading,
        maps,
        _each("--scale", scale, count),
        _each("--values", values, count),
        _each("--encoding", encoding, count),
        _each("--from", from_s, count),
        _each("--to", to_s, count),
    )
    lent = frozenset(quantity for quantity, given in (("I", ct_ratio), ("V", vt_ratio)) if len(given or ()) == 1)
    ratios = zip(_each("--ct-ratio", ct_ratio, count), _each("--vt-ratio", vt_ratio, count), strict=True)
    return [
        Recording(path, validate(ReadOptions, reading, COMMAND_LINE), ct, vt, lent if index else frozenset())
        for index, (path, reading, (ct, vt)) in enumerate(zip(paths, readings, ratios, strict=True))
    ]


def _zone(finding: "Finding", reaches_pct: Sequence[float]) -> int | None:
    """One end's answer may lie beyond the line and still in a zone."""
    from testset.location.waves.zones import zone

    chosen = finding.chosen
    found = next(attempt.estimate for attempt in finding.attempts if attempt.method == chosen.method)
    if found is None or chosen.place in ("behind", "unknown"):
        return None
    return zone(max(found.distance_km, 0.0), finding.case.line.reach_km(found.leg), reaches_pct)


def _draw(finding: "Finding", path: Path, warnings: list[str]) -> str | None:
    from testset.files.atomic import write_atomic
    from testset.location.case import UnsupportedError
    from testset.views.lattice import lattice_png

    estimate, line = finding.chosen.estimate, finding.case.line
    try:
        if estimate is None or line.tee:
            raise UnsupportedError("it needs a fault located on a line with two terminals")
        write_atomic(path, lattice_png(finding.case, min(max(estimate.distance_km, 0.0), line.length_km)))
    except UnsupportedError as error:
        warnings.append(f"No lattice was drawn: {error}.")
        return None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Give --plot another file.") from None
    return str(path)


def _keys(attempt: "Attempt") -> dict[str, Any]:
    estimate = attempt.estimate
    return {
        "distance_km": estimate and round(float(estimate.distance_km), 4),
        "uncertainty_km": estimate and round(float(estimate.uncertainty_km), 4),
        "method": attempt.method,
        "place": attempt.place,
        "leg": estimate and estimate.leg,
        "reason": attempt.reason,
        "notes": list(estimate.notes) if estimate else [],
    }


def _result(finding: "Finding", reading: "Reading") -> dict[str, Any]:
    case, estimate = finding.case, finding.chosen.estimate
    inception_s = case.ends[0].waveform.inception_s
    return _keys(finding.chosen) | {
        "fraction": estimate and round(float(estimate.distance_km) / case.line.reach_km(estimate.leg), 5),
        "fault_type": case.fault_type,
        "inception_s": inception_s and round(inception_s + reading.starts_s[0], 9),
        "methods": [_keys(attempt) for attempt in finding.attempts],
        "mappings": dict(zip(case.line.terminals, reading.mappings, strict=False)),
        "speed_km_per_s": round(case.line.aerial_km_per_s, 1),
    }


def _tell(finding: "Finding") -> None:
    def row(attempt: "Attempt") -> tuple[str, ...]:
        found = attempt.estimate
        if found is None:
            return attempt.method, "", "", attempt.reason or ""
        return attempt.method, f"{found.distance_km:.2f}", f"{found.uncertainty_km:.2f}", attempt.reason or ""

    console.print_table(("Method", "km", "± km", ""), map(row, finding.attempts))
    chosen, kind = finding.chosen, finding.case.fault_type or "A"
    if estimate := chosen.estimate:
        share = estimate.distance_km / finding.case.line.reach_km(estimate.leg)
        console.say(
            f"{kind} fault {estimate.distance_km:.2f} ± {estimate.uncertainty_km:.2f} km from the local end "
            f"({share:.1%} of the line), by {chosen.method}"
        )
        for note in estimate.notes:
            console.say(f"Note: {note}")
    elif chosen.place != "unknown":
        console.say(f"{kind} fault, not on the line: {chosen.reason}")
