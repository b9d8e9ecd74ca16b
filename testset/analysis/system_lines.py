"""Makes a locator's case from a simulated system."""

import math
from collections.abc import Sequence

from testset.errors import InputError
from testset.files.toml import validate
from testset.grid import system as grid
from testset.grid.simulate import Simulation
from testset.grid.system import System
from testset.location.case import Case, End
from testset.location.line import TERMINALS, LineConstants


def line_of(system: System, name: str | None = None, local: str | None = None) -> LineConstants:
    """The line called `name`, or else the first, as seen from the terminal `local`. A leg of a tee gives the tee."""
    legs = _legs(system, name, local)
    (first, _), frequency_hz = legs[0], system.frequency_hz
    keys = {"frequency_hz": frequency_hz, **_constants(first, frequency_hz)}
    if len(legs) == 3:
        keys["tee"] = {
            end: {key: value for key, value in _constants(line, frequency_hz).items() if "0" not in key}
            for end, (line, _) in zip(TERMINALS[1:], legs[1:], strict=True)
        }
    reactors = {
        end: 1 / inverse
        for end, (line, bus) in zip(TERMINALS, legs, strict=False)
        if (inverse := sum(1 / r.henries for r in system.reactors if (r.bus, r.line) == (bus, line.name)))
    }
    return validate(LineConstants, keys | ({"reactor_henries": reactors} if reactors else {}), f"line {first.name}")


def terminals_of(system: System, name: str | None = None, local: str | None = None) -> tuple[str, ...]:
    """The terminals that measure that line's ends, the local one first, up to the first end that has none."""
    names = []
    for line, bus in _legs(system, name, local):
        if (terminal := _terminal(system, line, bus)) is None:
            break
        names.append(terminal)
    return tuple(names)


def case_of(simulation: Simulation, name: str | None = None, terminals: Sequence[str] | None = None) -> Case:
    """Through ideal transformers, at every step and on one clock. Distances count from the first of `terminals`."""
    system, local = simulation.system, terminals[0] if terminals else None
    known = terminals_of(system, name, local)
    if not known or tuple(terminals or ()) != known[: len(terminals or ())]:
        raise InputError(f"the terminals at the ends of that line are, in order: {', '.join(known) or 'none'}.")
    chosen = [simulation.terminal(terminal) for terminal in terminals or known]
    ends = tuple(End(simulation.waveform(end.name), end.ct_ratio, end.vt_ratio) for end in chosen)
    return Case(line_of(system, name, local), ends)


def _legs(system: System, name: str | None, local: str | None) -> list[tuple[grid.Line, str]]:
    """Each end's line and bus. Two ends are in the line's own order, and a tee's legs in the file's."""
    line = next((line for line in system.lines if name in (None, line.name)), None)
    if line is None:
        raise InputError(f"there is no line {name!r}. Choose from {', '.join(line.name for line in system.lines)}.")
    legs = [(line, bus) for bus in line.buses]
    shunts: list[grid.Shunt] = [*system.reactors, *system.loads]
    busy = {part.bus for part in system.sources} | {part.bus for part in system.terminals} | {s.bus for s in shunts}
    for bus in set(line.buses) - busy:
        meeting = [other for other in system.lines if bus in other.buses]
        if len(meeting) == 3 == sum(bus in part.buses for part in system.series):
            legs = [(leg, leg.buses[leg.buses[0] == bus]) for leg in meeting]
    return sorted(legs, key=lambda leg: local is None or _terminal(system, *leg) != local)


def _terminal(system: System, line: grid.Line, bus: str) -> str | None:
    """One that carries the line's current and has its voltage, which may be from across a series capacitor."""
    banks = [bank.name for bank in system.series_capacitors if bus in bank.buses]
    for terminal in system.terminals:
        if (terminal.voltage_bus or terminal.bus) == bus and terminal.towards in (
            [line.name] if terminal.bus == bus else banks
        ):
            return terminal.name
    return None


def _constants(line: grid.Line, frequency_hz: float) -> dict[str, object]:
    keys: dict[str, object] = {"length_km": line.length_km}
    for sequence, mode in enumerate(line.modes(frequency_hz)):
        keys[f"z{sequence}_ohm_per_km"] = complex(mode.r_ohm_per_km, 2 * math.pi * frequency_hz * mode.l_h_per_km)
        keys[f"c{sequence}_nf_per_km"] = mode.c_f_per_km * 1e9
    return keys
