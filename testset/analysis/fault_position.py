"""Turns a simulated fault's place on its line into the distance that a locator should give."""

from collections.abc import Sequence
from dataclasses import dataclass

from testset.analysis.system_lines import line_of, terminals_of
from testset.errors import InputError
from testset.grid.system import System
from testset.location.case import Estimate
from testset.location.line import TERMINALS, LineConstants


@dataclass(frozen=True)
class FaultPosition:
    """The line as the locators know it. `length_km` is that of the faulted part, which in a tee is `leg`."""

    line: LineConstants
    length_km: float
    leg: str
    start_km: float
    sign: int

    def true_km(self, at_km: float) -> float:
        """From the local end."""
        return self.start_km + self.sign * at_km

    def error_km(self, estimate: Estimate, at_km: float) -> float:
        """Along the line, so that an answer on the wrong leg of a tee is wrong by the way there and back."""
        if self.line.tee and {estimate.leg, self.leg} == {"remote", "third"}:
            return abs(estimate.distance_km - self.line.length_km) + self.true_km(at_km) - self.line.length_km
        return estimate.distance_km - self.true_km(at_km)


def fault_position(system: System, line_name: str | None, names: Sequence[str]) -> FaultPosition:
    """For faults on that line, or else the first, as the terminals `names` see them. The local one comes first."""
    faulted = next(line for line in system.lines if line_name in (None, line.name))
    known = terminals_of(system, faulted.name, names[0])
    buses = {terminal.name: terminal.voltage_bus or terminal.bus for terminal in system.terminals}
    end = next((end for end, name in enumerate(known) if buses[name] in faulted.buses), None)
    if end is None or tuple(names) != known[: len(names)]:
        raise InputError(
            f"a locator needs the terminals of the line {faulted.name!r}, which are, in order: "
            f"{', '.join(known) or 'none'}. Correct line or terminals."
        )
    line = line_of(system, faulted.name, names[0])
    start_km, sign = (line.reach_km(TERMINALS[end]), -1) if end else (0.0, 1)
    if buses[known[end]] == faulted.buses[1]:
        start_km, sign = start_km + sign * faulted.length_km, -sign
    return FaultPosition(line, faulted.length_km, TERMINALS[end], start_km, sign)
