"""A task of the virtual device, with the rules that concern it alone."""

import re
from dataclasses import dataclass, field

import numpy as np
from nidaqmx.error_codes import DAQmxErrors as Code

from testset.signals.arrays import Floats

TIMEBASE_HZ = 100e6
RANGE_V = 10.0
MAX_RATE_HZ = 1e6
"""Of each output, and of the one converter that the inputs share."""

# What the inputs' multiplexer is given to settle, where the sample period allows.
_SETTLE_S = 10e-6
_PINS_OF_A_KIND = 32
_PINS = {"ao": r"ao(\d+)", "ai": r"ai(\d+)", "di": r"port[012]/line(\d+)", "do": r"port[012]/line(\d+)"}


class RefusedError(Exception):
    """What NI-DAQmx would answer with this code."""

    def __init__(self, code: int, detail: str = "") -> None:
        super().__init__(f"{Code(code).name.replace('_', ' ').capitalize()}. {detail}".strip())
        self.code = int(code)


@dataclass(eq=False)
class VirtualTask:
    """A task's settings and state.

    `kind` is "ao", "ai", "do" or "di". `rate_hz` is None unless it is clocked, and `source` is empty unless the clock
    is another task's. `moved` counts the samples written or read by the host, and `ticks` those clocked by the device.
    Of an input's `ticks`, `arrived` have reached the host's buffer. Of what was `moved` to an output, they have
    reached the device.
    """

    name: str
    kind: str = ""
    channels: list[str] = field(default_factory=list)
    ranges_v: list[tuple[float, float]] = field(default_factory=list)
    rate_hz: float | None = None
    source: str = ""
    trigger: tuple[str, bool] | None = None
    """The terminal, and whether its rising edge counts."""
    total: int | None = None
    """The length of a finite task."""
    regenerates: bool = True
    depth: int = 0
    reserved: bool = False
    committed: bool = False
    """Whether the host committed it, so that it keeps its pins while it is stopped."""
    running: bool = False
    error: int | None = None
    moved: int = 0
    ticks: int = 0
    arrived: int = 0
    missed: int = 0
    """Ticks of the shot that had passed when the task started."""
    told: int = 0
    """The `ticks` that the host was last told of."""
    _ring: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def is_output(self) -> bool:
        return self.kind in ("ao", "do")

    @property
    def done(self) -> bool:
        return not self.running or self.ticks == self.total

    @property
    def convert_rate_hz(self) -> float:
        """The fastest conversion and 10 µs to settle, or an even spread where the sample is too short for that."""
        return max(1 / (1 / MAX_RATE_HZ + _SETTLE_S), (self.rate_hz or 0.0) * len(self.channels))

    def require_idle(self) -> None:
        if self.running:
            raise RefusedError(Code.CAN_NOT_PERFORM_OP_WHILE_TASK_RUNNING)

    def raise_error(self) -> None:
        if self.error:
            raise RefusedError(self.error)

    def add(self, kind: str, channel: str, range_v: tuple[float, float]) -> None:
        self.require_idle()
        pin = re.fullmatch(_PINS[kind], channel.partition("/")[2])
        if not pin or int(pin[1]) >= _PINS_OF_A_KIND:
            raise RefusedError(Code.PHYSICAL_CHAN_DOES_NOT_EXIST, channel)
        if self.kind not in ("", kind):
            raise RefusedError(Code.MULTI_CHAN_TYPES_IN_TASK)
        if channel in self.channels:
            raise RefusedError(Code.CHAN_ALREADY_IN_TASK, channel)
        if not -RANGE_V <= range_v[0] <= range_v[1] <= RANGE_V:
            raise RefusedError(Code.INVALID_ATTRIBUTE_VALUE, f"The range of {channel} is ±{RANGE_V:g} V.")
        self.kind = kind
        self.channels.append(channel)
        self.ranges_v.append(range_v)

    def set_timing(self, rate_hz: float, source: str, finite: bool, samples: int) -> None:
        self.require_idle()
        conversions_hz = rate_hz * len(self.channels) if self.kind == "ai" else rate_hz
        if not 0 < conversions_hz <= MAX_RATE_HZ:
            raise RefusedError(Code.INVALID_ATTRIBUTE_VALUE, f"The sample rate cannot be {rate_hz:g} Hz.")
        if self.kind in ("di", "do") and any("/port0/" not in channel for channel in self.channels):
            raise RefusedError(Code.INVALID_ATTRIBUTE_VALUE, "Only the lines of port 0 can be clocked.")
        self.rate_hz = rate_hz if source else TIMEBASE_HZ / round(TIMEBASE_HZ / rate_hz)
        self.source = source
        self.total = samples if finite else None
        if not self.is_output:
            self.depth = samples

    def check_write(self, data: Floats) -> None:
        self.raise_error()
        low, high = np.array(self.ranges_v).T[:, :, None]
        if self.kind == "ao" and not np.all((low <= data) & (data <= high)):
            raise RefusedError(Code.INVALID_AO_DATA_WRITE)

    @property
    def room(self) -> int:
        """How many more samples its buffer can take."""
        return self.ticks + self.depth - self.moved

    def store(self, data: Floats) -> None:
        if not self.moved:
            self._ring = np.zeros((len(self.channels), self.depth))
        self._ring[:, np.arange(self.moved, self.moved + data.shape[1]) % self.depth] = data
        self.moved += data.shape[1]

    def stored(self, first: int, count: int) -> Floats:
        return self._ring[:, np.arange(first, first + count) % self.depth]
