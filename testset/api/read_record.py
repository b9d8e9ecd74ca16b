"""`testset.read_record`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from testset.analysis.inspection import Inspection, inspect_record, summarise
from testset.analysis.opened_record import OpenedRecord
from testset.api import checks
from testset.api.opening import keep_opened, open_record, reading_keywords
from testset.api.results import AnalogData, DigitalData, Levels, RecordData, StateChange

Sample = TypeVar("Sample", bound=np.generic)


def read_record(
    path: str | Path,
    *,
    map: Mapping[str, str] | str | None = None,
    scale: float | None = None,
    values: Literal["primary", "secondary"] | None = None,
    encoding: str | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
) -> RecordData:
    """Read a record in any supported format, and return what `testset inspect` shows, with the samples.

    `map` says which channel is which, as in `{"VA": "Ua", "IA": "-Ia"}`. `scale` multiplies the voltages and currents.
    `values` overrules what the file says that they are, and `encoding` its detected code page. `from_s` and `to_s`
    choose a part, in seconds from the first sample. All of these stay with the record, for `run_relay` and `locate`.

    Raises `InputError` if the file or a keyword is refused.
    """
    reading = reading_keywords(map=map, scale=scale, values=values, encoding=encoding, from_s=from_s, to_s=to_s)
    data, _ = describe_record(open_record(checks.file("path", path), reading))
    return data


def describe_record(opened: OpenedRecord) -> tuple[RecordData, Inspection]:
    """Inspect a record. Returns the result, and the inspection that it was taken from."""
    inspection = inspect_record(opened.record, opened.options)
    record, summary = inspection.record, summarise(inspection)
    # The summary has the file's own channels only, and the record has any derived ones after them.
    analog = zip(summary["analog"], record.analog, strict=False)
    digital = zip(summary["digital"], record.digital, strict=True)
    typed: dict[str, Any] = {
        "start": record.start,
        "analog": [AnalogData(**facts, samples=_read_only(channel.values, np.float64)) for facts, channel in analog],
        "digital": [DigitalData(**facts, samples=_read_only(channel.values, np.bool_)) for facts, channel in digital],
        "levels": {output: Levels(**levels) for output, levels in summary["levels"].items()},
        "events": [StateChange(**change) for change in summary["events"]],
        "times_s": _read_only(inspection.from_s + record.times_s, np.float64),
    }
    data = RecordData(**(summary | typed))
    keep_opened(data, opened)
    return data, inspection


def _read_only(samples: NDArray[Any], dtype: type[Sample]) -> NDArray[Sample]:
    view = np.asarray(samples, dtype).view()
    view.flags.writeable = False
    return view
