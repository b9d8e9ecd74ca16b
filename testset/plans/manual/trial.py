"""One change of the outputs, and what the watched contact did after it."""

import math
from dataclasses import dataclass

from testset.plans.manual.injection import Injection
from testset.plans.manual.reading import Quantity
from testset.relay.outputs import TRIP


@dataclass(frozen=True)
class Watch:
    """What stops the timer and a ramp."""

    contact: str = TRIP
    opens: bool = False

    def __str__(self) -> str:
        return f"{self.contact} {'opened' if self.opens else 'closed'}"


@dataclass(frozen=True)
class Trial:
    """Times are on the output sample clock. `reached` was playing at `contact_s`. The next change is at `until_s`.

    `target` is the state that it went to or, if it is a ramp, towards. A trial that `returns` to the pre-fault is of no
    interest unless the contact answers it, or should open.
    """

    changed_s: float
    target: Injection
    quantity: Quantity | None
    watch: Watch
    ramp_s: float | None = None
    returns: bool = False
    contact_s: float | None = None
    reached: Injection | None = None
    until_s: float = math.inf

    @property
    def time_s(self) -> float | None:
        return None if self.contact_s is None else self.contact_s - self.changed_s

    @property
    def pickup(self) -> float | None:
        """The value of its quantity as the contact operated."""
        return self.quantity.of(self.reached) if self.quantity and self.reached else None
