"""What every protection function is made of."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import Field

from testset.files.schema import Table
from testset.relay.closed_form.data_sheet import DataSheet
from testset.relay.closed_form.outcome import Outcome
from testset.relay.closed_form.timeline import SteadyState
from testset.signals.channels import THREE_PHASE, currents
from testset.signals.relay_inputs import SECOND_CURRENTS

if TYPE_CHECKING:
    from testset.relay.logic.state import RelayState
    from testset.relay.settings import Settings

Ohms = Annotated[float, Field(gt=0, le=1e6)]
Delay = Annotated[float, Field(ge=0, le=3600)]

UNDELAYED_S = 0.1
"""An element with no more delay than this is a line's main protection, and its trip may be followed by a reclose."""

NEAR_NOMINAL = 0.02
"""Within this share of the nominal frequency, even a filter that does not track it errs by only about 1 %."""
SLIGHT_DISTORTION = 0.02
"""Harmonics up to this share of the fundamental move no usual filter's reading past a tolerance."""

NOT_SET = "the settings leave it out, and healthy relays differ in it"
NO_EFFECT = "with these settings it has no effect"
NEEDS_INPUT = "it acts only through a binary input that these settings do not use"
NEEDS_CONTACT = "it shows only on a contact that the bench does not wire"
"""The reasons why no shot can show a setting."""

_UNITS = {
    "a": "A",
    "v": "V",
    "s": "s",
    "hz": "Hz",
    "ohm": "Ω",
    "deg": "°",
    "pu": "pu",
    "pct": "%",
    "kv": "kV",
    "mva": "MVA",
}


@dataclass(frozen=True)
class ToleranceLimit:
    """How far a correct relay may be out, one way. Positive values make it more sensitive and faster."""

    reach_pct: float
    pickup_pct: float
    time_pct: float
    time_s: float
    pickup_hz: float = 0.0
    pickup_hz_per_s: float = 0.0

    def reach(self, ohms: float) -> float:
        return ohms * (1 + self.reach_pct / 100)

    def pickup(self, level: float) -> float:
        """For an element that operates above this level."""
        return level * (1 - self.pickup_pct / 100)

    def pickup_below(self, level: float) -> float:
        """For an element that operates below this level, such as undervoltage."""
        return level * (1 + self.pickup_pct / 100)

    def rate(self, hz_per_s: float) -> float:
        """For an element that operates above this rate of change of frequency."""
        return hz_per_s - max(hz_per_s * self.pickup_pct / 100, self.pickup_hz_per_s, key=abs)

    def time_dial(self, dial: float) -> float:
        return dial * (1 - self.time_pct / 100)

    def delay(self, delay_s: float) -> float:
        return max(delay_s * (1 - self.time_pct / 100) - self.time_s, 0.0)


@dataclass(frozen=True)
class SettingRow:
    """One setting, for the report. If `is_choice`, the values are English words to translate, not a user's names."""

    label: str
    values: tuple[float | bool | str, ...]
    unit: str
    is_choice: bool


class Element(Table):
    """A protection function. Its fields are its settings, and its methods say what it does.

    The relay first calls `supervise` on every element, and then `operate`. Both work on a whole shot at once, in arrays
    that have a column for each of the relay's passes: the instants at which it computes its elements.

    A running relay calls them on one block of passes after another. So look back only through `logic.timers`,
    `signals.blocks`, `Phasors.earlier` and `cycle_mean`, and call those whatever the signals hold.

    Every shot rises from zero and fades to zero, and a channel that it does not feed reads zero. So an element that
    operates on a low value needs a block for a dead input, as a real one has. One that trips must give `delays_s` and
    `at_limit`. For a pickup contact, give `pickup_contact` and set `relay.contacts` under that name.

    `closed_form_blocks` and `closed_form` say the same for steady phasors, from the settings alone. The methods from
    `example` on tell the audit how to set it wrongly.
    """

    key: ClassVar[str]
    """The name of its table in a settings file."""
    title: ClassVar[str]
    """What the report calls it."""
    max_count: ClassVar[int | None] = None
    """How many a relay may have, if it may have several. They are then an array of tables, each with a `name`."""
    on_by_default: ClassVar[bool] = False
    follows_ramps: ClassVar[bool] = False
    """Whether its closed form looks only at present levels, so that it holds for the slices of a ramp."""
    further_channels: ClassVar[tuple[str, ...]] = ()
    """The inputs that it needs besides VA to IC."""
    fixed_names: ClassVar[tuple[str, ...]] = ()
    """The names of its outputs and trips, where the user does not choose them. While it is on, they are its own."""
    labels: ClassVar[Mapping[str, str]] = {}
    """What the report calls each key."""
    choices: ClassVar[Mapping[str, Mapping[str, str]]] = {}
    """For a key that takes one of several words: what the report calls each."""

    def supervise(self, relay: RelayState) -> None:
        """Set the flags and blocks that hold other elements back."""

    def operate(self, relay: RelayState) -> None:
        """Close this element's contacts, and call for its trips."""

    def closed_form_blocks(self, outcome: Outcome) -> None:
        """Add what holds other elements back."""

    def closed_form(self, outcome: Outcome) -> None:
        """Add the bounds of this element's contacts and trips."""
        raise NotImplementedError

    def can_judge(self, state: SteadyState, settings: Settings) -> bool:
        """Whether `closed_form` holds for a state that has its own frequency, harmonics or a ramp."""
        channels = {name: phasor for name, phasor in state.phasors.items() if name not in SECOND_CURRENTS}
        return (
            state.off_nominal(channels, settings.frequency_hz) <= NEAR_NOMINAL
            and all(state.distortion(name) <= SLIGHT_DISTORTION * abs(channels[name]) for name in channels)
            and (self.follows_ramps or state.moving.isdisjoint(THREE_PHASE))
        )

    def may_operate(self, state: SteadyState, sheet: DataSheet) -> bool:
        """Whether any design could pick up in this state, once `can_judge` has said no. Most need a current."""
        return any(state.peak(name) for name in currents(state.phasors))

    def check(self, settings: Settings) -> None:
        """Raise `ValueError`, naming the key and the cure, if this does not fit the other settings."""

    def in_use(self, settings: Settings) -> bool:
        return True

    def at_limit(self, limit: ToleranceLimit) -> Self:
        """The same, with each threshold and timer moved through `limit`. One that is left out gets no tolerance."""
        return self

    @property
    def needs_line(self) -> str | None:
        """What it needs the line's impedances for, if it does."""
        return None

    @property
    def pickup_contact(self) -> str | None:
        """The output that shows its pickup, if it has one."""
        return None

    @property
    def delays_s(self) -> dict[str, float | None]:
        """The name under which it trips, if it does, with its set delay. That is None if it has no timer."""
        return {}

    def rows(self) -> list[SettingRow]:
        """The settings that the report lists. A key's ending gives its unit."""
        return [self.row(key) for key, value in self if value is not None and key != "name"]

    def row(self, key: str) -> SettingRow:
        value = getattr(self, key)
        values = tuple(value) if isinstance(value, list) else (value,)
        if key in self.choices:
            values = tuple(self.choices[key][word] for word in values)
        unit = "Hz/s" if key.endswith("_hz_per_s") else _UNITS.get(key.rpartition("_")[2], "")
        return SettingRow(self.labels.get(key, key), values, unit, is_choice=key in self.choices)

    @classmethod
    def example(cls, settings: Settings) -> dict[str, Any] | None:
        """A table with which this function might have been left on by mistake, if one fits these settings."""
        return None

    def in_effect(self, key: str, settings: Settings) -> object:
        """The value that a key has, also where it is left out and follows from another."""
        return getattr(self, key)

    def tolerance_of(self, key: str, settings: Settings, sheet: DataSheet) -> float | None:
        """How far a number may be out, in its own unit, where the ending of its key does not tell."""
        return None

    def wrong_texts(self, key: str) -> list[str]:
        """The wrong values of a key that is free text, such as a vector group."""
        raise NotImplementedError

    def changed(self, key: str, value: object) -> dict[str, object]:
        """The keys to change so that `key` can take this value."""
        return {key: value}

    @classmethod
    def why_hidden(
        cls, element: Self | None, key: str | None, settings: Settings, wired: Collection[str]
    ) -> str | None:
        """Why no shot could show a wrong `key`, with the `wired` contacts, if none could.

        With no key, the mistake is that the function is off or, if there is no `element`, that it is on.
        """
        return None
