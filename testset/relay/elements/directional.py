"""The directional elements, and the choice among them (Pinheiro 2021, eq. 2.53 to 2.58)."""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field

from testset.files.schema import Positive
from testset.relay.closed_form.answers import Answer, above, among, below, between
from testset.relay.closed_form.data_sheet import DataSheet
from testset.relay.closed_form.outcome import Outcome, Sides
from testset.relay.closed_form.timeline import NO_VOLTAGE_V, SteadyState
from testset.relay.elements.base import NOT_SET, Element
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
# Relays that find the direction from an angle are all sure of it within this angle of the line's, and none beyond the
# second.
_SURE_DEG = 75
_POSSIBLE_DEG = 105
# A threshold that the user did not set is taken to lie anywhere up to this many times the default.
UNSET_THRESHOLD = 1.5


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

    def closed_form_blocks(self, outcome: Outcome) -> None:
        outcome.directions = _SteadyDirections(self, outcome.settings.required_line, outcome.sheet)

    def closed_form(self, outcome: Outcome) -> None:
        """It has no output of its own."""

    def in_effect(self, key: str, settings: Settings) -> object:
        if key.endswith("_ohm"):
            forward_ohm, reverse_ohm = self.thresholds(2 if key.startswith("z2") else 0, settings.required_line)
            return forward_ohm if "forward" in key else reverse_ohm
        return getattr(self, key)

    @classmethod
    def why_hidden(
        cls, element: Self | None, key: str | None, settings: Settings, wired: Collection[str]
    ) -> str | None:
        return None if element and key in element.model_fields_set else NOT_SET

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


class _SteadyDirections:
    """The closed form of the directional elements. Where a key is not set, any usual way of finding the direction is
    allowed for."""

    def __init__(self, table: Directional, line: ProtectedLine, sheet: DataSheet) -> None:
        self._table, self._line, self._sheet = table, line, sheet

    def __call__(self, state: SteadyState, purpose: str) -> Sides:
        if state.balanced and purpose.endswith("loop"):
            return self._by_32p(state)
        # Each element that may be the first to be enabled could be the one that decides.
        deciding = []
        for name in self._table.order if purpose.startswith("ground") else ["32Q"]:
            enabled, sides = self._by_32i(state) if name == "32I" else self._by_impedance(state, name)
            if enabled.possible:
                deciding.append(sides)
            if enabled.sure:
                break
        else:
            deciding.append(self._by_32p(state) if purpose.endswith("loop") else Sides(Answer.NO, Answer.NO))
        return Sides(among([each.forward for each in deciding]), among([each.reverse for each in deciding]))

    def _by_32p(self, state: SteadyState) -> Sides:
        i1 = state.sequence_amps[1]
        volts = [each.sequence_volts[1] for each in (state, *state.remembered)]
        by_each = [_by_angle(v1, i1 * self._line.direction) for v1 in volts if abs(v1) >= NO_VOLTAGE_V]
        if not by_each or not self._over("reverse_a", 3 * abs(i1)).sure:
            return Sides(Answer.MAYBE, Answer.MAYBE)
        return Sides(among([each.forward for each in by_each]), among([each.reverse for each in by_each]))

    def _by_impedance(self, state: SteadyState, name: str) -> tuple[Answer, Sides]:
        i0, i1, i2 = map(abs, state.sequence_amps)
        sequence: Literal[0, 2] = 2 if name == "32Q" else 0
        if sequence == 2:
            unbalanced, line_ohm = min(self._over("a2", i2, i1), self._over("k", i2, i0)), self._line.z1_ohm
        else:
            unbalanced, line_ohm = self._over("a0", i0, i1), self._line.z0_ohm
        volts, amps = state.sequence_volts[sequence], state.sequence_amps[sequence]
        if not unbalanced.possible:
            return Answer.NO, Sides(Answer.NO, Answer.NO)

        along_line = amps * line_ohm / abs(line_ohm)
        ohms = (volts / along_line).real
        forward_ohm, reverse_ohm = self._table.thresholds(sequence, self._line)
        forward = below(ohms, forward_ohm, self._sheet.ohms(forward_ohm))
        reverse = above(ohms, reverse_ohm, self._sheet.ohms(reverse_ohm))
        if not {f"z{sequence}_forward_ohm", f"z{sequence}_reverse_ohm"} & self._table.model_fields_set:
            by_angle = _by_angle(-volts, along_line)
            forward, reverse = among([forward, by_angle.forward]), among([reverse, by_angle.reverse])
        over_forward, over_reverse = self._over("forward_a", 3 * abs(amps)), self._over("reverse_a", 3 * abs(amps))
        enabled = min(unbalanced, max(over_forward, over_reverse))
        return enabled, Sides(min(forward, over_forward), min(reverse, over_reverse))

    def _by_32i(self, state: SteadyState) -> tuple[Answer, Sides]:
        i0, i1, _ = state.sequence_amps
        neutral = state.phasors.get(POLARISING_CURRENT, 0j)
        enabled = min(
            self._over("a0", abs(i0), abs(i1)),
            self._over("reverse_a", 3 * abs(i0)),
            self._over("polarising_a", abs(neutral)),
        )
        return enabled, _sides_at(neutral / i0) if enabled.possible else Sides(Answer.NO, Answer.NO)

    def _over(self, key: str, amps: float, of_amps: float = 1.0) -> Answer:
        """Whether a current is above that key's threshold, which may be a share of another current."""
        threshold_a = getattr(self._table, key) * of_amps
        if amps < 1e-6:
            return Answer.NO
        if key not in self._table.model_fields_set:
            return between(amps > UNSET_THRESHOLD * threshold_a, True)
        tolerance_a = (
            self._sheet.amps(threshold_a) if key.endswith("_a") else threshold_a * self._sheet.pickup_pct / 100
        )
        return above(amps, threshold_a, tolerance_a)


def _by_angle(polarising_v: complex, operating: complex) -> Sides:
    if abs(polarising_v) < NO_VOLTAGE_V or operating == 0:
        return Sides(Answer.MAYBE, Answer.MAYBE)
    return _sides_at(polarising_v / operating)


def _sides_at(ratio: complex) -> Sides:
    """Forward if the two phasors of this ratio are in phase, and reverse if they are opposed."""
    apart_deg = abs(math.degrees(cmath.phase(ratio)))
    forward = between(apart_deg < _SURE_DEG, apart_deg < _POSSIBLE_DEG)
    return Sides(forward, forward.negated())
