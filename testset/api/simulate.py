"""`testset.simulate`."""

from pathlib import Path

from testset.analysis.opened_record import OpenedRecord
from testset.analysis.simulated_records import SimulationInputs, SimulationOptions, load_simulation, simulate_records
from testset.api import checks
from testset.api.read_record import describe_record
from testset.api.results import SimulationEvent, SimulationResult
from testset.files.toml import collected_warnings
from testset.formats.conditioning.secondary import ReadOptions
from testset.formats.record import Record


def simulate(
    system: str | Path,
    *,
    fault: str | None = None,
    at_km: float | None = None,
    line: str | None = None,
    bus: str | None = None,
    rf: float | None = None,
    angle: float | None = None,
    duration: float | None = None,
    prefault: float | None = None,
    clear: float | None = None,
    scenario: str | Path | None = None,
    ccvt: str | Path | None = None,
    instruments: str | Path | None = None,
    rate: float = 20_000,
) -> SimulationResult:
    """Simulate a fault on a power system, as `testset simulate` does, and return a record of each terminal.

    `fault` is a type such as "AG". It lies `at_km` along `line` (by default the first) or on `bus`, with `rf` ohms (0)
    and an inception `angle` in degrees (90). `prefault` (0.1) and `duration` (0.2) are the seconds before and after
    the inception, and all breakers part `clear` seconds after it. These replace the keys of a `scenario` file.
    The transformers are ideal unless `ccvt` or `instruments` names others. `rate` is the records', in hertz.

    Raises `InputError` if a file or a keyword is refused.
    """
    options = SimulationOptions(
        fault=checks.optional(checks.text, "fault", fault),
        at_km=checks.optional(checks.number, "at_km", at_km),
        line=checks.optional(checks.text, "line", line),
        bus=checks.optional(checks.text, "bus", bus),
        rf=checks.optional(checks.number, "rf", rf),
        angle=checks.optional(checks.number, "angle", angle),
        duration=checks.optional(checks.number, "duration", duration),
        prefault=checks.optional(checks.number, "prefault", prefault),
        clear=checks.optional(checks.number, "clear", clear),
        scenario=checks.optional(checks.file, "scenario", scenario),
        ccvt=checks.optional(checks.file, "ccvt", ccvt),
        instruments=checks.optional(checks.file, "instruments", instruments),
        rate=checks.number("rate", rate),
    )
    with collected_warnings() as file_warnings:
        inputs = load_simulation(checks.file("system", system), options)
    result, _ = simulate_terminals(inputs)
    result.warnings.extend(file_warnings)
    return result


def simulate_terminals(inputs: SimulationInputs) -> tuple[SimulationResult, dict[str, Record]]:
    """Run a simulation. Returns the result, and each terminal's record in the form that can be written to a file."""
    simulation, records = simulate_records(inputs)
    result = SimulationResult(
        inception_s=round(simulation.inception_s, 9),
        records={name: describe_record(OpenedRecord(record, ReadOptions()))[0] for name, record in records.items()},
        events=[SimulationEvent(time_s=event.time_s, text=event.text) for event in simulation.events],
        warnings=list(simulation.warnings),
    )
    return result, records
