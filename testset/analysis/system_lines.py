"""Describes a line of a simulated system as the locators need it: its constants, and the terminals at its ends."""

import math
from dataclasses import dataclass

from testset.errors import InputError
from testset.files.toml import validate
from testset.grid import system as grid
from testset.grid.lines.mode import Mode
from testset.grid.system import System
from testset.location.line import TERMINALS, LineConstants


@dataclass(frozen=True)
class _LineEnd:
    """The bus at one end of the line. On a tee, `line` is the leg that ends there."""

    line: grid.Line
    bus: str


def line_of(system: System, name: str | None = None, local: str | None = None) -> LineConstants:
    """The constants of the line called `name`, or else the first, as seen from the terminal `local`.

    A leg of a tee gives the whole tee.
    """
    ends = _ends(system, name, local)
    line, frequency_hz = ends[0].line, system.frequency_hz
    zero, positive = line.modes(frequency_hz)
    keys = {
        "frequency_hz": frequency_hz,
        "length_km": line.length_km,
        **_sequence_keys(0, zero, frequency_hz),
        **_sequence_keys(1, positive, frequency_hz),
    }
    if len(ends) == 3:
        _, remote, third = ends
        keys["tee"] = {"remote": _leg_keys(remote.line, frequency_hz), "third": _leg_keys(third.line, frequency_hz)}
    reactors = _reactor_henries(system, ends)
    if reactors:
        keys["reactor_henries"] = reactors
    return validate(LineConstants, keys, f"line {line.name}")


def terminals_of(system: System, name: str | None = None, local: str | None = None) -> tuple[str, ...]:
    """The terminals that measure that line's ends, the local one first, up to the first end that has none."""
    names = []
    for end in _ends(system, name, local):
        terminal = _terminal_at(system, end)
        if terminal is None:
            break
        names.append(terminal)
    return tuple(names)


def named_line(system: System, name: str | None) -> grid.Line:
    """The line called `name`, or else the first."""
    if not system.lines:
        raise InputError("the system has no line.")
    for line in system.lines:
        if name is None or line.name == name:
            return line
    raise InputError(f"there is no line {name!r}. Choose from {', '.join(line.name for line in system.lines)}.")


def _ends(system: System, name: str | None, local: str | None) -> list[_LineEnd]:
    """The ends, with that of the terminal `local` first. The rest are in the line's order, or a tee's in the file's."""
    line = named_line(system, name)
    ends = [_LineEnd(line, bus) for bus in line.buses]
    for bus in line.buses:
        if _is_tee(system, bus):
            ends = [_LineEnd(leg, _other_bus(leg, bus)) for leg in system.lines if bus in leg.buses]
    if local is None:
        return ends
    local_ends = [end for end in ends if _terminal_at(system, end) == local]
    return local_ends + [end for end in ends if end not in local_ends]


def _is_tee(system: System, bus: str) -> bool:
    """Whether three lines meet at the bus, and nothing else is connected there."""
    taken = {source.bus for source in system.sources}
    taken |= {terminal.bus for terminal in system.terminals}
    taken |= {shunt.bus for shunt in system.shunts}
    lines = [line for line in system.lines if bus in line.buses]
    series_parts = [part for part in system.series if bus in part.buses]
    return bus not in taken and len(lines) == 3 and len(series_parts) == 3


def _other_bus(line: grid.Line, bus: str) -> str:
    first, second = line.buses
    return second if bus == first else first


def _terminal_at(system: System, end: _LineEnd) -> str | None:
    """The terminal that has this end's voltage and carries the line's current, perhaps through a series capacitor."""
    capacitors = [bank.name for bank in system.series_capacitors if end.bus in bank.buses]
    for terminal in system.terminals:
        has_voltage = (terminal.voltage_bus or terminal.bus) == end.bus
        ways_to_line = [end.line.name] if terminal.bus == end.bus else capacitors
        if has_voltage and terminal.towards in ways_to_line:
            return terminal.name
    return None


def _reactor_henries(system: System, ends: list[_LineEnd]) -> dict[str, float]:
    """For each end that has reactors on the line's side of its CTs, their inductance in parallel."""
    henries = {}
    for name, end in zip(TERMINALS, ends, strict=False):
        reactors = [each for each in system.reactors if each.bus == end.bus and each.line == end.line.name]
        if reactors:
            henries[name] = 1 / sum(1 / reactor.henries for reactor in reactors)
    return henries


def _leg_keys(leg: grid.Line, frequency_hz: float) -> dict[str, object]:
    _, positive = leg.modes(frequency_hz)
    return {"length_km": leg.length_km, **_sequence_keys(1, positive, frequency_hz)}


def _sequence_keys(sequence: int, mode: Mode, frequency_hz: float) -> dict[str, object]:
    return {
        f"z{sequence}_ohm_per_km": complex(mode.r_ohm_per_km, 2 * math.pi * frequency_hz * mode.l_h_per_km),
        f"c{sequence}_nf_per_km": mode.c_f_per_km * 1e9,
    }
