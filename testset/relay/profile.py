"""How a relay computes. A profile describes behaviour, and is no maker's firmware."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from testset.files.schema import Document, Positive, Table
from testset.signals.estimators import EstimatorName

DEFAULT_PROFILE = "modern"
HEALTHY_DESIGNS: tuple[str, ...] = ("modern", "cosine-16", "full-cycle-20", "half-cycle-64", "least-squares-32")
"""The built-in profiles that keep to their settings. They differ in filter, rate, pass and polarisation."""

PolarisationName = Literal["self", "cross", "cross-memory", "positive-memory"]
Cycles = Annotated[float, Field(ge=0, le=1000)]


class AntiAlias(Table):
    """An analog Butterworth low-pass filter."""

    order: Annotated[int, Field(ge=1, le=8)]
    cutoff_hz: Annotated[float, Field(ge=100)]


class Adc(Table):
    """The relay's converter, which saturates beyond its range."""

    bits: Annotated[int, Field(ge=4, le=32)]
    peak_v: Positive
    peak_a: Positive


class TransientGuard(Table):
    """An underreaching zone picks up only once the fault is inside it by `factor` times its recent movement, plus
    `ccvt_pct` of the voltage's step, which fades in `ccvt_cycles`. A mho also stops at `overreach_pct` of reactance."""

    factor: Annotated[float, Field(ge=0, le=100)]
    ccvt_pct: Annotated[float, Field(ge=0, le=100)]
    ccvt_cycles: Annotated[float, Field(gt=0, le=100)]
    overreach_pct: Annotated[float, Field(ge=0, le=1000)]


class RelayProfile(Document):
    """A relay's design.

    `cancel_offset` puts a mimic filter before the estimator. With `memory_below_v`, a polarising voltage that is
    under it, or inverted, gives way to the remembered positive sequence. `trip_hold_s` is the shortest trip. Without it
    the trip latches, unless the relay is set to reclose. `contact_delay_s` delays the contacts of a simulated relay
    under test, and not the reference's.
    """

    description: str = ""
    sample_rate_hz: Annotated[float, Field(ge=560, le=50_000)] | None = None
    samples_per_cycle: Annotated[int, Field(ge=8, le=512)] | None = None
    samples_per_pass: Annotated[int, Field(ge=1)] = 1
    track_frequency: bool = False
    anti_alias: AntiAlias
    adc: Adc | None = None
    estimator: EstimatorName = "full-cycle"
    cancel_offset: bool = False
    polarisation: PolarisationName = "self"
    memory_below_v: Annotated[float, Field(ge=0, le=1000)] = 0.0
    memory_cycles: Annotated[float, Field(gt=0, le=1e6)] = 6.0
    directional_mho: bool = False
    pickup_cycles: Cycles = 0.0
    dropout_cycles: Cycles = 0.0
    transient_guard: TransientGuard | None = None
    trip_hold_s: Annotated[float, Field(ge=0, le=10)] | None = None
    contact_delay_s: Annotated[float, Field(ge=0, le=1)] = 0.0

    def rate_hz(self, frequency_hz: float) -> float:
        """The sample rate on a system of that frequency."""
        return self.sample_rate_hz or (self.samples_per_cycle or 0) * frequency_hz

    @model_validator(mode="after")
    def _samples_once(self) -> Self:
        if (self.sample_rate_hz is None) == (self.samples_per_cycle is None):
            raise ValueError("give one of sample_rate_hz and samples_per_cycle")
        # A fixed rate gives the fewest samples a cycle at the highest frequency that settings allow.
        if self.rate_hz(70) / 70 < 4 * self.samples_per_pass:
            raise ValueError("samples_per_pass: the elements must run at least four times a cycle. Lower it")
        return self

    @model_validator(mode="after")
    def _cancels_once(self) -> Self:
        if self.cancel_offset and self.estimator == "mimic":
            raise ValueError("cancel_offset: the mimic estimator cancels the offset already. Remove the key")
        return self
