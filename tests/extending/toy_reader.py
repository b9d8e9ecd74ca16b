"""A toy record format: JSON with a sample rate, and secondary values for each channel."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from testset.formats.channels.hints import Hints
from testset.formats.reader import Reader

if TYPE_CHECKING:
    from testset.formats.record import Record


def _read(path: Path, hints: Hints) -> "Record":
    import numpy as np

    from testset.formats.record import AnalogChannel
    from testset.formats.sampled import sampled_record

    content = json.loads(path.read_text(hints.encoding or "utf-8"))
    analog = [
        AnalogChannel(name=name, unit=unit, values=np.array(values), side="secondary")
        for name, unit, values in content["channels"]
    ]
    times_s = np.arange(len(analog[0].values)) / content["rate_hz"]
    return sampled_record(times_s, analog, [], "toy", [path], [])


TOY = Reader(name="toy JSON", suffixes=(".toy",), read=_read)
