"""A record as its file has it: every channel, in the file's units, on the file's time axis."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Literal, Self

from testset.signals.arrays import Bools, Floats

Side = Literal["primary", "secondary"]


def phase_field(name: str) -> str:
    """The COMTRADE phase field for a waveform's channel: A for VA or IA2, N for IN, AB for VAB, and blank for VS."""
    match = re.fullmatch(r"[VI](AB|BC|CA|[ABCN])\d*", name)
    return match[1] if match else ""


@dataclass(frozen=True, eq=False, kw_only=True)
class AnalogChannel:
    """`values` are in `unit`, NaN where missing, and were sampled `skew_s` after the record's times.

    `primary` and `secondary` are the transformer's ratings and `side` is the one that the values are on;
    each is None where the file does not say. The file stored `(value - offset) / step`, which a writer needs
    in order to lose nothing. `column` is its place in a table, counted from 1.
    """

    name: str
    unit: str
    values: Floats
    phase: str = ""
    circuit: str = ""
    skew_s: float = 0.0
    primary: float | None = None
    secondary: float | None = None
    side: Side | None = None
    step: float | None = None
    offset: float = 0.0
    column: int | None = None

    @property
    def ratio(self) -> float | None:
        return self.primary / self.secondary if self.primary and self.secondary else None

    def times(self, factor: float) -> Self:
        return self if factor == 1 else replace(self, values=self.values * factor, step=None, offset=0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class DigitalChannel:
    name: str
    values: Bools
    phase: str = ""
    circuit: str = ""
    normal: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """`times_s` rise from zero. `frequency_hz` is nominal, and zero where the file gives none.

    `breaks` are the indices of samples that do not follow on from the one before, by an amount that the file
    does not tell. `times_s` advance by one sample period there.
    """

    station: str
    device: str
    frequency_hz: float
    start: datetime | None
    trigger: datetime | None
    times_s: Floats
    analog: tuple[AnalogChannel, ...]
    digital: tuple[DigitalChannel, ...]
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    breaks: tuple[int, ...] = ()

    @property
    def duration_s(self) -> float:
        return float(self.times_s[-1])

    @property
    def trigger_s(self) -> float | None:
        """From the first sample."""
        return (self.trigger - self.start).total_seconds() if self.start and self.trigger else None

    def number(self, index: int) -> int:
        """What `--map` calls an analog channel after a `#`."""
        return self.analog[index].column or index + 1

    @property
    def origin(self) -> str:
        """What a message calls this record."""
        return str(self.files[0]) if self.files else "the record"
