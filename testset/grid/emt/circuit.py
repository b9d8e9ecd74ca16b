"""A circuit as the linear equations of one time step.

The unknowns are node voltages and branch currents. The knowns are what the past contributes: the histories of
inductors and capacitors under the trapezoidal rule, the waves that arrive on lines, the sources, and the currents of
varistors and saturated iron. Each part writes its equations as `Linear` expressions, and says how its knowns follow
from the solution.

Values are instantaneous, in volts and amperes. A node is passed around as the `Linear` that is its voltage.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from testset.grid.lines.pole_filter import PoleFilter
from testset.signals.arrays import Complexes, Floats

# These keep the equations solvable where switches isolate a node or close a loop.
_NODE_LEAK_SIEMENS = 1e-11
_CLOSED_SWITCH_OHM = 1e-6


class Kind(IntEnum):
    """The kinds of variable, in the order of the solver's columns. All but the first are known when a step begins."""

    UNKNOWN = 0
    HISTORY = 1
    WAVE = 2
    SOURCE = 3
    VARISTOR = 4
    SATURATION = 5


class Linear:
    """A weighted sum of variables. `terms` has the weight of each, by its kind and its number within that kind."""

    __slots__ = ("terms",)
    # Makes a numpy scalar leave `scalar * linear` to `__rmul__`.
    __array_ufunc__ = None

    def __init__(self, terms: dict[tuple[Kind, int], float] | None = None) -> None:
        self.terms = terms or {}

    def __add__(self, other: "Linear") -> "Linear":
        total = Linear(self.terms.copy())
        total.add(1.0, other)
        return total

    def __sub__(self, other: "Linear") -> "Linear":
        total = Linear(self.terms.copy())
        total.add(-1.0, other)
        return total

    def __rmul__(self, factor: float) -> "Linear":
        return Linear({key: factor * weight for key, weight in self.terms.items()})

    def add(self, factor: float, other: "Linear") -> None:
        """Add `factor` times `other` to this sum, in place."""
        terms = self.terms
        for key, weight in other.terms.items():
            terms[key] = terms.get(key, 0.0) + factor * weight


def weighted_sum(factors: Iterable[float], expressions: Iterable[Linear]) -> Linear:
    total = Linear()
    for factor, expression in zip(factors, expressions, strict=True):
        total.add(factor, expression)
    return total


def _variable(kind: Kind, index: int) -> Linear:
    return Linear({(kind, index): 1.0})


GROUND = Linear()
# Every source is a sum of cos ωt and sin ωt at the power frequency.
COSINE = _variable(Kind.SOURCE, 0)
SINE = _variable(Kind.SOURCE, 1)
SOURCE_VARIABLES = 2


@dataclass(frozen=True)
class History:
    """What an inductor or a capacitor carries into the next step, in terms of this one.

    `trapezoidal` is the usual rule. `euler` is for a backward-Euler step of half the length, taken after a switching.
    """

    trapezoidal: Linear
    euler: Linear


@dataclass
class Wave:
    """A travelling wave. `arriving` is `sent`, delayed by at least one step and then passed through any `filter`."""

    number: int
    arriving: Linear
    delay_steps: float
    filter: PoleFilter | None
    sent: Linear = field(default_factory=Linear)


class Joint(NamedTuple):
    """The numbers of the waves at a joint, and the share of either arriving wave that passes it."""

    from_left: int
    from_right: int
    to_left: int
    to_right: int
    passing: float


@dataclass(frozen=True, eq=False)
class Switch:
    """While it is open, the equation with the number `equation` gives way to `current` = 0."""

    equation: int
    current: Linear


@dataclass(frozen=True, eq=False)
class Varistor:
    """A symmetrical curve through the origin, straight between its points and beyond the last."""

    name: str
    voltage: Linear
    volts: Floats
    amps: Floats


@dataclass(frozen=True, eq=False)
class Saturation:
    """The current that iron takes beyond its knee: the excess of `flux` + `residual` over `knee`, through `henries`.

    Fluxes are linkages, in volt-seconds.
    """

    name: str
    flux: Linear
    residual: float
    knee: float
    henries: float


class Circuit:
    """Collects the parts of a network. Each of `equations` equals zero, and has the number of its own unknown."""

    def __init__(self, step_s: float, frequency_hz: float) -> None:
        self.step_s = step_s
        self.frequency_hz = frequency_hz
        self.equations: list[Linear] = []
        self.histories: list[History] = []
        self.waves: list[Wave] = []
        self.joints: list[Joint] = []
        self.varistors: list[Varistor] = []
        self.saturations: list[Saturation] = []
        self.probes: list[Linear] = []
        self.open_at_start: set[Switch] = set()

    def node(self) -> Linear:
        """Add a node, and return its voltage. Its equation is the sum of the currents that leave it."""
        voltage = self._unknown()
        self.equations[-1].add(_NODE_LEAK_SIEMENS, voltage)
        return voltage

    def flow(self, start: Linear, end: Linear, current: Linear) -> None:
        """Make `current` leave the node `start` and enter the node `end`."""
        for node, sign in ((start, 1.0), (end, -1.0)):
            # A node has one term. Ground has none, and no equation.
            for _, index in node.terms:
                self.equations[index].add(sign, current)

    def impedance(
        self, starts: Sequence[Linear], ends: Sequence[Linear], ohms: Complexes, emf: Complexes | None = None
    ) -> list[Linear]:
        """Add coupled R-L branches, and return their currents from start to end.

        `ohms` is the matrix of their self and mutual impedances at the power frequency. `emf` puts a source in each
        branch that drives from start to end, as an RMS phasor against a cosine at time zero.
        """
        drops = [start - end for start, end in zip(starts, ends, strict=True)]
        if emf is not None:
            for drop, phasor in zip(drops, emf, strict=True):
                drop.add(math.sqrt(2), weighted_sum((phasor.real, -phasor.imag), (COSINE, SINE)))
        currents = self.branches(drops, ohms)
        for start, end, current in zip(starts, ends, currents, strict=True):
            self.flow(start, end, current)
        return currents

    def branches(self, drops: Sequence[Linear], ohms: Complexes) -> list[Linear]:
        """The currents of coupled R-L branches with these voltages across them. The caller says where they flow."""
        first_equation = len(self.equations)
        currents = [self._unknown() for _ in drops]
        # Under the trapezoidal rule, an inductor is a resistance of 2L/Δt in series with its history's voltage.
        inductor_ohms = ohms.imag / (math.pi * self.frequency_hz * self.step_s)
        step_ohms = ohms.real + inductor_ohms
        for branch, drop in enumerate(drops):
            equation = drop - weighted_sum(step_ohms[branch].tolist(), currents)
            if inductor_ohms[branch].any():
                history = _variable(Kind.HISTORY, len(self.histories))
                inductive = weighted_sum(inductor_ohms[branch].tolist(), currents)
                self.histories.append(History(trapezoidal=2 * inductive - history, euler=inductive))
                equation.add(1.0, history)
            self.equations[first_equation + branch] = equation
        return currents

    def capacitor(self, start: Linear, end: Linear, farads: float) -> None:
        """Add a capacitor. Under the trapezoidal rule, it is a conductance of 2C/Δt behind its history's voltage."""
        voltage = start - end
        history = _variable(Kind.HISTORY, len(self.histories))
        self.histories.append(History(trapezoidal=2 * voltage - history, euler=voltage))
        self.flow(start, end, 2 * farads / self.step_s * (voltage - history))

    def switch(self, start: Linear, end: Linear, closed: bool, ohms: float = 0.0) -> Switch:
        """Add a switch with `ohms` in series. `closed` is its state at the start of the run."""
        current = self._unknown()
        self.equations[-1] = start - end - (ohms + _CLOSED_SWITCH_OHM) * current
        self.flow(start, end, current)
        switch = Switch(len(self.equations) - 1, current)
        if not closed:
            self.open_at_start.add(switch)
        return switch

    def wave(self, delay_steps: float, wave_filter: PoleFilter | None = None) -> Wave:
        """Add a travelling wave. The caller sets its `sent` afterwards, since that may depend on what arrives."""
        wave = Wave(len(self.waves), _variable(Kind.WAVE, len(self.waves)), delay_steps, wave_filter)
        self.waves.append(wave)
        return wave

    def joint(self, from_left: Wave, from_right: Wave, to_left: Wave, to_right: Wave, passing: float) -> None:
        """Join two segments of a line. Of each wave that arrives, the share `passing` goes on and the rest turns back.

        Nothing else may use those arrivals. They have no filters, and the one from the left takes whole steps.
        """
        left, right = (Kind.WAVE, from_left.number), (Kind.WAVE, from_right.number)
        to_left.sent = Linear({left: 1 - passing, right: passing})
        to_right.sent = Linear({left: passing, right: 1 - passing})
        self.joints.append(Joint(from_left.number, from_right.number, to_left.number, to_right.number, passing))

    def varistor(self, name: str, start: Linear, end: Linear, volts: Floats, amps: Floats) -> int:
        """Add a varistor, and return its number. `volts` and `amps` are the points of its curve after the origin.

        The first point must have no current. The varistor must have a capacitor across it, which hides it from every
        other varistor within a step.
        """
        self.flow(start, end, _variable(Kind.VARISTOR, len(self.varistors)))
        self.varistors.append(Varistor(name, start - end, np.append(0.0, volts), np.append(0.0, amps)))
        return len(self.varistors) - 1

    def saturation(self, node: Linear, saturation: Saturation) -> None:
        """Draw the current of saturated iron from a node, whose voltage must be the rate of change of its flux."""
        self.flow(node, GROUND, _variable(Kind.SATURATION, len(self.saturations)))
        self.saturations.append(saturation)

    def probe(self, expression: Linear) -> int:
        """Have `expression` worked out at each step, so that it can be recorded or watched. Returns its number."""
        self.probes.append(expression)
        return len(self.probes) - 1

    def _unknown(self) -> Linear:
        self.equations.append(Linear())
        return _variable(Kind.UNKNOWN, len(self.equations) - 1)
