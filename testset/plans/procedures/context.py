"""What a test knows as it works out its shots."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from testset.analysis.relay_run import run_on_shot
from testset.errors import InputError
from testset.plans.schema.shots import Shot, Tolerance
from testset.plans.sources.build import build_source
from testset.playback.framing import frame
from testset.relay.elements.distance.zone import Zone
from testset.relay.line import ProtectedLine
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.spans import Spans
from testset.signals.waveform import Waveform

T = TypeVar("T")

SETTLE_S = 0.15
"""How long a fault is held beyond an element's delay. A relay takes longest at the very edge of its reach."""
_SLOW_TIMER = 1.1
_TRIAL_RATE_HZ = 10_000.0


def outlasting_s(delay_s: float) -> float:
    """How long to hold a fault for an element with that delay, even if its timer is a tenth slow."""
    return _SLOW_TIMER * delay_s + SETTLE_S


def required(table: T | None, name: str) -> T:
    """A part of the settings that a test cannot do without."""
    if table is None:
        raise InputError(f"the settings have no {name}. Add it, or remove this test.")
    return table


@dataclass(frozen=True)
class Context:
    """`reaches_ohm` remembers the reference relay's reaches as they are found, since each takes several trials."""

    settings: Settings
    profile: RelayProfile
    tolerance: Tolerance
    plan_path: Path | None
    prefault_s: float
    reaches_ohm: dict[str, float] = field(default_factory=dict)

    @property
    def line(self) -> ProtectedLine:
        return self.settings.required_line

    @property
    def fault_direction(self) -> complex:
        """Divide a current by this to make it lag as a fault's does. With no line, it is in phase with the voltage."""
        return self.settings.line.direction if self.settings.line else 1 + 0j

    @property
    def tripping_zones(self) -> list[Zone]:
        """Raises `InputError` if there are none."""
        return required([zone for zone in self.settings.every(Zone) if zone.trips] or None, "zone that trips")

    def zone(self, name: str) -> Zone:
        """The zone of that name, which must be one that trips."""
        zones = {zone.name: zone for zone in self.tripping_zones}
        if name not in zones:
            raise InputError(f"the settings have no zone {name!r} that trips. Choose from {', '.join(zones)}.")
        return zones[name]

    @property
    def longest_s(self) -> float:
        """A fault that every zone has time to answer or, in a relay with no zones, every definite timer."""
        zone_delays_s = [zone.delay_s for zone in self.settings.every(Zone) if zone.trips]
        other_delays_s = [delay_s or 0.0 for delay_s in self.settings.delays_s.values()]
        return outlasting_s(max(zone_delays_s or other_delays_s, default=0.0))

    def waveform(self, shot: Shot) -> Waveform:
        return build_source(shot, self.settings, self.profile, self.plan_path).waveform

    def outputs(self, shot: Shot) -> dict[str, Spans]:
        """What the reference relay does on a shot, timed from the inception. Nothing is played."""
        framed = frame(self.waveform(shot), _TRIAL_RATE_HZ, self.prefault_s)
        return run_on_shot(framed, self.settings, self.profile).outputs

    def any_zone_in(self, outputs: dict[str, Spans]) -> bool:
        """Whether a zone picked up."""
        return any(outputs[zone.name] for zone in self.settings.every(Zone))
