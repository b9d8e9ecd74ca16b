"""Simulates a fault that was described by a few options, and makes a record of each terminal."""

import re
from dataclasses import dataclass, replace

from testset.arguments import argument
from testset.errors import InputError
from testset.files.stamps import now
from testset.files.toml import Loaded, load, validate_arguments
from testset.formats.conditioning.secondary import from_waveform
from testset.formats.record import Record
from testset.grid.instruments.chain import Chain, Instruments, load_instruments
from testset.grid.scenario import Scenario
from testset.grid.simulate import Simulation, simulate
from testset.grid.system import System
from testset.signals.resample import averaged

_LOWEST_RATE_HZ = 200
_HIGHEST_RATE_HZ = 10_000_000
_DEFAULT_DURATION_S = 0.2

# The option that sets each key of a scenario, where the two are spelt differently.
_OPTION_FOR_KEY = {
    "faults": "fault",
    "type": "fault",
    "rf_ohm": "rf",
    "angle_deg": "angle",
    "duration_s": "duration",
    "prefault_s": "prefault",
    "at_s": "clear",
}


@dataclass(frozen=True, kw_only=True)
class SimulationOptions:
    """The keywords of `testset.simulate`, which describes them. None is an option that was not given."""

    fault: str | None
    at_km: float | None
    line: str | None
    bus: str | None
    rf: float | None
    angle: float | None
    duration: float | None
    prefault: float | None
    clear: float | None
    scenario: str | None
    ccvt: str | None
    instruments: str | None
    rate: float


@dataclass(frozen=True)
class SimulationInputs:
    """All that a simulation needs, read and checked. `rate_hz` is the records'."""

    system: Loaded[System]
    scenario: Scenario
    instruments: Chain
    rate_hz: float


def load_simulation(system: str, options: SimulationOptions) -> SimulationInputs:
    """Read the system and the other files that the options name, and check the options."""
    keys = _scenario_keys(options)
    instruments = _instruments(options)
    loaded = load(System, "system", system)
    scenario = _checked_scenario(keys)
    if not _LOWEST_RATE_HZ <= options.rate <= _HIGHEST_RATE_HZ:
        raise InputError(f"{argument('rate')} must lie between {_LOWEST_RATE_HZ:,} and {_HIGHEST_RATE_HZ:,} Hz.")
    return SimulationInputs(loaded, scenario, instruments, options.rate)


def simulate_records(inputs: SimulationInputs) -> tuple[Simulation, dict[str, Record]]:
    """Run the simulation, and make each terminal's record, in primary values and on one clock."""
    system, rate_hz = inputs.system, inputs.rate_hz
    try:
        simulation = simulate(system.value, inputs.scenario, 1 / rate_hz)
    except InputError as error:
        raise InputError(f"{system.path}: {error}") from None
    start = now().replace(tzinfo=None)
    records = {}
    for terminal in system.value.terminals:
        at_every_step = inputs.instruments.apply(simulation.waveform(terminal.name))
        samples = averaged(at_every_step.samples, at_every_step.rate_hz, rate_hz)
        records[terminal.name] = from_waveform(
            replace(at_every_step, samples=samples, rate_hz=rate_hz),
            at_every_step.logic,
            station=f"{system.path.stem} {terminal.name} (simulated)",
            start=start,
            ct_ratio=terminal.ct_ratio,
            vt_ratio=terminal.vt_ratio,
            side="primary",
        )
    return simulation, records


def _scenario_keys(options: SimulationOptions) -> dict[str, object]:
    """The keys of the scenario's file, if there is one, with those that the options replace."""
    keys: dict[str, object] = {"duration_s": _DEFAULT_DURATION_S}
    if options.scenario:
        keys = dict(load(Scenario, "scenario", options.scenario).value)
    keys |= _given(angle_deg=options.angle, duration_s=options.duration, prefault_s=options.prefault)
    fault_type = None if options.fault is None else options.fault.upper()
    fault = _given(type=fault_type, at_km=options.at_km, line=options.line, bus=options.bus, rf_ohm=options.rf)
    if fault:
        keys["faults"] = [fault]
    elif not options.scenario:
        raise InputError(
            f"there is nothing to simulate. Give {argument('fault')} and {argument('at_km')}, "
            f"or {argument('scenario')}."
        )
    if options.clear is not None:
        keys["switching"] = [{"action": "open", "at_s": options.clear}]
    return keys


def _given(**keys: object) -> dict[str, object]:
    return {key: value for key, value in keys.items() if value is not None}


def _checked_scenario(keys: dict[str, object]) -> Scenario:
    try:
        return validate_arguments(Scenario, keys)
    except InputError as error:
        # In Python each line of the message begins with a key of the scenario, and the caller knows the keyword.
        message = str(error)
        for key, option in _OPTION_FOR_KEY.items():
            message = re.sub(f"^{key}:", f"{option}:", message, flags=re.MULTILINE)
        raise InputError(message) from None


def _instruments(options: SimulationOptions) -> Chain:
    if options.ccvt and options.instruments:
        raise InputError(
            f"{argument('ccvt')} and {argument('instruments')} both describe the transformers. Give one of them."
        )
    if options.instruments:
        file = load(Instruments, "instruments", options.instruments)
        return load_instruments(file.value, file.path)
    return load_instruments(Instruments(ccvt=options.ccvt), None)
