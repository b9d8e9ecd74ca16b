"""What the engineer set. Ohms, volts and amperes are secondary. A function whose table is absent is off."""

import cmath
import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from testset.files.schema import Complex, Document, Name, Positive, Table
from testset.relay.curves import CurveName

# The relay's outputs, beside which each zone and overcurrent element has one of its own name.
TRIP, CLOSE, SEND, LOP, SWING = "TRIP", "CLOSE", "SEND", "LOP", "PSB"
POLE_TRIPS = {pole: f"{TRIP}_{pole}" for pole in "ABC"}
# The elements that trip and have no name from the user.
SOTF, STUB, OUT_OF_STEP = "SOTF", "STUB", "OST"
_RESERVED = (TRIP, CLOSE, SEND, LOP, SWING, SOTF, STUB, OUT_OF_STEP, *POLE_TRIPS.values())

Ohms = Annotated[float, Field(gt=0, le=1e6)]
Delay = Annotated[float, Field(ge=0, le=3600)]
Fraction = Annotated[float, Field(ge=0, le=2)]
DirectionalName = Literal["32Q", "32V", "32I"]


def _inductive(value: complex) -> complex:
    if value.real < 0 or not 1e-6 <= value.imag <= 1e6:
        raise ValueError("a line's impedance has an angle above 0° and up to 90°, and is under 1 MΩ")
    return value


class ProtectedLine(Table):
    z1_ohm: Annotated[Complex, AfterValidator(_inductive)]
    z0_ohm: Annotated[Complex, AfterValidator(_inductive)]

    @property
    def k0(self) -> complex:
        """The factor on the residual current, 3·I0."""
        return (self.z0_ohm - self.z1_ohm) / (3 * self.z1_ohm)

    @property
    def direction(self) -> complex:
        """One ohm along the line."""
        return cmath.rect(1.0, cmath.phase(self.z1_ohm))


class Zone(Table):
    """The reach lies along `angle_deg`, or the line's angle. A zone that does not trip serves a scheme."""

    name: Name
    reach_ohm: Ohms
    delay_s: Delay
    ground_reach_ohm: Ohms | None = None
    direction: Literal["forward", "reverse"] = "forward"
    loops: Literal["all", "phase", "ground"] = "all"
    trips: bool = True
    shape: Literal["mho", "quadrilateral"] = "mho"
    angle_deg: Annotated[float, Field(gt=0, le=90)] | None = None
    offset_ohm: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    resistance_ohm: Ohms | None = None
    ground_resistance_ohm: Ohms | None = None
    tilt_deg: Annotated[float, Field(ge=-40, le=40)] = 0.0

    @model_validator(mode="after")
    def _fits_its_shape(self) -> Self:
        if self.shape == "mho" and (self.resistance_ohm or self.ground_resistance_ohm or self.tilt_deg):
            raise ValueError('resistance and tilt belong to shape = "quadrilateral"')
        if self.shape == "quadrilateral" and (self.offset_ohm or not self.resistance_ohm):
            raise ValueError("a quadrilateral needs resistance_ohm, and has no offset_ohm")
        return self

    @property
    def sign(self) -> int:
        return 1 if self.direction == "forward" else -1

    def axis(self, line: ProtectedLine) -> complex:
        return line.direction if self.angle_deg is None else cmath.rect(1.0, math.radians(self.angle_deg))

    def reach(self, ground: bool) -> float:
        return (ground and self.ground_reach_ohm) or self.reach_ohm

    def resistance(self, ground: bool) -> float:
        return (ground and self.ground_resistance_ohm) or self.resistance_ohm or 0.0

    def measures(self, ground: bool) -> bool:
        return self.loops in ("all", "ground" if ground else "phase")


class Directional(Table):
    """The forward thresholds default to half the line's impedance, and the reverse ones to 0.1 Ω more."""

    order: Annotated[list[DirectionalName], Field(min_length=1, max_length=3)] = Field(default=["32Q", "32V"])
    forward_a: Positive = 0.1
    reverse_a: Positive = 0.05
    polarising_a: Positive = 0.05
    a2: Fraction = 0.1
    a0: Fraction = 0.1
    k: Fraction = 0.2
    z2_forward_ohm: float | None = None
    z2_reverse_ohm: float | None = None
    z0_forward_ohm: float | None = None
    z0_reverse_ohm: float | None = None

    def thresholds(self, sequence: Literal[0, 2], line: ProtectedLine) -> tuple[float, float]:
        forward, reverse = (
            (self.z2_forward_ohm, self.z2_reverse_ohm) if sequence else (self.z0_forward_ohm, self.z0_reverse_ohm)
        )
        if forward is None:
            forward = abs(line.z1_ohm if sequence else line.z0_ohm) / 2
        return forward, forward + 0.1 if reverse is None else reverse


class LoadEncroachment(Table):
    """Balanced impedances beyond `ohm`, and within `angle_deg` of the R axis either way, are load."""

    ohm: Ohms
    angle_deg: Annotated[float, Field(gt=0, lt=90)]


class Overcurrent(Table):
    """On 3·I0 or 3·I2. `delay_s` is the whole time of a definite element, and is added to a curve's."""

    name: Name
    quantity: Literal["ground", "negative"]
    pickup_a: Positive
    direction: Literal["forward", "reverse", "both"] = "forward"
    curve: CurveName | None = None
    time_dial: Annotated[float, Field(ge=0.001, le=100)] = 1.0
    delay_s: Delay = 0.0


class LossOfPotential(Table):
    """It clears when the voltages are balanced and above `healthy_v`."""

    healthy_v: Positive = 50.0


class SwitchOntoFault(Table):
    """For `window_s` after a line that was dead for `dead_s` comes alive, `zone` or `pickup_a` trips at once."""

    pickup_a: Positive
    zone: Name | None = None
    dead_v: Positive = 20.0
    dead_s: Annotated[float, Field(ge=0.05, le=3600)] = 0.1
    window_s: Delay = 0.2


class Stub(Table):
    """While the line's disconnector is open, phase overcurrent trips and the distance zones are blocked."""

    pickup_a: Positive
    delay_s: Delay = 0.0


class SwingBand(Table):
    """Two rectangles on the line's axis, each as [resistance, reach] either side of the origin.

    An impedance that takes longer than `transit_s` from the outer to the inner is a swing, not a fault.
    """

    inner_ohm: Annotated[list[Ohms], Field(min_length=2, max_length=2)]
    outer_ohm: Annotated[list[Ohms], Field(min_length=2, max_length=2)]
    transit_s: Annotated[float, Field(ge=0.02, le=10)] = 0.03

    @model_validator(mode="after")
    def _nested(self) -> Self:
        if any(inner >= outer for inner, outer in zip(self.inner_ohm, self.outer_ohm, strict=True)):
            raise ValueError("outer_ohm must exceed inner_ohm on both axes")
        return self


class PowerSwing(SwingBand):
    """Blocks `zones`, or all of them, unless 3·I2 is above `unblock_a`."""

    zones: list[Name] | None = None
    unblock_a: Positive = 1.0


class OutOfStep(SwingBand):
    trip: Literal["way-in", "way-out"] = "way-out"


class Pott(Table):
    """`zone` sends, and trips at once while it receives. `reverse_zone` stops both until `guard_s` after it resets."""

    zone: Name
    reverse_zone: Name | None = None
    guard_s: Delay = 0.05


class Putt(Table):
    """`send_zone` sends, and `zone` trips at once while it receives."""

    zone: Name
    send_zone: Name


class Blocking(Table):
    """`reverse_zone` sends, and `zone` trips after `wait_s` unless it receives."""

    zone: Name
    reverse_zone: Name
    guard_s: Delay = 0.05
    wait_s: Delay = 0.02


class Reclose(Table):
    """One shot, `dead_s` after an undelayed trip resets. A trip within `reclaim_s` of the close is final."""

    dead_s: Annotated[float, Field(ge=0.05, le=3600)]
    reclaim_s: Delay = 10.0
    single_pole: bool = False


class Settings(Document):
    frequency_hz: Annotated[float, Field(ge=15, le=70)]
    ct_ratio: Positive
    vt_ratio: Positive
    # Lower, and the ripple of an idle current converter can alias into a loop current on a dead line.
    fault_detector_a: Positive = 0.2
    ground_detector_a: Positive | None = None
    line: ProtectedLine
    zones: Annotated[list[Zone], Field(min_length=1, max_length=64)]
    directional: Directional = Directional()
    load_encroachment: LoadEncroachment | None = None
    overcurrent: list[Overcurrent] = Field(default=[], max_length=16)
    loss_of_potential: LossOfPotential | None = None
    switch_onto_fault: SwitchOntoFault | None = None
    stub: Stub | None = None
    power_swing: PowerSwing | None = None
    out_of_step: OutOfStep | None = None
    pott: Pott | None = None
    putt: Putt | None = None
    blocking: Blocking | None = None
    reclose: Reclose | None = None

    @property
    def scheme_element(self) -> str | None:
        """What a trip through the channel is called."""
        schemes = {"POTT": self.pott, "PUTT": self.putt, "blocking": self.blocking}
        return next((f"{scheme.zone} with {name}" for name, scheme in schemes.items() if scheme), None)

    @property
    def pickups(self) -> list[str]:
        """The outputs that show an element's pickup."""
        return [zone.name for zone in self.zones] + [element.name for element in self.overcurrent]

    @property
    def delays_s(self) -> dict[str, float | None]:
        """Every element that can trip, with its `delay_s` if it has one."""
        delays_s: dict[str, float | None] = {zone.name: zone.delay_s for zone in self.zones if zone.trips}
        delays_s |= {element.name: element.delay_s for element in self.overcurrent}
        untimed = {self.scheme_element: True, SOTF: self.switch_onto_fault, OUT_OF_STEP: self.out_of_step}
        delays_s |= {name: None for name, table in untimed.items() if name and table}
        return delays_s | ({STUB: self.stub.delay_s} if self.stub else {})

    @property
    def memory_s(self) -> float:
        """How far back the relay's state can depend on its inputs."""
        if (
            self.reclose
            or self.loss_of_potential
            or self.power_swing
            or self.out_of_step
            or self.overcurrent
            or self.stub
        ):
            return math.inf
        return max(zone.delay_s for zone in self.zones) + 1

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        zones = {zone.name: zone.direction for zone in self.zones}
        if len({*self.pickups, *_RESERVED}) < len(self.pickups) + len(_RESERVED):
            raise ValueError(f"zones and overcurrent: each needs a name of its own, other than {', '.join(_RESERVED)}")
        if [self.pott, self.putt, self.blocking].count(None) < 2:
            raise ValueError("the channel carries one scheme. Keep one of pott, putt and blocking")
        named = [("power_swing.zones", name) for name in (self.power_swing and self.power_swing.zones) or ()]
        for table in ("pott", "putt", "blocking", "switch_onto_fault"):
            named += [
                (f"{table}.{key}", name) for key, name in getattr(self, table) or () if key.endswith("zone") and name
            ]
        for key, name in named:
            if name not in zones:
                raise ValueError(f"{key}: there is no zone {name!r}. Choose from {', '.join(zones)}")
            if not key.startswith(("power", "switch")) and (zones[name] == "reverse") != ("reverse" in key):
                raise ValueError(f"{key}: {name!r} looks the wrong way for this")
        for sequence in (0, 2):
            forward, reverse = self.directional.thresholds(sequence, self.line)
            if reverse < forward:
                raise ValueError(
                    f"directional.z{sequence}_reverse_ohm: it must not be below the forward one, {forward:g}"
                )
        return self
