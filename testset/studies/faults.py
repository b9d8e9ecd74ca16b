"""One set of a study's faults, with its system loaded. A case is worked out from its number, and never stored."""

import cmath
import math
from dataclasses import dataclass
from typing import Any, get_args

from testset.analysis.system_lines import terminals_of
from testset.errors import InputError
from testset.grid.network import check_scenario, faulted_line
from testset.grid.scenario import Fault, Scenario
from testset.grid.system import System
from testset.studies.study import FaultAxis, FaultSet, Study

Values = dict[str, Any]


@dataclass(frozen=True)
class Faults:
    """`template` is the scenario of every case, but for its fault and angle."""

    config: FaultSet
    system: System
    line_name: str
    length_km: float
    terminals: tuple[str, ...]
    template: Scenario
    step_s: float
    axes: dict[str, list[Any]]
    cases: range

    @property
    def steps(self) -> int:
        return round((self.template.prefault_s + self.template.duration_s) / self.step_s)

    @property
    def group_by(self) -> list[str]:
        return list(self.config.group_by or ())

    def values(self, case: int) -> Values:
        """The last axis changes fastest."""
        rest, values = case - self.cases.start, {}
        for axis, choices in reversed(self.axes.items()):
            rest, index = divmod(rest, len(choices))
            values[axis] = choices[index]
        return values

    def group(self, values: Values) -> int:
        """Among the combinations of `group_by`."""
        index = 0
        for axis in self.group_by:
            index = index * len(self.axes[axis]) + self.axes[axis].index(values[axis])
        return index

    def scenario(self, values: Values) -> Scenario:
        fault = Fault(type=values["type"], at_km=values["at_km"], line=self.line_name, rf_ohm=values["rf_ohm"])
        return self.template.model_copy(update={"faults": [fault], "angle_deg": values["angle_deg"]})

    def network(self, values: Values) -> System:
        """The system with its first source changed. Z0 turns with Z1, as far as it stays passive."""
        scale, angle_deg = values["source_scale"], values["source_z_deg"]
        if scale == 1 and angle_deg is None:
            return self.system
        first, *others = self.system.sources
        turn = 0.0 if angle_deg is None else math.radians(angle_deg) - cmath.phase(first.impedances[0])
        z1, z0 = (cmath.rect(scale * abs(z), min(max(cmath.phase(z) + turn, 0), math.pi / 2)) for z in first.impedances)
        changed = first.model_copy(update={"z1_ohm": z1, "z0_ohm": z0})
        return self.system.model_copy(update={"sources": [changed, *others]})


def resolve(config: FaultSet, system: System, study: Study, first_case: int) -> Faults:
    """Refuses what the system lacks."""
    farthest = Fault(type=config.type[0], at_km=max(config.at_km), line=config.line)
    check_scenario(system, Scenario(faults=[farthest], open_at_start=config.terminals or [], duration_s=1))
    at_ends = terminals_of(system, config.line) if study.locators else ()
    terminals = config.terminals or at_ends or [system.terminals[0].name]
    for place, key in enumerate(("remote_lag_deg", "third_lag_deg"), start=1):
        if any(getattr(config, key)) and len(terminals) <= place:
            raise InputError(f"{key} has no terminal to act on. Remove it, or add to terminals.")

    rates_hz = study.recording.rate_hz
    margin_s = 3 / min(rates_hz)
    lag_s = max(config.remote_lag_deg + config.third_lag_deg) / 360 / system.frequency_hz
    template = Scenario(prefault_s=study.prefault_s + margin_s + lag_s, duration_s=study.duration_s + margin_s)
    axes = {axis: getattr(config, axis) or [None] for axis in get_args(FaultAxis)}
    cases = range(first_case, first_case + math.prod(map(len, axes.values())))
    line, step_s = faulted_line(system, farthest), min(system.step_s, 1 / max(rates_hz))
    return Faults(config, system, line.name, line.length_km, tuple(terminals), template, step_s, axes, cases)
