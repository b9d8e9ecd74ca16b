"""`testset.locate`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from testset.analysis.fault_location import LocateOptions, locate_fault
from testset.analysis.opened_record import OpenedRecord
from testset.api import checks
from testset.api.opening import open_like, open_record, reading_keywords
from testset.api.results import LocationResult, MethodResult, RecordData
from testset.arguments import argument
from testset.errors import InputError
from testset.files.toml import collected_warnings
from testset.location.auto import Attempt, Finding


def locate(
    *records: str | Path | RecordData,
    line: str | Path,
    method: str = "auto",
    length_km: float | None = None,
    ct_ratio: float | Sequence[float] | None = None,
    vt_ratio: float | Sequence[float] | None = None,
    energisation: str | Path | RecordData | None = None,
    reach_pct: float | Sequence[float] | None = None,
    map: Mapping[str, str] | str | None = None,
    remote_map: Mapping[str, str] | str | None = None,
    third_map: Mapping[str, str] | str | None = None,
    scale: float | None = None,
    values: Literal["primary", "secondary"] | None = None,
    encoding: str | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
) -> LocationResult:
    """Find where a fault is, as `testset locate` does, from the records of the local, remote and third ends.

    `line` is a line, a system, or a relay's settings with `length_km`. `method` is "auto", or one such as "takagi".
    Secondary values need `ct_ratio` and `vt_ratio` if the file has none: one number, or one for each record.
    `energisation` is a record of the local end energising the line, which gives the wave speed. `reach_pct` holds each
    zone's reach (80 and 120). `map` is the local record's. The keywords from `scale` on are those of `read_record`,
    and apply to every record.

    Raises `InputError` if a file or a keyword is refused, or if the records cannot support an answer. A fault that
    is off the line is an answer.
    """
    options = LocateOptions(
        line=checks.file("line", line),
        method=checks.text("method", method),
        length_km=checks.optional(checks.number, "length_km", length_km),
        ct_ratio=checks.numbers("ct_ratio", ct_ratio),
        vt_ratio=checks.numbers("vt_ratio", vt_ratio),
        reach_pct=checks.numbers("reach_pct", reach_pct),
    )
    maps = {"map": map, "remote_map": remote_map, "third_map": third_map}
    if not 1 <= len(records) <= len(maps):
        raise InputError(f"{len(records)} records were given. Give the local end's, and any remote and third end's.")
    for keyword in list(maps)[len(records) :]:
        if maps[keyword]:
            raise InputError(f"{argument(keyword)} is for a record that was not given. Leave it out.")
    for_all = reading_keywords(scale=scale, values=values, encoding=encoding, from_s=from_s, to_s=to_s)
    opened = []
    for record, (keyword, own_map) in zip(records, maps.items(), strict=False):
        reading = for_all if own_map is None else for_all | {"map": checks.channel_map(keyword, own_map)}
        opened.append(open_record(record, reading, "records"))

    with collected_warnings() as file_warnings:
        result, _ = locate_records(opened, options, energisation)
    if result.place == "unknown":
        raise InputError(why_no_location(opened[0], result))
    result.warnings.extend(file_warnings)
    return result


def locate_records(
    records: Sequence[OpenedRecord], options: LocateOptions, energisation: str | Path | RecordData | None
) -> tuple[LocationResult, Finding]:
    """Locate a fault. Returns the result, even if its place is "unknown", and the finding that it was taken from."""
    closing = None if energisation is None else open_like(energisation, records[0], "energisation")
    located = locate_fault(records, options, closing)
    finding = located.finding
    case = finding.case
    result = LocationResult(
        **vars(_method_result(finding.chosen)),
        fraction=_rounded(located.fraction, 5),
        fault_type=case.fault_type,
        inception_s=_rounded(located.inception_s, 9),
        methods=[_method_result(attempt) for attempt in finding.attempts],
        mappings=located.mappings,
        speed_km_per_s=round(case.line.aerial_km_per_s, 1),
        zone=located.zone,
        warnings=list(located.warnings),
    )
    return result, finding


def why_no_location(local: OpenedRecord, result: LocationResult) -> str:
    """The refusal for a result whose place is "unknown"."""
    return f"{local.name}: no location by {result.method}: {result.reason}."


def _method_result(attempt: Attempt) -> MethodResult:
    estimate = attempt.estimate
    return MethodResult(
        distance_km=_rounded(estimate.distance_km, 4) if estimate else None,
        uncertainty_km=_rounded(estimate.uncertainty_km, 4) if estimate else None,
        method=attempt.method,
        place=attempt.place,
        leg=estimate.leg if estimate else None,
        reason=attempt.reason,
        notes=list(estimate.notes) if estimate else [],
    )


def _rounded(value: float | None, decimals: int) -> float | None:
    return None if value is None else round(float(value), decimals)
