"""A capacitor voltage transformer's file, and the transfer function of its equivalent circuit."""

import math
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import Field, model_validator

from testset.files.schema import Document, Table
from testset.grid.instruments.transfer import Transfer

# The bounds catch a value given in nF or mH, and keep the polynomials within floating point.
Farads = Annotated[float, Field(ge=1e-15, le=0.1)]
Henries = Annotated[float, Field(ge=0, le=1e6)]
Ohms = Annotated[float, Field(ge=0, le=1e12)]


class Divider(Table):
    """C1 runs from the line to the tap, and C2 on to ground, each with its loss in series."""

    c1_f: Farads
    c2_f: Farads
    r1_ohm: Ohms = 0.0
    r2_ohm: Ohms = 0.0


class Coil(Table):
    """A resistance and an inductance in series."""

    r_ohm: Ohms = 0.0
    l_h: Henries = 0.0

    @model_validator(mode="after")
    def _has_impedance(self) -> Self:
        if not (self.r_ohm or self.l_h):
            raise ValueError("is a short circuit. Give r_ohm or l_h")
        return self


class Reactor(Coil):
    """The compensating reactor, with its stray capacitance across it."""

    stray_f: Farads | None = None


class Core(Table):
    """The magnetising inductance and the loss, in parallel, as seen from `side`."""

    side: Literal["primary", "secondary"]
    l_h: Annotated[Henries, Field(gt=0)] | None = None
    r_ohm: Annotated[Ohms, Field(gt=0)] | None = None


class Transformer(Table):
    """The intermediate transformer. Each winding's values are on its own side."""

    ratio: Annotated[float, Field(ge=1, le=1e4)]
    stray_f: Farads | None = None
    primary: Coil
    secondary: Coil | None = None
    core: Core | None = None


class Suppressor(Table):
    """The ferroresonance suppressor: a tank in series with `r_ohm`.

    The inductance around the tank is that of its two arms, plus twice `mutual_h`.
    """

    r_ohm: Ohms
    c_f: Farads
    capacitor_arm: Coil | None = None
    inductor_arm: Coil
    mutual_h: float = 0.0

    @model_validator(mode="after")
    def _is_passive(self) -> Self:
        limit_h = math.sqrt(self.inductor_arm.l_h * (self.capacitor_arm.l_h if self.capacitor_arm else 0))
        if self.mutual_h and abs(self.mutual_h) >= limit_h:
            raise ValueError(f"mutual_h couples the arms fully or more. Keep its size under {limit_h:.4g} H")
        return self


class Ccvt(Document):
    """A capacitor voltage transformer. `loads` stand in parallel across the secondary terminals."""

    description: str = ""
    frequency_hz: Annotated[float, Field(ge=10, le=400)]
    divider: Divider
    reactor: Reactor
    transformer: Transformer
    suppressor: Suppressor | None = None
    loads: Annotated[list[Coil], Field(max_length=4)] = Field(default_factory=list)


class _Branch(NamedTuple):
    """A rung of the equivalent circuit's ladder. Its impedance is a ratio of two polynomials in s."""

    place: Literal["series", "shunt"]
    numerator: Polynomial
    denominator: Polynomial


_ONE = Polynomial([1.0])
_S = Polynomial([0.0, 1.0])


def ccvt_transfer(ccvt: Ccvt) -> Transfer:
    """The CCVT's secondary over its primary voltage, divided by the ratio of the ideal divider and transformer."""
    # Walk from the terminals to the line, with the voltage and current that it takes there to give `output`.
    # Only the proportion of the three matters, so denominators are multiplied out.
    output, volts, amps = _ONE, _ONE, 0 * _ONE
    for place, numerator, denominator in reversed(_ladder(ccvt)):
        if place == "series":
            output = output * denominator
            volts = volts * denominator + amps * numerator
            amps = amps * denominator
        else:
            output = output * numerator
            amps = amps * numerator + volts * denominator
            volts = volts * numerator

    # Parallel inductances leave a factor of s on both sides. `np.roots` takes the highest power first.
    common_power = min(np.flatnonzero(output.coef)[0], np.flatnonzero(volts.coef)[0])
    above = output.trim().coef[common_power:][::-1]
    below = volts.trim().coef[common_power:][::-1]
    divider_ratio = 1 + ccvt.divider.c2_f / ccvt.divider.c1_f
    return Transfer(
        zeros=tuple(map(complex, np.roots(above))),
        poles=tuple(map(complex, np.roots(below))),
        gain=float(above[0] / below[0] * divider_ratio),
    )


def _ladder(ccvt: Ccvt) -> list[_Branch]:
    """The branches from the line to the terminals, referred to the transformer's primary."""
    divider, reactor, transformer = ccvt.divider, ccvt.reactor, ccvt.transformer
    to_primary = transformer.ratio**2
    ladder = [
        _Branch("series", 1 + _S * divider.r1_ohm * divider.c1_f, _S * divider.c1_f),
        _Branch("shunt", 1 + _S * divider.r2_ohm * divider.c2_f, _S * divider.c2_f),
        _Branch("series", _impedance(reactor), 1 + _impedance(reactor) * _S * (reactor.stray_f or 0.0)),
    ]
    if transformer.stray_f:
        ladder.append(_Branch("shunt", _ONE, _S * transformer.stray_f))
    ladder.append(_Branch("series", _impedance(transformer.primary), _ONE))
    if core := transformer.core:
        scale = to_primary if core.side == "secondary" else 1.0
        if core.l_h:
            ladder.append(_Branch("shunt", _S * core.l_h * scale, _ONE))
        if core.r_ohm:
            ladder.append(_Branch("shunt", _ONE * core.r_ohm * scale, _ONE))
    ladder.append(_Branch("series", _impedance(transformer.secondary) * to_primary, _ONE))
    if ccvt.suppressor:
        numerator, denominator = _suppressor_impedance(ccvt.suppressor)
        ladder.append(_Branch("shunt", numerator * to_primary, denominator))
    for load in ccvt.loads:
        ladder.append(_Branch("shunt", _impedance(load) * to_primary, _ONE))
    return ladder


def _impedance(coil: Coil | None) -> Polynomial:
    """R + sL, or zero for a coil that is absent."""
    return Polynomial([coil.r_ohm, coil.l_h] if coil else [0.0])


def _suppressor_impedance(suppressor: Suppressor) -> tuple[Polynomial, Polynomial]:
    """The numerator and denominator of R + (Z1·Z2 - Zm²)/(Z1 + Z2 + 2·Zm), each times the capacitor's admittance."""
    admittance = _S * suppressor.c_f
    mutual = _S * suppressor.mutual_h
    inductor_arm = _impedance(suppressor.inductor_arm)
    capacitor_arm = 1 + admittance * _impedance(suppressor.capacitor_arm)
    around_tank = capacitor_arm + admittance * (inductor_arm + 2 * mutual)
    return capacitor_arm * inductor_arm - admittance * mutual**2 + suppressor.r_ohm * around_tank, around_tank
