"""Where our locators put a network shot's fault, beside its true place."""

from collections.abc import Callable
from dataclasses import replace

from testset.analysis.fault_position import FaultPosition, fault_position
from testset.analysis.system_lines import terminals_of
from testset.errors import InputError
from testset.grid.system import System
from testset.location.auto import AUTO, locate
from testset.location.case import Case, End
from testset.location.methods import METHODS
from testset.plans.record.results import Location
from testset.plans.schema.shots import NetworkSource


def located(system: System, network: NetworkSource, end_of: Callable[[str], End]) -> Location | None:
    """None unless the faults are at one place on the relay's line. `end_of` gives what a terminal measured."""
    check = network.location
    if check.method not in (AUTO, *METHODS):
        raise InputError(f"location.method: there is no {check.method!r}. Choose from {AUTO}, {', '.join(METHODS)}.")
    if (place := _place(system, network)) is None:
        if check.ask or check.relay_km is not None:
            raise InputError("the relay's location can be checked only for a fault at one place on its own line.")
        return None
    where, at_km = place
    ends = map(end_of, terminals_of(system, network.faults[0].line, network.terminal))
    # Like a recorder's, these ends do not know when the fault began.
    blind = tuple(replace(end, waveform=replace(end.waveform, inception_s=None)) for end in ends)
    chosen = locate(Case(where.line, blind), check.method).chosen
    found = chosen.estimate
    return Location(
        true_km=round(where.true_km(at_km), 6),
        length_km=where.line.reach_km(where.leg if where.leg != "local" else None),
        method=chosen.method,
        distance_km=found and round(found.distance_km, 4),
        error_km=found and round(where.error_km(found, at_km), 4),
        uncertainty_km=found and round(found.uncertainty_km, 4),
        reason=chosen.reason,
        relay_km=check.relay_km,
        tolerance_pct=check.tolerance_pct,
    )


def _place(system: System, network: NetworkSource) -> tuple[FaultPosition, float] | None:
    if len({(fault.line, fault.at_km) for fault in network.faults}) != 1:
        return None
    fault = network.faults[0]
    try:
        return None if fault.at_km is None else (fault_position(system, fault.line, [network.terminal]), fault.at_km)
    except InputError:
        return None
