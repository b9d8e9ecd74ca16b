"""`testset simulate`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from testset.cli import console, options
from testset.cli.console import JsonFlag
from testset.errors import InputError


def simulate(
    system: Annotated[str, typer.Argument(metavar="SYSTEM", help="A system's file, or a built-in name.")],
    fault: Annotated[str | None, typer.Option(metavar="TYPE", help="AG, BC, CAG, ABC and so on.")] = None,
    at_km: Annotated[float | None, typer.Option(metavar="X", help="Along the line, from its first bus.")] = None,
    line: Annotated[str | None, typer.Option(metavar="NAME", help="The faulted line. [default: the first]")] = None,
    bus: Annotated[str | None, typer.Option(metavar="NAME", help="Fault a bus, not a line.")] = None,
    rf: Annotated[float | None, typer.Option(metavar="OHM", help="Fault resistance. [default: 0]")] = None,
    angle: Annotated[float | None, typer.Option(metavar="DEG", help="Inception angle. [default: 90]")] = None,
    duration: Annotated[float | None, typer.Option(metavar="S", help="After the inception. [default: 0.2]")] = None,
    prefault: Annotated[float | None, typer.Option(metavar="S", help="Before the inception. [default: 0.1]")] = None,
    clear: Annotated[float | None, typer.Option(metavar="S", help="Open all breakers this long after it.")] = None,
    scenario: Annotated[str | None, typer.Option(metavar="FILE", help="Faults and switching, as in a plan.")] = None,
    ccvt: Annotated[str | None, typer.Option(metavar="NAME|FILE", help="Measure voltages through this CCVT.")] = None,
    instruments: Annotated[str | None, typer.Option(metavar="FILE", help="A CT, a CCVT and a filter.")] = None,
    rate: Annotated[float, typer.Option(metavar="HZ", help="Of the records.")] = 20_000,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For a record of each terminal.")] = Path(),
    overwrite: options.Overwrite = False,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a fault on a power system, and write COMTRADE records."""
    from testset.analysis.simulated_records import export_simulation
    from testset.files.toml import COMMAND_LINE, load, validate
    from testset.grid.instruments.chain import Instruments, load_instruments
    from testset.grid.scenario import Scenario
    from testset.grid.system import System
    from testset.plans.record.messages import ms

    keys: dict[str, object] = dict(load(Scenario, "scenario", scenario).value) if scenario else {"duration_s": 0.2}
    keys |= options.given(angle_deg=angle, duration_s=duration, prefault_s=prefault)
    if described := options.given(type=fault and fault.upper(), at_km=at_km, line=line, bus=bus, rf_ohm=rf):
        keys["faults"] = [described]
    elif not scenario:
        raise InputError("there is nothing to simulate. Give --fault and --at-km, or --scenario.")
    if clear is not None:
        keys["switching"] = [{"action": "open", "at_s": clear}]
    if ccvt and instruments:
        raise InputError("--ccvt and --instruments both describe the transformers. Give one of them.")
    file = load(Instruments, "instruments", instruments) if instruments else None
    chain = load_instruments(file.value if file else Instruments(ccvt=ccvt), file.path if file else None)

    simulation, records = export_simulation(
        load(System, "system", system), validate(Scenario, keys, COMMAND_LINE), chain, rate, out, overwrite
    )
    console.warn(simulation.warnings)
    if as_json:
        console.print_json(
            {
                "inception_s": round(simulation.inception_s, 9),
                "records": {name: str(path) for name, path in records.items()},
                "events": [asdict(event) for event in simulation.events],
                "warnings": simulation.warnings,
            }
        )
        return
    console.print_table(("From inception", "Event"), ((ms(event.time_s), event.text) for event in simulation.events))
    console.say(f"Wrote {', '.join(map(str, records.values()))}. The inception is {simulation.inception_s:g} s in.")
