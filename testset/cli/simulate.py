"""`testset simulate`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import typer

from testset.cli import console, options
from testset.cli.console import JsonFlag
from testset.cli.groups import with_flag_groups
from testset.errors import InputError


@dataclass(frozen=True)
class SimulationFlags:
    """The flags that say what to simulate. They have the names of the library's keywords."""

    fault: Annotated[str | None, typer.Option(metavar="TYPE", help="AG, BC, CAG, ABC and so on.")] = None
    at_km: Annotated[float | None, typer.Option(metavar="X", help="Along the line, from its first bus.")] = None
    line: Annotated[str | None, typer.Option(metavar="NAME", help="The faulted line. [default: the first]")] = None
    bus: Annotated[str | None, typer.Option(metavar="NAME", help="Fault a bus, not a line.")] = None
    rf: Annotated[float | None, typer.Option(metavar="OHM", help="Fault resistance. [default: 0]")] = None
    angle: Annotated[float | None, typer.Option(metavar="DEG", help="Inception angle. [default: 90]")] = None
    duration: Annotated[float | None, typer.Option(metavar="S", help="After the inception. [default: 0.2]")] = None
    prefault: Annotated[float | None, typer.Option(metavar="S", help="Before the inception. [default: 0.1]")] = None
    clear: Annotated[float | None, typer.Option(metavar="S", help="Open all breakers this long after it.")] = None
    scenario: Annotated[str | None, typer.Option(metavar="FILE", help="Faults and switching, as in a plan.")] = None
    ccvt: Annotated[str | None, typer.Option(metavar="NAME|FILE", help="Measure voltages through this CCVT.")] = None
    instruments: Annotated[str | None, typer.Option(metavar="FILE", help="A CT, a CCVT and a filter.")] = None
    rate: Annotated[float, typer.Option(metavar="HZ", help="Of the records.")] = 20_000


@with_flag_groups
def simulate(
    system: Annotated[str, typer.Argument(metavar="SYSTEM", help="A system's file, or a built-in name.")],
    flags: SimulationFlags,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For a record of each terminal.")] = Path(),
    overwrite: options.Overwrite = False,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a fault on a power system, and write COMTRADE records."""
    from testset.analysis.simulated_records import SimulationOptions, load_simulation
    from testset.api.simulate import simulate_terminals
    from testset.cli.json_form import json_form
    from testset.formats.comtrade.write import write_comtrade
    from testset.plans.record.messages import ms

    inputs = load_simulation(system, SimulationOptions(**asdict(flags)))
    paths = {terminal.name: out / f"{terminal.name}.cfg" for terminal in inputs.system.value.terminals}
    taken = [file for path in paths.values() for file in (path, path.with_suffix(".dat")) if file.exists()]
    if taken and not overwrite:
        raise InputError(f"{taken[0]} already exists. Give --out another folder, or add --overwrite.")
    result, records = simulate_terminals(inputs)
    for terminal, record in records.items():
        write_comtrade(record, paths[terminal])

    written = {terminal: str(path) for terminal, path in paths.items()}
    console.warn(result.warnings)
    if as_json:
        console.print_json(json_form(result) | {"records": written})
        return
    console.print_table(("From inception", "Event"), ((ms(event.time_s), event.text) for event in result.events))
    console.say(f"Wrote {', '.join(written.values())}. The inception is {result.inception_s:g} s in.")
