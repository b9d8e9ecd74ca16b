"""A state as it is typed by hand: by phases, by sequence components, or as a fault with an impedance."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from testset.errors import InputError
from testset.files.schema import Table
from testset.files.toml import validate
from testset.grid.impedance import FaultModel, LoopFault, impedance_phasors, k0_at
from testset.plans.schema.states import Hertz
from testset.relay.settings import Settings
from testset.signals.arrays import Complexes
from testset.signals.channels import PHASE_CURRENTS, PHASE_VOLTAGES, THREE_PHASE
from testset.signals.phasors import BALANCED, sequences
from testset.signals.relay_inputs import SECOND_CURRENTS
from testset.signals.rotation import reordered_channels, reordered_phases
from testset.signals.states import State

Form = Literal["phases", "sequence", "fault"]
Key = Literal["size", "angle_deg", "frequency_hz"]

COMPONENTS = {"V": ("V0", "V1", "V2"), "I": ("I0", "I1", "I2")}
_PHASES = {"V": PHASE_VOLTAGES, "I": PHASE_CURRENTS}
_THREE_PHASE_SETS = (PHASE_VOLTAGES, PHASE_CURRENTS, SECOND_CURRENTS)
# Phasors that cancel leave far less than this, in volts or amperes.
_ROUNDING_ERROR = 1e-9
# Far beyond any bench, and far short of what would overflow.
Size = Annotated[float, Field(ge=0, le=1e7)]
Degrees = Annotated[float, Field(ge=-720, le=720)]


class Wave(Table):
    """A sine wave's RMS value, in secondary volts or amperes. It keeps its angle while its size is zero."""

    size: Size
    angle_deg: Degrees
    frequency_hz: Hertz

    @property
    def phasor(self) -> complex:
        return cmath.rect(self.size, math.radians(self.angle_deg))

    def at(self, phasor: complex) -> Self:
        if abs(phasor) < _ROUNDING_ERROR:
            return self.model_copy(update={"size": 0.0})
        return self.model_copy(update={"size": abs(phasor), "angle_deg": math.degrees(cmath.phase(phasor))})


class Place(Table):
    """A loop's impedance in secondary ohms, and the current that it is to be played with."""

    type: LoopFault = "AG"
    ohm: Size
    angle_deg: Degrees
    current_a: Annotated[float, Field(gt=0, le=1e7)]


@dataclass(frozen=True, eq=False)
class Injection:
    """`waves` are what is played, by channel, and `components` always say the same of the six phases.

    `form` is how it was last typed. `place` is the fault that was last typed, and is None where there is no line.
    """

    settings: Settings
    waves: Mapping[str, Wave]
    components: Mapping[str, Wave]
    place: Place | None
    form: Form = "phases"

    @classmethod
    def healthy(cls, settings: Settings, channels: tuple[str, ...]) -> Self:
        """The nominal voltage, and no current."""
        zero = Wave(size=0, angle_deg=0, frequency_hz=settings.frequency_hz)
        waves = dict.fromkeys(channels, zero)
        for names in _THREE_PHASE_SETS:
            for name, turn in zip(reordered_channels(names, settings.rotation), BALANCED.tolist(), strict=True):
                if name in waves:
                    waves[name] = zero.at(turn).at(settings.nominal_v * turn if names == PHASE_VOLTAGES else 0)
        place = None
        if settings.line:
            ohm, angle_rad = cmath.polar(settings.line.z1_ohm / 2)
            place = Place(ohm=round(ohm, 3), angle_deg=round(math.degrees(angle_rad), 2), current_a=2.0)
        components = {name: zero for names in COMPONENTS.values() for name in names}
        return cls(settings, waves, components, place)._with_waves(waves, "phases")

    @property
    def state(self) -> State:
        waves = self.waves.values()
        off_nominal_hz = np.array([wave.frequency_hz - self.settings.frequency_hz for wave in waves])
        return State(np.array([wave.phasor for wave in waves]), 0.0, off_nominal_hz=off_nominal_hz)

    def reached(self, state: State) -> Self:
        """The values of `state`, such as a ramp has come to, in this one's form."""
        frequencies_hz = self.settings.frequency_hz + state.offsets_hz(np.zeros(1))[:, 0]
        waves = {
            name: wave.at(phasor).model_copy(update={"frequency_hz": hz})
            for (name, wave), phasor, hz in zip(
                self.waves.items(), state.phasors.tolist(), frequencies_hz.tolist(), strict=True
            )
        }
        return self._with_waves(waves, self.form)

    def with_phase(self, name: str, key: Key, value: float, linked: bool = False) -> Self:
        """With `linked`, the other phases take the same size or turn as far, and a frequency is every channel's."""
        if name not in self.waves:
            raise InputError(f"there is no channel {name!r}. Choose from {', '.join(self.waves)}.")
        names = [name]
        if linked and key == "frequency_hz":
            names = list(self.waves)
        elif linked:
            phases = next((each for each in _THREE_PHASE_SETS if name in each), names)
            names = [phase for phase in phases if phase in self.waves]
        waves = dict(self.waves) | {name: _changed(self.waves[name], name, key, value)}
        for other in set(names) - {name}:
            own = value + waves[other].angle_deg - self.waves[name].angle_deg if key == "angle_deg" else value
            waves[other] = _changed(waves[other], other, key, math.remainder(own, 360) if key == "angle_deg" else own)
        return self._with_waves(waves, self.form if key == "frequency_hz" else "phases")

    def with_component(self, name: str, key: Key, value: float) -> Self:
        """The positive sequence is the one that rotates as the settings say."""
        if name not in self.components:
            raise InputError(f"there is no component {name!r}. Choose from {', '.join(self.components)}.")
        if key == "frequency_hz":
            return self.with_phase(THREE_PHASE[0], key, value, linked=True)
        components = dict(self.components) | {name: _changed(self.components[name], name, key, value)}
        zero, positive, negative = (components[each].phasor for each in COMPONENTS[name[0]])
        phasors = zero + positive * BALANCED + negative * BALANCED.conj()
        return replace(self._with_phasors(_PHASES[name[0]], phasors, "sequence"), components=components)

    def with_place(self, changes: Mapping[str, object]) -> Self:
        """The six phases as a plan's `impedance` shot has them. That lowers a current which needs too much voltage."""
        line, rotation = self.settings.required_line, self.settings.rotation
        assert self.place
        place = validate(Place, self.place.model_dump() | dict(changes), "the fault")
        z_ohm = cmath.rect(place.ohm, math.radians(place.angle_deg))
        model = FaultModel(current_a=place.current_a, source_v=self.settings.nominal_v)
        k0 = k0_at(z_ohm, line.k0, line.re_rl, line.xe_xl)
        phasors = impedance_phasors(reordered_phases(place.type, rotation), z_ohm, model, line.z1_ohm, k0)
        return replace(self._with_phasors(THREE_PHASE, phasors, "fault"), place=place)

    def loop_ohms(self, loop: str) -> complex | None:
        """What a loop such as AG or BC measures, or None if it carries too little for the relay to look at."""
        line, first = self.settings.required_line, loop[0]
        volts, amps = self.waves[f"V{first}"].phasor, self.waves[f"I{first}"].phasor
        if not loop.endswith("G"):
            volts, amps = volts - self.waves[f"V{loop[1]}"].phasor, amps - self.waves[f"I{loop[1]}"].phasor
        if abs(amps) < self.settings.fault_detector_a:
            return None
        residual = sum(self.waves[name].phasor for name in PHASE_CURRENTS) if loop.endswith("G") else 0j
        if line.re_rl is None or line.xe_xl is None:
            by_resistance = by_reactance = amps + line.k0 * residual
        else:
            by_resistance, by_reactance = amps + line.re_rl * residual, amps + line.xe_xl * residual
        # From V = R·by_resistance + jX·by_reactance.
        determinant = (by_resistance * by_reactance.conjugate()).real
        if abs(determinant) < _ROUNDING_ERROR:
            return None
        return complex((volts * by_reactance.conjugate()).real, (volts * by_resistance.conjugate()).imag) / determinant

    def _with_phasors(self, names: tuple[str, ...], as_abc: Complexes, form: Form) -> Self:
        phasors = dict(zip(reordered_channels(names, self.settings.rotation), as_abc.tolist(), strict=True))
        waves = dict(self.waves) | {name: self.waves[name].at(phasor) for name, phasor in phasors.items()}
        return self._with_waves(waves, form)

    def _with_waves(self, waves: Mapping[str, Wave], form: Form) -> Self:
        components = {}
        for kind, names in COMPONENTS.items():
            phases = [waves[name] for name in reordered_channels(_PHASES[kind], self.settings.rotation)]
            for name, phasor in zip(names, sequences(np.array([wave.phasor for wave in phases])).tolist(), strict=True):
                components[name] = (
                    self.components[name].at(phasor).model_copy(update={"frequency_hz": phases[0].frequency_hz})
                )
        return replace(self, waves=waves, components=components, form=form)


def _changed(wave: Wave, name: str, key: Key, value: float) -> Wave:
    return validate(Wave, wave.model_dump() | {key: value}, name)
