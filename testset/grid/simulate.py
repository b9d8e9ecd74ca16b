"""Simulates a scenario on a system, and gives each terminal's waveforms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from testset.errors import InputError
from testset.grid.emt.solver import Solver
from testset.grid.network import Network, check_scenario
from testset.grid.scenario import Fault, Scenario, Switching
from testset.grid.switching import Contact, Interrupter, Log, all_closed
from testset.grid.system import System, Terminal
from testset.signals.arrays import Floats
from testset.signals.channels import THREE_PHASE, per_channel
from testset.signals.spans import Spans
from testset.signals.waveform import BREAKER_CLOSED, Waveform

# Steps times recorded channels.
_MAX_VALUES = 100_000_000
# An arc burns for at least this long, so that its current has begun before its zero is awaited.
_SHORTEST_ARC_STEPS = 2

_Breaker = Mapping[str, Interrupter]
"""A breaker's poles, by phase."""


@dataclass(frozen=True)
class Event:
    """Something that happened in the network, such as a pole opening. `time_s` counts from the inception."""

    time_s: float
    text: str


@dataclass(frozen=True, eq=False)
class Simulation:
    """The result of a run.

    For each terminal by name, `primary` has the rows VA to IC in primary volts and amperes, with a column for each
    step. `closed` has the times at which all the poles of its breaker were closed.
    """

    system: System
    step_s: float
    inception_s: float
    primary: Mapping[str, Floats]
    closed: Mapping[str, Spans]
    events: tuple[Event, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What had to be assumed about the lines."""
        system = self.system
        return tuple(f"{line.name}: {text}" for line in system.lines for text in line.warnings(system.frequency_hz))

    def terminal(self, name: str) -> Terminal:
        """The terminal of this name. Raises `InputError` if there is none."""
        for terminal in self.system.terminals:
            if terminal.name == name:
                return terminal
        raise InputError(f"there is no terminal {name!r}. Choose from {', '.join(self.primary)}.")

    def waveform(self, name: str, ratios: tuple[float, float] | None = None) -> Waveform:
        """A terminal's secondary values at every step, through ideal transformers.

        `ratios` are the CT's and the VT's, in place of the terminal's own.
        """
        terminal = self.terminal(name)
        ct_ratio, vt_ratio = ratios or (terminal.ct_ratio, terminal.vt_ratio)
        samples = self.primary[name] / per_channel(THREE_PHASE, vt_ratio, ct_ratio)[:, None]
        logic = {BREAKER_CLOSED: self.closed[name]}
        return Waveform(samples, 1 / self.step_s, self.system.frequency_hz, self.inception_s, logic)


def simulate(system: System, scenario: Scenario, longest_step_s: float = math.inf) -> Simulation:
    """Solve the transients that a scenario causes in a system, from its steady state.

    The time step is the system's, or `longest_step_s` if that is shorter. Raises `InputError`, with the cause, for
    what cannot be solved.
    """
    check_scenario(system, scenario)
    step_s = min(system.step_s, longest_step_s)
    inception_s = round(scenario.prefault_s / step_s) * step_s
    # The slack keeps rounding from adding a step.
    steps = math.ceil((inception_s + scenario.duration_s) / step_s - 1e-6)
    channels = len(THREE_PHASE) * len(system.terminals)
    if steps * channels > _MAX_VALUES:
        raise InputError(
            f"{steps:,} steps of {channels} channels are beyond the limit of {_MAX_VALUES:,} values. "
            "Shorten the duration, or lengthen step_s."
        )
    # The solver's reference is a cosine at time zero; the inception angle is from a rising zero at the inception.
    reference_deg = scenario.angle_deg - 90 - 360 * system.frequency_hz * inception_s - system.sources[0].angle_deg
    network = Network(system, scenario, step_s, reference_deg)
    solver = Solver(network.circuit, steps, channels)

    events: list[Event] = []

    def log(text: str) -> None:
        events.append(Event(round(solver.time_s - inception_s, 9), text))

    for bank in network.banks:
        bank.protect(solver, log)
    for fault, arcs in zip(scenario.faults, network.arcs, strict=True):
        _schedule_fault(solver, log, fault, arcs, inception_s, step_s)
    breakers = {name: _breaker(solver, log, name, poles) for name, poles in network.breakers.items()}
    for operation in scenario.switching:
        _schedule_switching(solver, operation, breakers, inception_s)
    solver.run()

    # What has overflowed once stays so, in the histories and the waves.
    if not np.isfinite(solver.record[-1]).all():
        raise InputError("the solution grew without bound. Check the parts' values, and try a shorter step_s.")
    terminal_rows = np.split(solver.record.T, len(system.terminals))
    primary = {terminal.name: rows for terminal, rows in zip(system.terminals, terminal_rows, strict=True)}
    closed = {name: all_closed(breaker.values()) for name, breaker in breakers.items()}
    return Simulation(system, step_s, inception_s, primary, closed, tuple(events))


def _schedule_fault(
    solver: Solver, log: Log, fault: Fault, arcs: Sequence[Contact], inception_s: float, step_s: float
) -> None:
    begins_s = inception_s + fault.after_s
    solver.after(begins_s, partial(log, f"{fault.type} fault began"))
    for contact in arcs:
        arc = Interrupter(solver, contact, log, on_close=None, on_open="an arc of the fault went out")
        solver.after(begins_s, arc.close)
        if fault.lasts_s is not None:
            solver.after(begins_s + max(fault.lasts_s, _SHORTEST_ARC_STEPS * step_s), arc.open)


def _breaker(solver: Solver, log: Log, terminal: str, contacts: Mapping[str, Contact]) -> _Breaker:
    poles = {}
    for phase, contact in contacts.items():
        pole = f"{terminal}: pole {phase}"
        poles[phase] = Interrupter(solver, contact, log, on_close=f"{pole} closed", on_open=f"{pole} opened")
    return poles


def _schedule_switching(
    solver: Solver, operation: Switching, breakers: Mapping[str, _Breaker], inception_s: float
) -> None:
    terminals = [operation.terminal] if operation.terminal else list(breakers)
    for terminal in terminals:
        for phase in operation.poles:
            pole = breakers[terminal][phase]
            action = pole.open if operation.action == "open" else pole.close
            solver.after(inception_s + operation.at_s, action)
