"""What decides the far AB and ABG faults of Pinheiro 2021, on which the paper's relay does not trip.

Run it from the checkout with `python -m benchmarks.samambaia_no_trip`. Each row changes one thing that the paper leaves
open, and the relay `uff-2021` measures the ideal waveform. The rows are probes: none is fed back into `samambaia-full`.

"Levels" is the worst difference from the PSCAD column of Table 6.1, by OpenDSS. Depths are in percent of a zone's
radius, and negative outside it. Z1 is the greatest depth in zone 1 before the breakers part. Z2 is the least in zone 2
from 50 ms until then, as only a drop-out that late keeps its 400 ms timer from running out within the 450 ms fault.
Last comes the whole plan, under two other readings of Tables 6.12 and 6.13.
"""

import tempfile
import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.samambaia import trip_times
from testset.files.builtin import find
from testset.files.toml import load
from testset.grid.system import System
from testset.relay.logic.response import respond
from testset.relay.measurement.frontend import measure
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.resample import averaged
from validation.grid_cases import SAMAMBAIA_PLACES, run, system
from validation.opendss_grid import OpenDssGrid
from validation.samambaia import TABLE_6_1_KA

NAME = "samambaia-full"
BASE = system(NAME)
SETTINGS = load(Settings, "settings", "demo").value
RELAY = load(RelayProfile, "relay profile", "uff-2021").value
KINDS = ("AB", "ABG")
PLAYED_HZ = 20_000
# Table 6.13.
FAULT_S, POSTFAULT_S = 0.45, 0.1
ENDS = {"lasts_s": FAULT_S}


@dataclass(frozen=True)
class Probe:
    """A system, and keys that replace those of the paper's far fault and of its scenario."""

    title: str
    network: System = BASE
    fault: dict = field(default_factory=dict)
    scenario: dict = field(default_factory=dict)


def changed(table, chosen, **keys):
    """The grid with these keys set on the chosen parts of one table."""
    numbers = [number for number, part in enumerate(getattr(BASE, table)) if chosen(part)]
    assert numbers, f"none of the {table} is chosen"
    return system(NAME, {f"{table}.{number}.{key}": value for number in numbers for key, value in keys.items()})


def without_line(name):
    lines = [line for line in BASE.lines if line.name != name]
    reactors = [reactor for reactor in BASE.reactors if reactor.line != name]
    return BASE.model_copy(update={"lines": lines, "reactors": reactors})


def probes():
    yield Probe("As built in")
    yield Probe("The reduced grid", system("samambaia-500kv"))
    yield Probe("No line IT500-SB500", without_line("IT500-SB500 1"))
    yield Probe("No line CB230-SM230", without_line("CB230-SM230 1"))
    yield Probe("Generators 30° later", changed("sources", lambda source: source.kv == 13.8, angle_deg=80))
    yield Probe("BL500's reactor x 10", changed("reactors", lambda reactor: reactor.bus == "BL500", henries=5.029))
    yield Probe("0.001 Ω branches open", changed("branches", lambda branch: abs(branch.z0_ohm) < 0.01, z0_ohm="1e6j"))
    varistor = {"base_kv": 183.8477}
    parallel = ("C1 bank", "C2 bank")
    yield Probe(
        "Varistors on C1, C2", changed("series_capacitors", lambda bank: bank.name in parallel, varistor=varistor)
    )
    yield Probe("Varistors on all banks", changed("series_capacitors", lambda _: True, varistor=varistor))
    yield Probe("C3 of constant parameters", changed("lines", lambda line: line.name == "C3", model="constant"))
    yield Probe("2 Ω in the fault", fault={"rf_ohm": 2})
    yield Probe("The fault ends at 450 ms", fault=ENDS)
    for angle_deg in (*range(0, 90, 15), *range(105, 180, 15)):
        yield Probe(f"It ends; inception at {angle_deg}°", fault=ENDS, scenario={"angle_deg": angle_deg})


def worst_level_pct(network):
    grid = OpenDssGrid(network)
    errors = [grid.fault_level_ka(*case) / pscad_ka - 1 for case, (pscad_ka, _) in TABLE_6_1_KA.items()]
    return 100 * max(errors, key=abs)


def outcome(probe, kind):
    """Z1 and Z2 as described above, and the relay's trip."""
    switching = [{"action": "open", "at_s": FAULT_S}]
    keys = {"prefault_s": 0.05, "duration_s": FAULT_S + POSTFAULT_S, "switching": switching, **probe.scenario}
    simulation = run(probe.network, {"type": kind, **SAMAMBAIA_PLACES["z2"], **probe.fault}, **keys)
    fine = simulation.waveform("local")
    waveform = replace(fine, samples=averaged(fine.samples, fine.rate_hz, PLAYED_HZ), rate_hz=PLAYED_HZ)

    phasors = measure(waveform, RELAY, SETTINGS).values
    times_s = np.arange(phasors.shape[1]) / RELAY.sample_rate_hz - simulation.inception_s
    during = (times_s > 0) & (times_s < FAULT_S)
    va, vb, _, ia, ib, _ = phasors[:6, during]
    along_line = SETTINGS.line.z1_ohm / abs(SETTINGS.line.z1_ohm)
    centres = (zone.reach_ohm / 2 * along_line for zone in SETTINGS.zones)
    in_1, in_2 = (100 * (1 - np.abs((va - vb) / (ia - ib) / centre - 1)) for centre in centres)

    trip = respond(waveform, SETTINGS, RELAY).trip
    tripped = f"{trip.zone} at {(trip.time_s - simulation.inception_s) * 1e3:.1f}" if trip else "no trip"
    return f"{in_1.max():>8.1f}{in_2[times_s[during] > 0.05].min():>7.1f}  {tripped:<12}"


def other_reading(folder, ab_legs):
    """Save the plan with each fault ending as the breakers part, and Table 6.12's ohms in `ab_legs` legs of AB."""
    plan = tomllib.loads(find("plan", NAME).read_text("utf-8"))
    for shot in plan["shots"]:
        (fault,), (parting,) = shot["network"]["faults"], shot["network"]["switching"]
        fault["lasts_s"] = parting["at_s"]
        if fault["type"] == "AB":
            fault["rf_ohm"] *= ab_legs
    path = folder / f"ending-with-{ab_legs}-legs.toml"
    path.write_text(tomli_w.dumps(plan), "utf-8")
    return path


def main():
    print(f"{'':<28}{'Levels':>7}", *(f"{kind + ' Z1':>8}{'Z2':>7}  {'Trip, ms':<12}" for kind in KINDS))
    for probe in probes():
        is_other_grid = probe.network is not BASE and "SB500" in probe.network.buses
        levels = f"{worst_level_pct(probe.network):+.1f}" if is_other_grid else ""
        print(f"{probe.title:<28}{levels:>7}", *(outcome(probe, kind) for kind in KINDS), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        trip_times(other_reading(Path(folder), ab_legs=2), "simulated")
        trip_times(other_reading(Path(folder), ab_legs=1), "simulated-uff-2021")


if __name__ == "__main__":
    main()
