"""The directional elements, and the choice among them (Pinheiro 2021, eq. 2.53 to 2.58)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from testset.files.schema import Positive
from testset.relay.elements.base import Element
from testset.relay.line import ProtectedLine
from testset.relay.logic.state import Direction, RelayState
from testset.relay.measurement.polarisation import LEAST_POLARISING_V
from testset.relay.measurement.quantities import TINY, Measurements
from testset.signals.arrays import Bools

if TYPE_CHECKING:
    from testset.relay.settings import Settings

POLARISING_CURRENT = "IPOL"
"""The channel that polarises 32I: the current up a transformer's neutral."""

GroundElement = Literal["32Q", "32V", "32I"]
Fraction = Annotated[float, Field(ge=0, le=2)]
_THRESHOLD_GAP_OHM = 0.1


class Directional(Element):
    """The forward thresholds default to half the line's impedance, and the reverse ones to 0.1 Ω more."""

    key = "directional"
    title = "Directional element"
    on_by_default = True
    labels = {
        "order": "order",
        "forward_a": "forward pickup",
        "reverse_a": "reverse pickup",
        "polarising_a": "polarising current",
        "a2": "a2",
        "a0": "a0",
        "k": "k",
        "z2_forward_ohm": "Z2 forward",
        "z2_reverse_ohm": "Z2 reverse",
        "z0_forward_ohm": "Z0 forward",
        "z0_reverse_ohm": "Z0 reverse",
    }

    order: Annotated[list[GroundElement], Field(min_length=1, max_length=3)] = Field(default=["32Q", "32V"])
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

    @property
    def needs_line(self) -> str:
        return "the table directional"

    @property
    def memory_s(self) -> float:
        return 0.0

    def in_use(self, settings: Settings) -> bool:
        """A relay with no line has no direction, unless its settings ask for one."""
        return settings.line is not None or self != Directional()

    def check(self, settings: Settings) -> None:
        for sequence in (0, 2):
            forward_ohm, reverse_ohm = self.thresholds(sequence, settings.required_line)
            if reverse_ohm < forward_ohm:
                raise ValueError(
                    f"directional.z{sequence}_reverse_ohm: it must not be below the forward one, {forward_ohm:g}"
                )

    def thresholds(self, sequence: Literal[0, 2], line: ProtectedLine) -> tuple[float, float]:
        """A fault is forward if that sequence's impedance is below the first, and reverse if above the second."""
        if sequence == 2:
            forward_ohm, reverse_ohm, line_ohm = self.z2_forward_ohm, self.z2_reverse_ohm, line.z1_ohm
        else:
            forward_ohm, reverse_ohm, line_ohm = self.z0_forward_ohm, self.z0_reverse_ohm, line.z0_ohm
        if forward_ohm is None:
            forward_ohm = abs(line_ohm) / 2
        if reverse_ohm is None:
            reverse_ohm = forward_ohm + _THRESHOLD_GAP_OHM
        return forward_ohm, reverse_ohm

    def supervise(self, relay: RelayState) -> None:
        relay.directions = self.directions(relay.measured)
        for name in dict.fromkeys(["32P", "32Q", *self.order]):
            relay.flags[f"{name} forward"] = relay.directions[name].forward
            relay.flags[f"{name} reverse"] = relay.directions[name].reverse

    def directions(self, measured: Measurements) -> dict[str, Direction]:
        """Each element by its name, with "32G", the first of the set order that is enabled."""
        i0, i1, i2 = np.abs(measured.amps)
        found = {
            "32P": self._positive_sequence(measured),
            "32Q": self._by_impedance(measured, 2, (i2 > self.k * i0) & (i2 > self.a2 * i1)),
            "32V": self._by_impedance(measured, 0, i0 > self.a0 * i1),
            "32I": self._by_neutral_current(measured, i0 > self.a0 * i1),
        }
        ground = found[self.order[0]]
        for name in self.order[1:]:
            ground = ground.otherwise(found[name])
        return found | {"32G": ground}

    def _positive_sequence(self, measured: Measurements) -> Direction:
        """32P, eq. 2.53, on the remembered voltage so that it outlasts a fault at the terminals."""
        v1, i1 = measured.remembered_v1, measured.amps.positive
        torque = np.real(v1 * (i1 * measured.line.direction).conj())
        enabled = (np.abs(v1) > LEAST_POLARISING_V) & (3 * np.abs(i1) > self.reverse_a)
        return Direction(enabled, enabled & (torque > 0), enabled & (torque < 0))

    def _by_impedance(self, measured: Measurements, sequence: Literal[0, 2], unbalanced: Bools) -> Direction:
        """32Q and 32V, eq. 2.57 and 2.58.

        A fault in front shows the source behind, negated. One behind shows the line and all that is beyond it.
        """
        volts, amps, line = measured.volts[sequence], measured.amps[sequence], measured.line
        line_ohm = line.z1_ohm if sequence == 2 else line.z0_ohm
        ohms = np.real(volts * (amps * line_ohm / abs(line_ohm)).conj()) / (np.abs(amps) ** 2 + TINY)
        forward_ohm, reverse_ohm = self.thresholds(sequence, line)
        may_say_forward = unbalanced & (3 * np.abs(amps) > self.forward_a)
        may_say_reverse = unbalanced & (3 * np.abs(amps) > self.reverse_a)
        return Direction(
            may_say_forward | may_say_reverse,
            may_say_forward & (ohms < forward_ohm),
            may_say_reverse & (ohms > reverse_ohm),
        )

    def _by_neutral_current(self, measured: Measurements, unbalanced: Bools) -> Direction:
        """32I, eq. 2.56."""
        i0, neutral = measured.amps.zero, measured.phasors.row(POLARISING_CURRENT)
        enabled = unbalanced & (3 * np.abs(i0) > self.reverse_a) & (np.abs(neutral) > self.polarising_a)
        torque = np.real(neutral * 3 * i0.conj())
        least = self.polarising_a * self.reverse_a
        return Direction(enabled, enabled & (torque > least), enabled & (torque < -least))
