"""What the engineer set. Ohms, volts and amperes are secondary. A function whose table is absent is off."""

import math
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, Field, create_model, model_validator

from testset.errors import InputError
from testset.files.schema import Document, Positive
from testset.relay.elements.base import Element, ToleranceLimit
from testset.relay.elements.registry import ELEMENTS
from testset.relay.line import ProtectedLine
from testset.relay.outputs import CLOSE, POLE_TRIPS, SEND, TRIP
from testset.relay.sheet.convert import settings_keys
from testset.relay.sheet.keys import SHEET_KEYS
from testset.relay.sheet.ratings import between_phases, secondary_amperes
from testset.signals.arrays import Floats
from testset.signals.channels import per_channel
from testset.signals.rotation import Rotation

E = TypeVar("E", bound=Element)

USUAL_RATED_V = 115.0
"""Between phases, for settings that give no rated voltage."""


class _GeneralSettings(Document):
    frequency_hz: Annotated[float, Field(ge=15, le=70)]
    ct_ratio: Positive | None = None
    vt_ratio: Positive | None = None
    rated_voltage_v: Annotated[Positive, AfterValidator(between_phases)] | None = None
    rated_current_a: Annotated[Positive, AfterValidator(secondary_amperes)] | None = None
    rotation: Rotation = "ABC"
    # Lower, and the ripple of an idle current converter can alias into a loop current on a dead line.
    fault_detector_a: Positive = 0.2
    ground_detector_a: Positive | None = None
    line: ProtectedLine | None = None
    # What the file that these were imported from has, and they lack. The report lists it.
    not_imported: list[str] = Field(default=[], max_length=500)


def _key_for(kind: type[Element]) -> Any:
    """The type and default of an element's key in the file."""
    if kind.max_count:
        return list[kind], Field(default=[], max_length=kind.max_count)  # type: ignore[valid-type]
    if kind.on_by_default:
        return kind, kind()
    return kind | None, None


@cache
def _kinds_of(base: type[Element]) -> list[type[Element]]:
    return [kind for kind in ELEMENTS if base in kind.__mro__]


if TYPE_CHECKING:
    _WithElements = _GeneralSettings
else:
    _WithElements = create_model(
        "_WithElements", __base__=_GeneralSettings, **{kind.key: _key_for(kind) for kind in ELEMENTS}
    )


class Settings(_WithElements):
    """The general settings, and a key for each of `ELEMENTS`. `every` and `one` fetch those by their class."""

    converted_keys = SHEET_KEYS

    @property
    def elements(self) -> list[Element]:
        """The functions that are on, in the order in which the relay runs them."""
        return [element for kind in ELEMENTS for element in self._tables(kind) if element.in_use(self)]

    def every(self, kind: type[E]) -> list[E]:
        """The elements of that class, such as all the zones."""
        return [
            element
            for each in _kinds_of(kind)
            for element in self._tables(each)
            if isinstance(element, kind) and element.in_use(self)
        ]

    def one(self, kind: type[E]) -> E | None:
        """The element of that class, or None if the function is off."""
        return next(iter(self.every(kind)), None)

    @property
    def has_functions(self) -> bool:
        """False for settings that give only the frequency and the ratios, and so describe no relay."""
        return not all(element.on_by_default for element in self.elements)

    @property
    def required_line(self) -> ProtectedLine:
        """For what cannot be done without the line. Raises `InputError` if the settings have none."""
        if self.line is None:
            raise InputError("it needs the line's impedances, and the settings have none. Add a [line] table to them.")
        return self.line

    @property
    def nominal_v(self) -> float:
        """The healthy secondary voltage from phase to ground, to a tenth of a volt: 63.5 for a 110 V VT."""
        return round((self.rated_voltage_v or USUAL_RATED_V) / math.sqrt(3), 1)

    @property
    def required_ratios(self) -> tuple[float, float]:
        """The CT's and the VT's, for what starts from primary values. Raises `InputError` if one is missing."""
        if self.ct_ratio is None or self.vt_ratio is None:
            missing = " and ".join(key for key in ("ct_ratio", "vt_ratio") if getattr(self, key) is None)
            raise InputError(f"its primary values need the relay's ratios. Add {missing} to the settings.")
        return self.ct_ratio, self.vt_ratio

    @property
    def primary_per_ohm(self) -> float | None:
        """The primary ohms of one secondary ohm, if the settings have both ratios."""
        return self.vt_ratio / self.ct_ratio if self.vt_ratio and self.ct_ratio else None

    def meter_factors(self, channels: Sequence[str]) -> Floats:
        """What the relay's meter multiplies each channel by. It shows secondary values where there is no ratio."""
        return per_channel(channels, self.vt_ratio or 1.0, self.ct_ratio or 1.0)

    @property
    def pickups(self) -> list[str]:
        """The outputs that show an element's pickup."""
        return [element.pickup_contact for element in self.elements if element.pickup_contact]

    @property
    def delays_s(self) -> dict[str, float | None]:
        """Everything that can trip, by name, with its set delay. That is None where it has no timer."""
        return {name: delay_s for element in self.elements for name, delay_s in element.delays_s.items()}

    def at_limit(self, limit: ToleranceLimit) -> Self:
        """The settings of a relay that is out by the whole of its tolerance."""
        changes: dict[str, object] = {"fault_detector_a": limit.pickup(self.fault_detector_a)}
        if self.ground_detector_a is not None:
            changes["ground_detector_a"] = limit.pickup(self.ground_detector_a)
        for kind in ELEMENTS:
            if moved := [element.at_limit(limit) for element in self._tables(kind)]:
                changes[kind.key] = moved if kind.max_count else moved[0]
        return self.model_copy(update=changes)

    def _tables(self, kind: type[Element]) -> list[Element]:
        tables = getattr(self, kind.key)
        if kind.max_count:
            return list(tables)
        return [] if tables is None else [tables]

    @model_validator(mode="before")
    @classmethod
    def _as_a_sheet_gives_them(cls, typed: Any) -> Any:
        return settings_keys(typed) if isinstance(typed, dict) else typed

    @model_validator(mode="after")
    def _elements_agree(self) -> Self:
        # A function that is off keeps no name, so that a new one never refuses settings that were valid before it.
        fixed = [name for element in self.elements for name in element.fixed_names]
        reserved = [TRIP, CLOSE, SEND, *fixed, *POLE_TRIPS.values()]
        if taken := [name for name in self.pickups if (self.pickups + reserved).count(name) > 1]:
            named = " and ".join(kind.key for kind in ELEMENTS if kind.max_count)
            raise ValueError(f"{named}: each needs a name of its own, and {taken[0]} is taken. Rename one")
        for element in self.elements:
            if element.needs_line and self.line is None:
                raise ValueError(f"line: missing. The line's z1_ohm and z0_ohm are needed for {element.needs_line}")
            element.check(self)
        return self
