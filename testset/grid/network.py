"""Turns a system, and the places of its faults, into a circuit."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from testset.errors import InputError
from testset.grid.capacitor import CapacitorBank
from testset.grid.coupled import add_coupled_section, add_lumped_coupled_section, coupled_modes
from testset.grid.emt.circuit import GROUND, Circuit, Linear
from testset.grid.lines.mode import Mode
from testset.grid.scenario import Fault, Scenario
from testset.grid.sections import Phases, add_lumped_section, add_section, default_segments
from testset.grid.switching import Contact
from testset.grid.system import Branch, Line, Load, Reactor, SeriesCapacitor, Source, System, Terminal
from testset.grid.transformers.data import Transformer
from testset.grid.transformers.model import add_transformer
from testset.signals.phasors import BALANCED, phase_matrix

_LONGEST_STEP_S = 50e-6
# A wave must take at least this many steps to cross a whole line.
_LEAST_LINE_STEPS = 2
# A section that a wave crosses in this many steps or fewer is lumped. No delay may be under one; the rest is a margin.
_LUMPED_UP_TO_STEPS = 1.05
# A refusal advises a step a little under the limit, since it rounds that to two digits.
_ADVISED_SHARE_OF_LIMIT = 0.99
_GROUNDED_STAR = [GROUND] * 3


class Network:
    """A system as a `circuit`, with the parts that a run operates.

    The circuit's first probes are VA to IC of each terminal in turn. `breakers` has each terminal's poles by phase,
    and `arcs` those of each fault in the scenario's order. `reference_deg` is added to every source's angle.
    """

    def __init__(self, system: System, scenario: Scenario, step_s: float, reference_deg: float) -> None:
        self._system = system
        self._scenario = scenario
        self._omega = 2 * math.pi * system.frequency_hz
        self.circuit = Circuit(step_s, system.frequency_hz)
        self._buses = {bus: self._new_phases() for bus in system.buses}
        self._breaker_line_sides = {(end.towards, end.bus): self._new_phases() for end in system.terminals}
        self._line_points: dict[tuple[str, float], Phases] = {}

        # Lines come first, because they refuse a step that is too long.
        for corridor in system.corridors:
            try:
                self._add_corridor(corridor)
            except InputError as error:
                raise InputError(f"line {' with '.join(repr(line.name) for line in corridor)}: {error}") from None
        if step_s > _LONGEST_STEP_S:
            raise InputError(f"a step of {step_s:g} s is too long. Set step_s to {_LONGEST_STEP_S:g} or less.")
        # Terminals come before any other part that adds a probe.
        self.breakers = {terminal.name: self._add_terminal(terminal) for terminal in system.terminals}
        for source in system.sources:
            self._add_source(source, reference_deg)
        for reactor in system.reactors:
            self._add_reactor(reactor)
        for branch in system.branches:
            self._add_branch(branch)
        for transformer in system.transformers:
            self._add_transformer(transformer)
        for capacitor in system.shunt_capacitors:
            for node in self._connection(capacitor.line, capacitor.bus):
                self.circuit.capacitor(node, GROUND, capacitor.microfarads * 1e-6)
        for load in system.loads:
            self._add_load(load)
        self.banks = [self._add_series_capacitor(bank) for bank in system.series_capacitors]
        self.arcs = [self._add_fault(fault) for fault in scenario.faults]

    def _new_phases(self) -> Phases:
        return [self.circuit.node() for _ in "ABC"]

    def _connection(self, part: str | None, bus: str) -> Phases:
        """Where the part of this name meets a bus: on the line side of its breaker there, or else at the bus."""
        if part is not None and (part, bus) in self._breaker_line_sides:
            return self._breaker_line_sides[part, bus]
        return self._buses[bus]

    def _add_corridor(self, lines: Sequence[Line]) -> None:
        """Add one line, or several that are coupled, as sections that meet at the places of their faults."""
        if len(lines) == 1 and lines[0].transposed:
            self._add_transposed_line(lines[0])
        else:
            self._add_coupled_lines(lines)

    def _add_transposed_line(self, line: Line) -> None:
        modes = line.modes(self._system.frequency_hz)
        lumped_up_to_km = self._lumped_up_to_km(line, modes)
        for start, end, length_km in self._sections([line]):
            if length_km > lumped_up_to_km:
                add_section(self.circuit, start, end, line, modes, length_km)
            else:
                add_lumped_section(self.circuit, start, end, modes, length_km)

    def _add_coupled_lines(self, lines: Sequence[Line]) -> None:
        names = [line.name for line in lines]
        couplings = [coupling for coupling in self._system.couplings if coupling.lines[0] in names]
        coupled = coupled_modes(lines, couplings, self._system.frequency_hz)
        lumped_up_to_km = self._lumped_up_to_km(lines[0], coupled.modes)
        for start, end, length_km in self._sections(lines):
            if length_km > lumped_up_to_km:
                by_default = max(default_segments(mode, length_km) for mode in coupled.modes)
                segments = max(line.segments or by_default for line in lines)
                add_coupled_section(self.circuit, start, end, coupled, length_km, segments)
            else:
                add_lumped_coupled_section(self.circuit, start, end, coupled, length_km)

    def _lumped_up_to_km(self, line: Line, modes: Sequence[Mode]) -> float:
        """The longest section that is too short for a wave. Refuses a step that is too long for the whole line."""
        step_s = self.circuit.step_s
        fastest_km_per_s = max(mode.speed_km_per_s for mode in modes)
        longest_step_s = min(line.length_km / fastest_km_per_s / _LEAST_LINE_STEPS, _LONGEST_STEP_S)
        if step_s > longest_step_s:
            advised_s = _ADVISED_SHARE_OF_LIMIT * longest_step_s
            raise InputError(f"a step of {step_s:g} s is too long for it. Set step_s to {advised_s:.2g} or less.")
        return fastest_km_per_s * step_s * _LUMPED_UP_TO_STEPS

    def _sections(self, lines: Sequence[Line]) -> list[tuple[Phases, Phases, float]]:
        """Divide lines of one length at every fault on any of them. Gives each section's two ends, and its length."""
        places_km = {0.0, lines[0].length_km}
        for fault in self._scenario.faults:
            if fault.at_km is not None and any(faulted_line(self._system, fault) is line for line in lines):
                places_km.add(fault.at_km)
        conductors: dict[float, list[Linear]] = {at_km: [] for at_km in sorted(places_km)}
        for line in lines:
            ends = dict(zip((0.0, line.length_km), line.buses, strict=True))
            for at_km, nodes in conductors.items():
                phases = self._connection(line.name, ends[at_km]) if at_km in ends else self._new_phases()
                self._line_points[line.name, at_km] = phases
                nodes += phases
        return [(conductors[near], conductors[far], far - near) for near, far in pairwise(conductors)]

    def _add_terminal(self, terminal: Terminal) -> dict[str, Contact]:
        """Add a breaker, with probes of the terminal's three voltages and then of its three currents."""
        bus_side = self._buses[terminal.bus]
        line_side = self._breaker_line_sides[terminal.towards, terminal.bus]
        measured = self._buses[terminal.voltage_bus] if terminal.voltage_bus else line_side
        for voltage in measured:
            self.circuit.probe(voltage)
        closed = terminal.name not in self._scenario.open_at_start
        poles = {}
        for phase, bus_node, line_node in zip("ABC", bus_side, line_side, strict=True):
            switch = self.circuit.switch(bus_node, line_node, closed)
            poles[phase] = Contact(switch, self.circuit.probe(switch.current), closed)
        return poles

    def _add_source(self, source: Source, reference_deg: float) -> None:
        emf = source.kv * 1e3 / math.sqrt(3) * np.exp(1j * math.radians(source.angle_deg + reference_deg))
        ohms = phase_matrix(*source.impedances)
        self.circuit.impedance(_GROUNDED_STAR, self._buses[source.bus], ohms, emf * BALANCED)

    def _add_branch(self, branch: Branch) -> None:
        start, end = (self._connection(branch.name, bus) for bus in branch.buses)
        self.circuit.impedance(start, end, phase_matrix(branch.z1_ohm, branch.z0_ohm or branch.z1_ohm))

    def _add_transformer(self, transformer: Transformer) -> None:
        terminals = [
            self._connection(transformer.name, winding.bus) if winding.bus else self._new_phases()
            for winding in transformer.windings
        ]
        residual_flux_pu = self._scenario.residual_flux_pu.get(transformer.name, [0.0] * 3)
        add_transformer(self.circuit, transformer, terminals, residual_flux_pu)

    def _add_reactor(self, reactor: Reactor) -> None:
        z1_ohm = complex(reactor.ohms, self._omega * reactor.henries)
        z0_ohm = z1_ohm + 3j * self._omega * reactor.neutral_henries
        nodes = self._connection(reactor.line, reactor.bus)
        self.circuit.impedance(nodes, _GROUNDED_STAR, phase_matrix(z1_ohm, z0_ohm))

    def _add_load(self, load: Load) -> None:
        """Add an R-L branch for the active and any inductive power, and a capacitor for any capacitive power."""
        conjugate_mva = complex(load.mw, -max(load.mvar, 0))
        for node in self._connection(load.line, load.bus):
            if load.mvar < 0:
                self.circuit.capacitor(node, GROUND, -load.mvar / load.kv**2 / self._omega)
            if conjugate_mva != 0:
                self.circuit.impedance([node], [GROUND], np.array([[load.kv**2 / conjugate_mva]]))

    def _add_series_capacitor(self, bank: SeriesCapacitor) -> CapacitorBank:
        start, end = (self._connection(bank.name, bus) for bus in bank.buses)
        return CapacitorBank(self.circuit, bank, start, end)

    def _add_fault(self, fault: Fault) -> list[Contact]:
        """Add a fault as open switches, from its phases to a common point."""
        if fault.at_km is not None:
            place = self._line_points[faulted_line(self._system, fault).name, fault.at_km]
        else:
            place = self._buses[str(fault.bus)]
        phases = [place["ABC".index(phase)] for phase in fault.type.removesuffix("G")]
        if fault.type.endswith("G"):
            common = GROUND
        elif len(phases) == 2:
            # One arc joins the two phases, so the fault's resistance counts once.
            common = phases.pop()
        else:
            common = self.circuit.node()

        arcs = []
        for phase in phases:
            switch = self.circuit.switch(phase, common, closed=False, ohms=fault.rf_ohm)
            current_probe = None if fault.lasts_s is None else self.circuit.probe(switch.current)
            arcs.append(Contact(switch, current_probe, closed_at_start=False))
        return arcs


def faulted_line(system: System, fault: Fault) -> Line:
    """The line that the fault names, or else the system's first. `check_scenario` makes sure that there is one."""
    if not system.lines:
        raise InputError("the system has no line. Place the fault at a bus.")
    if fault.line is None:
        return system.lines[0]
    return next(line for line in system.lines if line.name == fault.line)


def check_scenario(system: System, scenario: Scenario) -> None:
    """Refuse a scenario that names what the system lacks, has a fault off its line, or has an event after its end."""
    _check_names("line", [fault.line for fault in scenario.faults], [line.name for line in system.lines])
    _check_names("bus", [fault.bus for fault in scenario.faults], system.buses)
    switched = [*scenario.open_at_start, *(operation.terminal for operation in scenario.switching)]
    _check_names("terminal", switched, [terminal.name for terminal in system.terminals])
    with_cores = [transformer.name for transformer in system.transformers if transformer.core]
    _check_names("transformer with a core called", scenario.residual_flux_pu, with_cores)
    for fault in scenario.faults:
        if fault.at_km is None:
            continue
        line = faulted_line(system, fault)
        if not 0 <= fault.at_km <= line.length_km:
            raise InputError(
                f"a fault at {fault.at_km:g} km is off the line {line.name!r}, which runs from 0 to "
                f"{line.length_km:g} km. For one behind or beyond it, name another line or a bus."
            )
    times_s = [fault.after_s for fault in scenario.faults] + [operation.at_s for operation in scenario.switching]
    if max(times_s, default=0) >= scenario.duration_s:
        raise InputError(f"an event at {max(times_s):g} s falls after the end, {scenario.duration_s:g} s. Lengthen it.")


def _check_names(what: str, names: Iterable[str | None], known: Sequence[str]) -> None:
    for name in names:
        if name is not None and name not in known:
            raise InputError(
                f"there is no {what} {name!r}. "
                + (f"Choose from {', '.join(known)}." if known else "The system has none.")
            )
