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
from testset.studies.recorder import MARGIN_SAMPLES
from testset.studies.study import FaultAxis, FaultSet, Study

Values = dict[str, Any]
"""One case's value on each axis of the faults."""


@dataclass(frozen=True)
class Faults:
    """One `[[faults]]` table of a study, which stands for every combination of the values on its `axes`.

    `template` is the scenario of every case, but for its fault and angle. `cases` are their numbers in the whole study,
    from zero.
    """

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
        """The solver's steps in one case."""
        return round((self.template.prefault_s + self.template.duration_s) / self.step_s)

    @property
    def group_by(self) -> list[str]:
        return list(self.config.group_by or ())

    @property
    def subsets(self) -> int:
        """Into how many parts `group_by` divides the cases."""
        return math.prod(len(self.axes[axis]) for axis in self.group_by)

    def values(self, case: int) -> Values:
        """The values of the case with this number. The last axis changes fastest."""
        rest, values = case - self.cases.start, {}
        for axis, choices in reversed(self.axes.items()):
            rest, index = divmod(rest, len(choices))
            values[axis] = choices[index]
        return values

    def subset(self, values: Values) -> int:
        """Which of the `subsets` holds a case with these values, from zero."""
        index = 0
        for axis in self.group_by:
            index = index * len(self.axes[axis]) + self.axes[axis].index(values[axis])
        return index

    def scenario(self, values: Values) -> Scenario:
        fault = Fault(type=values["type"], at_km=values["at_km"], line=self.line_name, rf_ohm=values["rf_ohm"])
        return self.template.model_copy(update={"faults": [fault], "angle_deg": values["angle_deg"]})

    def changed_system(self, values: Values) -> System:
        """The system with its first source changed. Z0 turns with Z1, as far as it stays passive."""
        scale, angle_deg = values["source_scale"], values["source_z_deg"]
        if scale == 1 and angle_deg is None:
            return self.system
        first, *others = self.system.sources
        turn = 0.0 if angle_deg is None else math.radians(angle_deg) - cmath.phase(first.impedances[0])

        def changed_ohm(ohm: complex) -> complex:
            passive_angle = min(max(cmath.phase(ohm) + turn, 0), math.pi / 2)
            return cmath.rect(scale * abs(ohm), passive_angle)

        z1, z0 = first.impedances
        changed = first.model_copy(update={"z1_ohm": changed_ohm(z1), "z0_ohm": changed_ohm(z0)})
        return self.system.model_copy(update={"sources": [changed, *others]})


def checked_faults(config: FaultSet, system: System, study: Study, first_case: int) -> Faults:
    """The set of faults on its system. Raises `InputError` if it names what the system lacks."""
    farthest = Fault(type=config.type[0], at_km=max(config.at_km), line=config.line)
    # The terminals are named as open only to have their names checked too.
    check_scenario(system, Scenario(faults=[farthest], open_at_start=config.terminals or [], duration_s=1))
    line = faulted_line(system, farthest)
    terminals = _terminals(config, system, study)

    rates_hz = study.recording.rate_hz
    margin_s = MARGIN_SAMPLES / min(rates_hz)
    longest_lag_s = max(*config.remote_lag_deg, *config.third_lag_deg) / 360 / system.frequency_hz
    template = Scenario(prefault_s=study.prefault_s + margin_s + longest_lag_s, duration_s=study.duration_s + margin_s)
    # An axis that is not given has the one value None.
    axes = {axis: getattr(config, axis) or [None] for axis in get_args(FaultAxis)}
    count = math.prod(len(values) for values in axes.values())
    return Faults(
        config=config,
        system=system,
        line_name=line.name,
        length_km=line.length_km,
        terminals=terminals,
        template=template,
        step_s=min(system.step_s, 1 / max(rates_hz)),
        axes=axes,
        cases=range(first_case, first_case + count),
    )


def _terminals(config: FaultSet, system: System, study: Study) -> tuple[str, ...]:
    """The terminals that record: those given, or else for locators the line's ends, or else the system's first."""
    terminals = tuple(config.terminals or ())
    if not terminals and study.locators:
        terminals = terminals_of(system, config.line)
    if not terminals:
        terminals = (system.terminals[0].name,)
    for key, lags_deg, terminals_needed in (
        ("remote_lag_deg", config.remote_lag_deg, 2),
        ("third_lag_deg", config.third_lag_deg, 3),
    ):
        if max(lags_deg) > 0 and len(terminals) < terminals_needed:
            raise InputError(f"{key} has no terminal to act on. Remove it, or add to terminals.")
    return terminals
