"""A line's TOML file, as the locators need it. Values are primary."""

import math
from typing import Annotated

from pydantic import AfterValidator, Field

from testset.files.schema import Complex, Document, Positive, Table

LIGHT_KM_PER_S = 299_792.458
_TYPICAL_SPEED = 0.98
TERMINALS = ("local", "remote", "third")


def _inductive(ohm_per_km: complex) -> complex:
    if ohm_per_km.real < 0 or not 1e-4 <= ohm_per_km.imag <= abs(ohm_per_km) <= 1e3:
        raise ValueError('a line has a size from 0.0001 to 1,000 Ω/km at 0° to 90°, as in "0.0256+0.3264j"')
    return ohm_per_km


Length = Annotated[float, Field(gt=0, le=5000)]
Impedance = Annotated[Complex, AfterValidator(_inductive)]
Capacitance = Annotated[float, Field(ge=0.1, le=2000)]


class Leg(Table):
    """From a terminal to the tee. A constant that is not given is the local leg's."""

    length_km: Length
    z1_ohm_per_km: Impedance | None = None
    c1_nf_per_km: Capacitance | None = None


class Tee(Table):
    remote: Leg
    third: Leg


class Reactors(Table):
    """The henries of each phase of a shunt reactor that stands on the line's side of a terminal's CTs."""

    local: Positive | None = None
    remote: Positive | None = None
    third: Positive | None = None


class LineConstants(Document):
    """With a `tee`, the length and the constants are those of the local leg.

    `speed_km_per_s` is a measured speed of the aerial waves, which overrules the one that the constants give.
    `tolerance_pct` is how far off the impedances and capacitances may be.
    """

    length_km: Length
    frequency_hz: Annotated[float, Field(ge=15, le=70)]
    z1_ohm_per_km: Impedance
    z0_ohm_per_km: Impedance
    c1_nf_per_km: Capacitance | None = None
    c0_nf_per_km: Capacitance | None = None
    speed_km_per_s: Annotated[float, Field(gt=0, le=LIGHT_KM_PER_S)] | None = None
    tolerance_pct: Annotated[float, Field(ge=0, le=30)] = 10.0
    reactor_henries: Reactors | None = None
    tee: Tee | None = None

    @property
    def terminals(self) -> tuple[str, ...]:
        return TERMINALS if self.tee else TERMINALS[:2]

    def reach_km(self, leg: str | None = None) -> float:
        """From the local end to the far end of `leg`, or else to the remote end."""
        if not self.tee or leg == "local":
            return self.length_km
        return self.length_km + (self.tee.third if leg == "third" else self.tee.remote).length_km

    @property
    def aerial_km_per_s(self) -> float:
        """Without a measured speed or a capacitance, that of a typical overhead line."""
        return (
            self.speed_km_per_s or self._speed(self.z1_ohm_per_km, self.c1_nf_per_km) or _TYPICAL_SPEED * LIGHT_KM_PER_S
        )

    @property
    def ground_km_per_s(self) -> float | None:
        return self._speed(self.z0_ohm_per_km, self.c0_nf_per_km)

    def _speed(self, ohm_per_km: complex, nf_per_km: float | None) -> float | None:
        return nf_per_km and 1 / math.sqrt(ohm_per_km.imag / (2 * math.pi * self.frequency_hz) * nf_per_km * 1e-9)
