"""Makes a locator's case from records and a line's file."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from testset.analysis.system_lines import line_of
from testset.errors import InputError
from testset.files.builtin import builtins
from testset.files.schema import Table
from testset.files.toml import load, validate
from testset.formats.channels.mapping import explained_mapping, resolve, suggest_mapping
from testset.formats.channels.prepare import prepare
from testset.formats.conditioning.frequency import TOLERANCE
from testset.formats.conditioning.levels import OTHER_RATIO, level
from testset.formats.conditioning.secondary import ReadOptions, to_waveform
from testset.formats.read import read_record
from testset.formats.record import AnalogChannel, Record
from testset.formats.units import parse_unit
from testset.grid.system import System
from testset.location.case import Case, End, UnsupportedError
from testset.location.line import LineConstants
from testset.location.waves.speed import wave_speed
from testset.relay.settings import Settings
from testset.signals.channels import THREE_PHASE

# Primary values with no ratio are brought to these secondary RMS values and back, which changes no answer.
_USUAL_SECONDARY = {"V": 66.0, "I": 15.0}
_HIGHEST_SECONDARY_V = 400.0
# Devices that do not know the ratio write 1:1, and others write it upside down, or as kV to V and kA to A.
_LEAST_RATIOS = {"V": 10.0, "I": 5.0}
_FLAGS = {"V": "--vt-ratio", "I": "--ct-ratio"}


@dataclass(frozen=True)
class Recording:
    """One end's file, and what the user said of it. A ratio overrules the file's unless it is `lent` by another end."""

    path: Path
    options: ReadOptions
    ct_ratio: float | None = None
    vt_ratio: float | None = None
    lent: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Reading:
    """`starts_s` are where each end's waveform begins in its record."""

    case: Case
    mappings: tuple[dict[str, str], ...]
    starts_s: tuple[float, ...]
    warnings: tuple[str, ...]


class _AnyFile(Table, extra="allow"):
    """Read only for its keys, which tell the kind of file."""


def load_line(name: str, length_km: float | None = None) -> LineConstants:
    """From a line's file, a system, or a relay's settings, whose ohms are spread over `length_km`."""
    if name.lower() in builtins("system") and not Path(name).is_file():
        keys = {"lines"}
    else:
        try:
            keys = {key.lower() for key in load(_AnyFile, "line", name).value.model_extra or ()}
        except InputError as error:
            hint = f" Or name a system: {', '.join(builtins('system'))}." if "built-in name" in str(error) else ""
            raise InputError(f"{error}{hint}") from None
    if "line" in keys:
        return _from_settings(name, length_km)
    if length_km is not None:
        raise InputError(f"--length-km is for a relay's settings, and {name} has its own length. Leave it out.")
    return line_of(load(System, "system", name).value) if "lines" in keys else load(LineConstants, "line", name).value


def read_case(line: LineConstants, recordings: Sequence[Recording]) -> Reading:
    """The local end comes first. A record with no date is put on a clock that agrees with no other."""
    if len(recordings) > len(line.terminals):
        raise InputError("three records need a line with three terminals. Add [tee.remote] and [tee.third] to it.")
    if len({recording.path.resolve().with_suffix("") for recording in recordings}) < len(recordings) and not any(
        recording.options.map for recording in recordings[1:]
    ):
        raise InputError("one record is given for two ends. If it holds both, name the other's with --remote-map.")
    ends: list[End] = []
    mappings, starts_s, warnings = [], [], []
    origin: datetime | None = None
    for index, recording in enumerate(recordings):
        record = read_record(recording.path, recording.options.encoding, recording.options.map)
        if record.frequency_hz and abs(record.frequency_hz / line.frequency_hz - 1) > TOLERANCE:
            raise InputError(
                f"{record.origin}: the record is of a {record.frequency_hz:g} Hz system, but the line's frequency_hz "
                f"is {line.frequency_hz:g}. Give the line's data at the record's frequency."
            )
        options, notes = _mapped(record, recording.options, recordings[0].options.map if index else {})
        ct, vt = _ratios(record, options, recording, notes)
        converted = to_waveform(record, options, frequency_hz=line.frequency_hz, ct_ratio=ct, vt_ratio=vt)
        origin = origin or record.start
        clock_s = (record.start - origin).total_seconds() if record.start and origin else -1e6 * (index + 1)
        if not record.start and len(recordings) > 1:
            notes.append("It has no start time, so its clock cannot agree with the others'.")
        clipped_s = tuple(time_s - converted.start_s for time_s in converted.clipped_s)
        if any(np.array_equal(end.waveform.samples, converted.waveform.samples) for end in ends):
            raise InputError(f"{record.origin}: its waves are a copy of another end's. Give each end's own record.")
        ends.append(End(converted.waveform, ct, vt, clock_s + converted.start_s, clipped_s))
        mappings.append(converted.mapping)
        starts_s.append(converted.start_s)
        # A ratio that was not given is only the scale that was chosen here.
        given = recording.ct_ratio or recording.vt_ratio
        notes += [text for text in converted.warnings if given or not text.startswith(OTHER_RATIO)]
        warnings += [f"{recording.path.name}: {text}" for text in dict.fromkeys(notes)]
    return Reading(Case(line, tuple(ends)), tuple(mappings), tuple(starts_s), tuple(warnings))


def with_measured_speed(
    line: LineConstants, local: Recording, energisation: Path
) -> tuple[LineConstants, tuple[str, ...]]:
    """The line with the wave speed that a record of its energisation shows, and warnings. It is read as `local` is."""
    whole = local.options.model_copy(update={"from_s": None, "to_s": None})
    reading = read_case(line, [replace(local, path=energisation, options=whole)])
    try:
        speed = wave_speed(reading.case.ends[0], line)
    except UnsupportedError as error:
        raise InputError(f"{energisation}: it gives no wave speed: {error}. Or leave out --energisation.") from None
    note = f"{energisation.name}: The wave speed is {speed.km_per_s:,.0f} ± {speed.uncertainty_km_per_s:,.0f} km/s."
    return line.model_copy(update={"speed_km_per_s": speed.km_per_s}), (*reading.warnings, note)


def _from_settings(name: str, length_km: float | None) -> LineConstants:
    settings = load(Settings, "settings", name).value
    if not (length_km and settings.ct_ratio and settings.vt_ratio):
        raise InputError(f"{name}: a relay's settings describe a line only with ct_ratio, vt_ratio and --length-km.")
    per_km = settings.vt_ratio / settings.ct_ratio / length_km
    keys = {"z1_ohm_per_km": settings.line.z1_ohm * per_km, "z0_ohm_per_km": settings.line.z0_ohm * per_km}
    return validate(LineConstants, keys | {"length_km": length_km, "frequency_hz": settings.frequency_hz}, name)


def _mapped(record: Record, options: ReadOptions, local_map: dict[str, str]) -> tuple[ReadOptions, list[str]]:
    """Where the channels are in doubt, the local record's names or else the faulted feeder settle it."""
    prepared, overrides = prepare(record, options.map).settled()
    try:
        explained_mapping(prepared, overrides)
    except InputError:
        names = {channel.name for channel in prepared.analog}
        if local_map and not options.map and names >= set(local_map.values()):
            with suppress(InputError):
                explained_mapping(prepared, local_map)
                return options.model_copy(update={"map": local_map}), ["The local record's --map was used here too."]
        suggested = suggest_mapping(prepared, overrides)[0]
        if len(suggested) < len(THREE_PHASE):
            raise
        guessed = {output: name for output, name in suggested.items() if output not in overrides}
        note = (
            f"It holds several feeders, and the one with the largest current was taken: {', '.join(guessed.values())}. "
            "--map, --remote-map and --third-map overrule this."
        )
        return options.model_copy(update={"map": options.map | guessed}), [note]
    return options, []


def _ratios(record: Record, options: ReadOptions, recording: Recording, notes: list[str]) -> tuple[float, float]:
    """The CT's and the VT's, which take the waveform back to primary values."""
    record, overrides = prepare(record, options.map).settled()
    channels: dict[str, list[AnalogChannel]] = {"I": [], "V": []}
    for output, reference in explained_mapping(record, overrides)[0].items():
        if found := resolve(record, reference):
            channel = record.analog[found[0]]
            in_si = channel.times((parse_unit(channel.unit) or ("", 1.0))[1])
            channels[output[0]].append(replace(in_si, values=np.nan_to_num(in_si.values)))
    volts = max(map(level, channels["V"]), default=0.0)
    ratios = []
    for quantity, given in (("I", recording.ct_ratio), ("V", recording.vt_ratio)):
        group, flag = channels[quantity], _FLAGS[quantity]
        sides = {
            options.values or c.side or ("primary" if volts > _HIGHEST_SECONDARY_V else "secondary") for c in group
        }
        own = [channel.ratio for channel in group if channel.ratio and channel.ratio >= _LEAST_RATIOS[quantity]]
        agreed = own[0] if own and len(own) == len(group) and math.isclose(min(own), max(own), rel_tol=1e-3) else None
        ratio = agreed or given if quantity in recording.lent else given or agreed
        if ratio is None and "secondary" in sides:
            raise InputError(
                f"{record.origin}: {group[0].name} is secondary, and the file has no one credible ratio for it. "
                f"Give {flag}, or --values primary if that is what they are."
            )
        if "secondary" in sides and ratio != agreed and quantity in recording.lent:
            notes.append(f"It has no ratio, so the local record's {flag} was used here too.")
        peak = volts if quantity == "V" else max((float(np.abs(c.values).max()) for c in group), default=0.0) / 2**0.5
        ratios.append(ratio or peak / _USUAL_SECONDARY[quantity] or 1.0)
    return ratios[0], ratios[1]
