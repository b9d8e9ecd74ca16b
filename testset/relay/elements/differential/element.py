"""The settings of a transformer differential, and what the audit and the report need to know of them."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from testset.files.schema import NonNegative, Positive
from testset.relay.closed_form.data_sheet import DataSheet
from testset.relay.closed_form.outcome import Outcome
from testset.relay.closed_form.timeline import SteadyState
from testset.relay.elements.base import NO_EFFECT, SLIGHT_DISTORTION, Element, SettingRow, ToleranceLimit
from testset.relay.elements.differential import closed_form, logic
from testset.relay.elements.differential.vector_group import HOURS, VectorGroup, vector_group
from testset.relay.logic.state import RelayState
from testset.relay.outputs import RESTRAINED, UNRESTRAINED
from testset.relay.sheet.ratings import MOST_RATED_A, sides
from testset.signals.channels import PHASE_CURRENTS
from testset.signals.relay_inputs import SECOND_CURRENTS

if TYPE_CHECKING:
    from testset.relay.settings import Settings

Percent = Annotated[float, Field(ge=5, le=100)]
PerUnit = Annotated[float, Field(ge=0.01, le=100)]
Kilovolts = Annotated[float, Field(gt=0, le=1500)]

# A rated current outside these, in secondary amperes, comes of a wrong unit or ratio.
_LEAST_BASE_A, _MOST_BASE_A = 0.02, 50.0
# With no voltage to track, a relay reads harmonics rightly only this near the nominal frequency, as a share of it.
_AT_NOMINAL = 0.002
# Makers differ in what they make of any other harmonic: some block on the fourth, and the higher ones can alias.
_KNOWN_ORDERS = (2, 3, 5)
# The tolerance of a breakpoint is that of the characteristic at this multiple of it.
_PAST_BREAKPOINT = 1.25


class Differential(Element):
    """Winding 1 is the one of higher voltage, on IA, IB and IC, behind the settings' own `ct_ratio`.

    Winding 2 is on IA2, IB2 and IC2. Every current counts into the transformer, so a through current sums to zero. One
    per unit is each winding's current at `mva`. The `reference_winding` is the one whose currents are not shifted.
    """

    key = "differential"
    title = "Transformer differential"
    further_channels = SECOND_CURRENTS
    fixed_names = (RESTRAINED, UNRESTRAINED)
    follows_ramps = True
    labels = {
        "mva": "rated power",
        "vector_group": "vector group",
        "winding1_kv": "winding 1",
        "winding2_kv": "winding 2",
        "winding2_ct_ratio": "CT ratio of winding 2",
        "reference_winding": "reference winding",
        "winding1_zero_removal": "zero sequence removed from winding 1",
        "winding2_zero_removal": "zero sequence removed from winding 2",
        "pickup_pu": "pickup",
        "restraint": "restraint",
        "slope1_pct": "slope 1",
        "slope1_start_pu": "slope 1 starts at",
        "breakpoint_pu": "breakpoint",
        "slope2_pct": "slope 2",
        "slope2_from": "slope 2 runs",
        "unrestrained_pu": "unrestrained stage",
        "second_harmonic_pct": "second harmonic",
        "fifth_harmonic_pct": "fifth harmonic",
        "cross_blocking": "cross-blocking",
    }
    choices = {
        "restraint": {"average": "(|I1| + |I2|) / 2", "sum": "|I1| + |I2|", "max": "the larger of |I1| and |I2|"},
        "slope2_from": {"breakpoint": "on from the breakpoint", "origin": "through the origin"},
    }

    mva: Annotated[float, Field(gt=0, le=5000)]
    vector_group: str
    winding1_kv: Kilovolts
    winding2_kv: Kilovolts
    winding2_ct_ratio: Positive | str
    reference_winding: Literal[1, 2] = 1
    winding1_zero_removal: bool | None = None
    winding2_zero_removal: bool | None = None
    pickup_pu: PerUnit
    restraint: Literal["average", "sum", "max"] = "average"
    slope1_pct: Annotated[float, Field(ge=5, le=90)]
    slope1_start_pu: NonNegative | None = None
    breakpoint_pu: PerUnit | None = None
    slope2_pct: Annotated[float, Field(ge=5, le=200)] | None = None
    slope2_from: Literal["breakpoint", "origin"] = "breakpoint"
    unrestrained_pu: PerUnit | None = None
    second_harmonic_pct: Percent | None = None
    fifth_harmonic_pct: Percent | None = None
    cross_blocking: bool = False

    @model_validator(mode="before")
    @classmethod
    def _first_ratio_once(cls, typed: Any) -> Any:
        if isinstance(typed, dict) and (misplaced := typed.keys() & {"winding1_ct_ratio", "ct_ratio"}):
            raise ValueError(f"{min(misplaced)}: winding 1's CT is ct_ratio, at the top of the file. Move it there")
        return typed

    @field_validator("vector_group")
    @classmethod
    def _can_be_built(cls, text: str) -> str:
        return str(vector_group(text))

    @field_validator("winding2_ct_ratio")
    @classmethod
    def _is_a_ratio(cls, ratio: float | str) -> float | str:
        if isinstance(ratio, str) and sides(ratio, '"2000/1"')[1] > MOST_RATED_A:
            raise ValueError(f'{ratio!r} has no CT\'s secondary rating. Write it in amperes, as in "2000/1"')
        return ratio

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.winding1_kv < self.winding2_kv:
            raise ValueError("winding1_kv: winding 1 is the one of higher voltage, as in the vector group. Swap them")
        if (self.slope2_pct is None) != (self.breakpoint_pu is None):
            raise ValueError("slope2_pct and breakpoint_pu go together. Give both, or neither")
        if (self.slope2_pct or math.inf) < self.slope1_pct:
            raise ValueError("slope2_pct: it is under slope1_pct. Correct one")
        if (self.slope1_start_pu or 0) >= (self.breakpoint_pu or math.inf):
            raise ValueError("slope1_start_pu: it must be under breakpoint_pu. Correct one")
        if (self.unrestrained_pu or math.inf) <= self.pickup_pu:
            raise ValueError("unrestrained_pu: it must be above pickup_pu. Correct one")
        for winding in (1, 2):
            if self.shift_hours(winding) % 2 and not self.removes_zero(winding):
                raise ValueError(
                    f"winding{winding}_zero_removal: the shift of a {self.group} is made from differences of phases, "
                    f"which have no zero sequence. Remove the key, or set reference_winding = {winding}"
                )
        return self

    def check(self, settings: Settings) -> None:
        if settings.ct_ratio is None:
            raise ValueError('ct_ratio: missing. The differential needs the CT of winding 1, such as "400/1"')
        for winding in (1, 2):
            if not _LEAST_BASE_A <= (base_a := self.base_a(winding, settings)) <= _MOST_BASE_A:
                raise ValueError(
                    f"differential: winding {winding}'s rated current comes to {base_a:.3g} A secondary. "
                    f"Check mva, winding{winding}_kv and its CT ratio"
                )

    @property
    def group(self) -> VectorGroup:
        return vector_group(self.vector_group)

    @property
    def second_ratio(self) -> float:
        if isinstance(self.winding2_ct_ratio, str):
            primary, secondary = sides(self.winding2_ct_ratio, "")
            return primary / secondary
        return self.winding2_ct_ratio

    @property
    def blocking_pct(self) -> dict[int, float]:
        """The harmonics that block, by order."""
        return {order: pct for order, pct in ((2, self.second_harmonic_pct), (5, self.fifth_harmonic_pct)) if pct}

    def base_a(self, winding: int, settings: Settings) -> float:
        """One per unit, in secondary amperes."""
        kv, ratio = (self.winding1_kv, settings.ct_ratio) if winding == 1 else (self.winding2_kv, self.second_ratio)
        assert ratio
        return 1e3 * self.mva / (math.sqrt(3) * kv) / ratio

    def shift_hours(self, winding: int) -> int:
        """How far the relay advances that winding's positive sequence, to bring it to the reference."""
        if winding == self.reference_winding:
            return 0
        return self.group.clock if winding == 2 else -self.group.clock % HOURS

    def removes_zero(self, winding: int) -> bool:
        given = self.winding1_zero_removal if winding == 1 else self.winding2_zero_removal
        return self.group.is_earthed(winding) or self.shift_hours(winding) % 2 == 1 if given is None else given

    @property
    def delays_s(self) -> dict[str, float | None]:
        return dict.fromkeys(self.fixed_names if self.unrestrained_pu else [RESTRAINED], 0.0)

    def at_limit(self, limit: ToleranceLimit) -> Self:
        lower = ("pickup_pu", "slope1_pct", "slope2_pct", "unrestrained_pu")
        higher = ["second_harmonic_pct", "fifth_harmonic_pct"] + ["breakpoint_pu"] * (self.slope2_from == "origin")
        changes = {key: limit.pickup(value) for key in lower if (value := getattr(self, key))}
        changes |= {key: limit.pickup_below(value) for key in higher if (value := getattr(self, key))}
        return self.model_copy(update=changes)

    def rows(self) -> list[SettingRow]:
        rows = []
        for key, label in self.labels.items():
            if key.endswith("_removal"):
                rows.append(SettingRow(label, (self.removes_zero(1 if "1" in key else 2),), "", is_choice=False))
            elif getattr(self, key) is not None and (key != "slope2_from" or self.slope2_pct):
                rows.append(self.row(key))
        return rows

    def operate(self, relay: RelayState) -> None:
        logic.operate(self, relay)

    def closed_form(self, outcome: Outcome) -> None:
        closed_form.add_calls(self, outcome)

    def can_judge(self, state: SteadyState, settings: Settings) -> bool:
        channels = (*PHASE_CURRENTS, *SECOND_CURRENTS)
        return state.off_nominal(channels, settings.frequency_hz) <= _AT_NOMINAL and all(
            order in _KNOWN_ORDERS or rms_a <= SLIGHT_DISTORTION * abs(state.phasors[name])
            for name in channels
            for order, rms_a in state.harmonics.get(name, {}).items()
        )

    def in_effect(self, key: str, settings: Settings) -> object:
        if key.endswith("_removal"):
            return self.removes_zero(1 if "1" in key else 2)
        return self.second_ratio if key == "winding2_ct_ratio" else getattr(self, key)

    def wrong_texts(self, key: str) -> list[str]:
        return [str(self.group.with_clock(clock)) for clock in range(HOURS) if clock != self.group.clock]

    def tolerance_of(self, key: str, settings: Settings, sheet: DataSheet) -> float | None:
        """A corner of the characteristic may be out by as much as moves the line beyond it by its tolerance."""
        characteristic = closed_form.Characteristic(self, settings, sheet)
        if key in ("pickup_pu", "unrestrained_pu"):
            return characteristic.tolerance_pu(getattr(self, key))
        if key == "slope1_start_pu":
            return characteristic.tolerance_pu(_PAST_BREAKPOINT * self.pickup_pu) / (self.slope1_pct / 100)
        if key == "slope1_pct" and self.slope1_start_pu is not None and self.breakpoint_pu:
            # Such a line is mostly pickup, so a share of its slope moves it by less than that share.
            at_end_pu = characteristic.tolerance_pu(characteristic.operate_pu(self.breakpoint_pu))
            return 100 * at_end_pu / (self.breakpoint_pu - self.slope1_start_pu)
        steeper = ((self.slope2_pct or 0) - self.slope1_pct) / 100
        if key == "breakpoint_pu" and self.breakpoint_pu and self.slope2_from == "breakpoint" and steeper > 0:
            moved_pu = characteristic.tolerance_pu(characteristic.operate_pu(_PAST_BREAKPOINT * self.breakpoint_pu))
            return max(moved_pu / steeper, self.breakpoint_pu * sheet.pickup_pct / 100)
        return None

    @classmethod
    def why_hidden(
        cls, element: Self | None, key: str | None, settings: Settings, wired: Collection[str]
    ) -> str | None:
        if element is None:
            return None
        is_straight = element.slope2_pct == element.slope1_pct and element.slope1_start_pu is None
        without_effect = {
            # An even shift only renames and reverses phases.
            "reference_winding": element.group.clock % 2 == 0,
            "cross_blocking": not element.blocking_pct,
            "slope2_from": element.slope2_pct is None or is_straight,
            "breakpoint_pu": is_straight,
        }
        return NO_EFFECT if without_effect.get(key or "") else None
