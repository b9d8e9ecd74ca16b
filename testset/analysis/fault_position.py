"""Turns a simulated fault's place on its line into the distance that a locator should give."""

from collections.abc import Sequence
from dataclasses import dataclass

from testset.analysis.system_lines import line_of, named_line, terminals_of
from testset.errors import InputError
from testset.grid.system import System
from testset.location.case import Estimate
from testset.location.line import TERMINALS, LineConstants


@dataclass(frozen=True)
class FaultPosition:
    """Where a system's faulted line lies on the `line` that the locators know, which may be a whole tee.

    `length_km` is the faulted line's, and on a tee it is the leg of the terminal `leg`. A fault's `at_km` counts from
    that line's first bus, which is `first_bus_km` from the local end. `runs_away` says that it grows away from the
    local end.
    """

    line: LineConstants
    length_km: float
    leg: str
    first_bus_km: float
    runs_away: bool

    def true_km(self, at_km: float) -> float:
        """The fault's distance from the local end."""
        return self.first_bus_km + at_km if self.runs_away else self.first_bus_km - at_km

    def error_km(self, estimate: Estimate, at_km: float) -> float:
        """The estimate less the true distance. One on the wrong far leg of a tee is wrong by the way round."""
        if self.line.tee and {estimate.leg, self.leg} == {"remote", "third"}:
            tee_km = self.line.length_km
            return abs(estimate.distance_km - tee_km) + self.true_km(at_km) - tee_km
        return estimate.distance_km - self.true_km(at_km)


def fault_position(system: System, line_name: str | None, terminals: Sequence[str]) -> FaultPosition:
    """The position of faults on that line, or else the first, as `terminals` see them. The local one comes first.

    Raises `InputError` unless they are the terminals at the line's ends, in order.
    """
    faulted = named_line(system, line_name)
    at_ends = terminals_of(system, faulted.name, terminals[0])
    buses = {terminal.name: terminal.voltage_bus or terminal.bus for terminal in system.terminals}
    on_faulted = [name for name in at_ends if buses[name] in faulted.buses]
    if not on_faulted or tuple(terminals) != at_ends[: len(terminals)]:
        raise InputError(
            f"a locator needs the terminals of the line {faulted.name!r}, which are, in order: "
            f"{', '.join(at_ends) or 'none'}. Correct line or terminals."
        )
    line = line_of(system, faulted.name, terminals[0])
    terminal = on_faulted[0]
    leg = TERMINALS[at_ends.index(terminal)]
    begins_at_terminal = buses[terminal] == faulted.buses[0]
    if leg == "local":
        nearer_km, farther_km = 0.0, faulted.length_km
        runs_away = begins_at_terminal
    else:
        nearer_km, farther_km = line.reach_km(leg) - faulted.length_km, line.reach_km(leg)
        runs_away = not begins_at_terminal
    return FaultPosition(line, faulted.length_km, leg, nearer_km if runs_away else farther_km, runs_away)
