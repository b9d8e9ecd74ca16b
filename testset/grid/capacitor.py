"""A series capacitor with its varistor, triggered gap, damping circuit and bypass (Pinheiro 2021, section 3.1.2)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from testset.grid.emt.circuit import Circuit, Linear, Switch
from testset.grid.emt.solver import Solver
from testset.grid.sections import Phases
from testset.grid.switching import Log
from testset.grid.system import BankProtection, Damping, SeriesCapacitor, Varistor

# Table A.1: volts in units of the base, and kiloamperes.
# fmt: off
TABLE_A1 = [
    [1.0213145, 0.000445], [1.0838338, 0.01], [1.116159, 0.05], [1.144005, 0.2], [1.16242, 0.5], [1.177262, 1],
    [1.1886069, 1.5], [1.1966595, 2], [1.2029127, 2.5], [1.2080174, 3], [1.2123308, 3.5], [1.21607, 4],
    [1.2194135, 4.5], [1.2228081, 5], [1.2286912, 6], [1.2336555, 7], [1.237969, 8], [1.2451538, 10], [1.2510369, 12],
    [1.2560139, 14], [1.2603146, 16], [1.2641559, 18], [1.2680099, 20], [1.2761646, 25], [1.2828261, 30],
    [1.288454, 35], [1.2979615, 45], [1.3048655, 50], [1.3111059, 55], [1.3168104, 60], [1.3220554, 65],
    [1.3269049, 70], [1.3314225, 75], [1.3356594, 80], [1.3396282, 85],
]
# fmt: on

# A varistor leaks nothing below this share of its curve's first voltage, so that the steady state is linear.
_CONDUCTION_STARTS = 0.99
# A spark gap must carry this much before it can go out, or the zero from which its current starts would count.
_ARC_ESTABLISHED_A = 10.0


@dataclass(frozen=True)
class _SparkGap:
    """The gap in series with the damping resistor. It strikes above a voltage, and goes out at each current zero."""

    switch: Switch
    voltage_probe: int
    current_probe: int
    sparkover_v: float

    def await_sparkover(self, solver: Solver) -> None:
        solver.when_beyond(self.voltage_probe, self.sparkover_v, partial(self._strike, solver))

    def _strike(self, solver: Solver) -> None:
        solver.set_switch(self.switch, closed=True)
        solver.when_beyond(self.current_probe, _ARC_ESTABLISHED_A, partial(self._await_zero, solver))

    def _await_zero(self, solver: Solver) -> None:
        solver.when_zero(self.current_probe, partial(self._go_out, solver))

    def _go_out(self, solver: Solver) -> None:
        solver.set_switch(self.switch, closed=False)
        self.await_sparkover(solver)


@dataclass
class _ProtectedPhase:
    """The triggered gap and the bypass close the same path through the damping circuit, so `short` serves for both."""

    name: str
    varistor: int
    short: Switch
    spark_gap: _SparkGap | None
    gap_fired: bool = False
    bypass_closed: bool = False


class CapacitorBank:
    """Adds a series capacitor to `circuit`, between the nodes `start` and `end`."""

    def __init__(self, circuit: Circuit, bank: SeriesCapacitor, start: Phases, end: Phases) -> None:
        self._bank = bank
        self._phases: list[_ProtectedPhase] = []
        for name, start_node, end_node in zip("ABC", start, end, strict=True):
            circuit.capacitor(start_node, end_node, bank.microfarads * 1e-6)
            if bank.varistor is None:
                continue
            varistor = _add_varistor(circuit, f"the varistor of {bank.name}", bank.varistor, start_node, end_node)
            if bank.protection is None:
                continue
            middle = circuit.node()
            spark_gap = _add_damping(circuit, bank.protection.damping, middle, end_node)
            short = circuit.switch(start_node, middle, closed=False)
            self._phases.append(_ProtectedPhase(name, varistor, short, spark_gap))

    def protect(self, solver: Solver, log: Log) -> None:
        """Put the bank's protection, if it has any, in service for this run."""
        if self._bank.protection is None:
            return
        relay = _BankRelay(self._bank.name, self._bank.protection, self._phases, solver, log)
        for phase in self._phases:
            relay.watch(phase)


@dataclass(frozen=True)
class _BankRelay:
    """Fires the gaps and closes the bypass when a varistor passes a limit."""

    bank_name: str
    settings: BankProtection
    phases: list[_ProtectedPhase]
    solver: Solver
    log: Log

    def watch(self, phase: _ProtectedPhase) -> None:
        on_current = partial(self._operate, phase, "current", self.settings.current_s)
        on_energy = partial(self._operate, phase, "energy", self.settings.energy_s)
        self.solver.when_varistor_current(phase.varistor, self.settings.current_ka * 1e3, on_current)
        self.solver.when_varistor_energy(phase.varistor, self.settings.energy_mj * 1e6, on_energy)

    def _operate(self, phase: _ProtectedPhase, limit: str, delay_s: float) -> None:
        self.log(f"{self.bank_name}: varistor {phase.name} passed its {limit} limit")
        if self.settings.gap_s is not None:
            self.solver.after(delay_s + self.settings.gap_s, partial(self._fire_gap, phase))
        poles = self.phases if self.settings.three_pole else [phase]
        for pole in poles:
            self.solver.after(delay_s + self.settings.bypass_s, partial(self._close_bypass, pole))

    def _fire_gap(self, phase: _ProtectedPhase) -> None:
        if not phase.gap_fired:
            self.log(f"{self.bank_name}: gap {phase.name} fired")
            self._short(phase)
            phase.gap_fired = True

    def _close_bypass(self, phase: _ProtectedPhase) -> None:
        if not phase.bypass_closed:
            self.log(f"{self.bank_name}: bypass {phase.name} closed")
            self._short(phase)
            phase.bypass_closed = True

    def _short(self, phase: _ProtectedPhase) -> None:
        if phase.gap_fired or phase.bypass_closed:
            return
        self.solver.set_switch(phase.short, closed=True)
        if phase.spark_gap:
            phase.spark_gap.await_sparkover(self.solver)


def _add_varistor(circuit: Circuit, name: str, varistor: Varistor, start: Linear, end: Linear) -> int:
    per_unit, kiloamps = np.array(varistor.curve or TABLE_A1).T
    volts = np.append(_CONDUCTION_STARTS * per_unit[0], per_unit) * varistor.base_kv * 1e3
    amps = np.append(0, kiloamps * 1e3)
    return circuit.varistor(name, start, end, volts, amps)


def _add_damping(circuit: Circuit, damping: Damping, start: Linear, end: Linear) -> _SparkGap | None:
    """Add the damping reactor and any resistor across it. Returns that resistor's spark gap, if it has one."""
    reactance = 2 * math.pi * circuit.frequency_hz * damping.henries
    circuit.impedance([start], [end], np.array([[complex(damping.ohms, reactance)]]))
    if damping.parallel_ohms is None:
        return None
    always_connected = damping.sparkover_kv == 0
    resistor = circuit.switch(start, end, closed=always_connected, ohms=damping.parallel_ohms)
    if always_connected:
        return None
    return _SparkGap(resistor, circuit.probe(start - end), circuit.probe(resistor.current), damping.sparkover_kv * 1e3)
