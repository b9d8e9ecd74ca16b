"""Analog anti-alias filters (Reis 2015, eq. 4.1 to 4.3, at any order and cut-off)."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from testset.files.schema import Table
from testset.grid.instruments.transfer import Transfer


class LowPass(Table):
    """`cutoff_hz` is a Butterworth's half-power point, and the end of a Chebyshev's ripple band."""

    kind: Literal["butterworth", "chebyshev"]
    order: Annotated[int, Field(ge=1, le=8)]
    cutoff_hz: Annotated[float, Field(ge=60, le=1e6)]
    ripple_db: Annotated[float, Field(ge=0.001, le=6)] | None = None

    @model_validator(mode="after")
    def _ripple_suits_kind(self) -> Self:
        if self.kind == "chebyshev" and self.ripple_db is None:
            raise ValueError("a Chebyshev filter needs its pass-band ripple. Add ripple_db, such as 3")
        if self.kind == "butterworth" and self.ripple_db is not None:
            raise ValueError('a Butterworth filter has no ripple. Remove ripple_db, or set kind = "chebyshev"')
        return self

    @property
    def summary(self) -> str:
        ripple = "" if self.ripple_db is None else f" with {self.ripple_db:g} dB of ripple"
        return f"{self.kind.title()} filter of order {self.order} at {self.cutoff_hz:g} Hz{ripple}"

    def transfer(self) -> Transfer:
        """The filter's transfer function, with unit gain at DC."""
        # Imported here because it is slow to import, and most commands have no filter to design.
        from scipy import signal

        if self.ripple_db is None:
            _, poles, _ = signal.buttap(self.order)
        else:
            _, poles, _ = signal.cheb1ap(self.order, self.ripple_db)
        # SciPy's own gain would leave a Chebyshev of even order at the bottom of its ripple at DC.
        gain = float(math.prod(abs(poles)))
        prototype = Transfer(poles=tuple(map(complex, poles)), gain=gain)
        return prototype.scaled(2 * math.pi * self.cutoff_hz)
