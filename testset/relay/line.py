"""The protected line, as the relay is told of it."""

import cmath
from typing import Annotated

from pydantic import AfterValidator

from testset.files.schema import Complex, Table


def _inductive(value: complex) -> complex:
    if value.real < 0 or not 1e-6 <= value.imag <= 1e6:
        raise ValueError("a line's impedance has an angle above 0° and up to 90°, and is under 1 MΩ")
    return value


class ProtectedLine(Table):
    """The whole line's positive- and zero-sequence impedances, in secondary ohms."""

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
