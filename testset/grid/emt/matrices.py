"""Gives the time loop what it needs for each state of a circuit's switches. `kernel` describes the vectors."""

from dataclasses import dataclass

import numpy as np

from testset.errors import InputError
from testset.grid.emt.circuit import Circuit, Switch
from testset.grid.emt.equations import DenseStep, Equations, SparseStep, Step
from testset.grid.emt.kernel import SaturationCurves, VaristorCurves
from testset.signals.arrays import Floats

# Beyond this many variables, sparse factors are the faster. The choice changes no result.
_MOST_DENSE_VARIABLES = 1000
# These hold the memory to a few hundred megabytes: each wave keeps its past, and each nonlinear part its effects.
_MAX_VARIABLES = 50_000
_MAX_PAST_VALUES = 5_000_000
_MAX_EFFECTS = 2_000_000
_KEPT_TOPOLOGIES = 32


@dataclass(frozen=True, eq=False)
class Topology:
    """A time step for one state of the switches: its linear part, and what the varistors and the iron add."""

    step: Step
    curves: VaristorCurves
    iron: SaturationCurves


class Matrices:
    """A finished circuit in numbers. Raises `InputError` for one that would take too much memory."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._equations = Equations(circuit)
        _check_size(circuit, self._equations)
        self._outputs = len(self._equations.outputs)
        self._topologies: dict[frozenset[Switch], Topology] = {}

    def probe_row(self, probe: int) -> int:
        """Where this probe stands in `solved`."""
        return self._outputs - len(self._circuit.probes) + probe

    def varistor_rows(self, varistor: int) -> tuple[int, int]:
        """Where this varistor's current and its energy stand in `solved`."""
        current_row = self._outputs + 2 * varistor
        return current_row, current_row + 1

    def topology(self, open_switches: frozenset[Switch]) -> Topology:
        """The time step with these switches open and all others closed. The last few are kept."""
        if open_switches not in self._topologies:
            if len(self._topologies) == _KEPT_TOPOLOGIES:
                oldest = next(iter(self._topologies))
                del self._topologies[oldest]
            self._topologies[open_switches] = self._reduce(open_switches)
        return self._topologies[open_switches]

    def _reduce(self, open_switches: frozenset[Switch]) -> Topology:
        circuit, equations = self._circuit, self._equations
        opened = [switch.equation for switch in open_switches]
        is_small = equations.variables <= _MOST_DENSE_VARIABLES
        step: Step = DenseStep(equations, opened) if is_small else SparseStep(equations, opened)
        varistors = len(circuit.varistors)
        effects = step.effects(equations.linear_knowns, varistors + len(circuit.saturations))
        return Topology(
            step, _varistor_curves(circuit, effects[:varistors]), _saturation_curves(circuit, effects[varistors:])
        )


def _check_size(circuit: Circuit, equations: Equations) -> None:
    if equations.variables > _MAX_VARIABLES:
        raise InputError(
            f"the network has {equations.variables:,} variables, beyond the limit of {_MAX_VARIABLES:,}. "
            "Use fewer segments, or fewer parts."
        )
    nonlinear = len(circuit.varistors) + len(circuit.saturations)
    if nonlinear * len(equations.outputs) > _MAX_EFFECTS:
        raise InputError(
            f"a network of this size can have {_MAX_EFFECTS // len(equations.outputs) // 3} varistors and cores, "
            f"not {nonlinear // 3}. Leave out those that are far from the fault."
        )
    longest = max((wave.delay_steps for wave in circuit.waves), default=0)
    if longest * len(circuit.waves) > _MAX_PAST_VALUES:
        raise InputError(f"a wave takes {longest:,.0f} steps along a line, too many to hold. Lengthen step_s.")


def _varistor_curves(circuit: Circuit, effects: Floats) -> VaristorCurves:
    """Each varistor's curve with the network's Thévenin resistance added, all on one number of points."""
    points = max((len(varistor.volts) for varistor in circuit.varistors), default=2)
    open_volts, amps = np.empty((len(effects), points)), np.empty((len(effects), points))
    first_voltage = len(circuit.histories) + len(circuit.waves)
    for index, varistor in enumerate(circuit.varistors):
        thevenin_ohm = -effects[index, first_voltage + index]
        amps[index] = _extrapolated(varistor.amps, points)
        open_volts[index] = _extrapolated(varistor.volts, points) + thevenin_ohm * amps[index]
    return VaristorCurves(effects, open_volts, amps)


def _saturation_curves(circuit: Circuit, effects: Floats) -> SaturationCurves:
    limbs = circuit.saturations
    first_flux = len(circuit.histories) + len(circuit.waves) + len(circuit.varistors)
    return SaturationCurves(
        effects,
        flux_effects=effects[:, first_flux : first_flux + len(limbs)].copy(),
        residuals=np.array([limb.residual for limb in limbs], np.float64),
        knees=np.array([limb.knee for limb in limbs], np.float64),
        henries=np.array([limb.henries for limb in limbs], np.float64),
    )


def _extrapolated(values: Floats, count: int) -> Floats:
    """`values` lengthened to `count` by repeating their last rise."""
    further = np.arange(1, count - len(values) + 1)
    return np.append(values, values[-1] + further * (values[-1] - values[-2]))
