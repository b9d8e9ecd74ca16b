"""A converter's firmware profile: its ratings, filters and control law."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from testset.files.schema import Document, NonNegative, Positive, Table

FULL_SCALE_COUNTS = 32767
"""Current references and measurements are signed 16-bit counts."""

GAIN_ONE = 256
"""The integral gain is a whole number of 256ths."""

MIN_TIMER_COUNTS = 16
MAX_TIMER_COUNTS = 32766
"""The largest even number that a signed 16-bit setpoint holds."""

Henries = Annotated[float, Field(ge=1e-9, le=10)]
Farads = Annotated[float, Field(ge=1e-12, le=1)]
Ohms = Annotated[float, Field(ge=1e-6, le=1e9)]


class ControlLaw(NamedTuple):
    """The hysteresis controller's settings, as the whole numbers that it works in."""

    band_counts: int
    integral_gain_256ths: int
    error_sum_limit_counts: int


class VoltageLeg(Table):
    """A half bridge on a split link, with centre-aligned PWM and an LCL filter."""

    link_v: Positive
    peak_v: Positive
    timer_counts: Annotated[int, Field(ge=MIN_TIMER_COUNTS, le=MAX_TIMER_COUNTS, multiple_of=2)]
    burden_ohm: Ohms
    l1_h: Henries
    l2_h: Henries
    c_f: Farads
    damping_ohm: Ohms

    @property
    def usable_link_share(self) -> float:
        """The share of its link that a shot may use. The rest is room for dead time."""
        return 0.98


class CurrentLeg(Table):
    """A half bridge on a split link, with a latched hysteresis comparator and an LC filter."""

    link_v: Positive
    peak_a: Positive
    full_scale_a: Positive
    burden_ohm: Ohms
    l_h: Henries
    c_f: Farads
    damping_ohm: Ohms
    sense: Literal["inductor", "burden"]
    decisions_per_period: Literal[1, 2]
    band_a: NonNegative
    integral_gain: Annotated[float, Field(ge=0, le=2)] = 0.0
    integral_limit_a: NonNegative = 0.0

    @model_validator(mode="after")
    def _fits_the_sensor(self) -> Self:
        for key in ("peak_a", "band_a", "integral_limit_a"):
            if getattr(self, key) > self.full_scale_a:
                raise ValueError(f"{key} is beyond full_scale_a, the range of the current sensor")
        return self

    @property
    def usable_link_share(self) -> float:
        """The share of its link that a shot may use. An integral term needs more room to regulate."""
        return 0.9 if self.integral_gain else 0.95

    @property
    def counts_per_a(self) -> float:
        """The scale of the current's reference and of its sensor."""
        return FULL_SCALE_COUNTS / self.full_scale_a

    @property
    def law(self) -> ControlLaw:
        """The band, the integral gain and the bound on the error sum, as the controller's whole numbers."""
        gain = round(self.integral_gain * GAIN_ONE)
        # `integral_limit_a` bounds the sum after the gain, and the controller bounds it before.
        limit = round(self.integral_limit_a * self.counts_per_a * GAIN_ONE / gain) if gain > 0 else 0
        return ControlLaw(round(self.band_a * self.counts_per_a), gain, limit)


class ConverterProfile(Document):
    """A converter's file, which describes its voltage legs and its current legs.

    One setpoint for each leg is applied in each carrier period.
    """

    description: str = ""
    carrier_hz: Annotated[int, Field(ge=10_000, le=200_000)]
    invert_filters: bool
    voltage: VoltageLeg
    current: CurrentLeg
