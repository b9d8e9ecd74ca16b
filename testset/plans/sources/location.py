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


def locate_shot(system: System, network: NetworkSource, end_of: Callable[[str], End]) -> Location | None:
    """Locate the fault from what each terminal recorded. None unless it is at one place on the relay's line."""
    check = network.location
    if check.method not in (AUTO, *METHODS):
        raise InputError(f"location.method: there is no {check.method!r}. Choose from {AUTO}, {', '.join(METHODS)}.")
    if (place := _place(system, network)) is None:
        if check.ask or check.relay_km is not None:
            raise InputError("the relay's location can be checked only for a fault at one place on its own line.")
        return None
    position, at_km = place
    ends = map(end_of, terminals_of(system, network.faults[0].line, network.terminal))
    # Like a recorder's, these ends do not know when the fault began.
    blind = tuple(replace(end, waveform=replace(end.waveform, inception_s=None)) for end in ends)
    chosen = locate(Case(position.line, blind), check.method).chosen
    found = chosen.estimate
    return Location(
        true_km=round(position.true_km(at_km), 6),
        length_km=position.line.reach_km(position.leg if position.leg != "local" else None),
        method=chosen.method,
        distance_km=round(found.distance_km, 4) if found else None,
        error_km=round(position.error_km(found, at_km), 4) if found else None,
        uncertainty_km=round(found.uncertainty_km, 4) if found else None,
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
