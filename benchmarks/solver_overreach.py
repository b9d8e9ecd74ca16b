"""Why zone 1 overreaches on the far AB and ABG faults of Pinheiro 2021, where the paper's relay does not trip.

Run it from the checkout with `python -m benchmarks.solver_overreach`. Each row changes one thing in `samambaia-500kv`,
and a full-cycle DFT at 8 kHz measures the ideal waveform. The rows are probes: none is fed back into the system.

Depths are in percent of a zone's radius, and negative outside it. Z1 is the greatest depth in zone 1. Z2 is the least
in zone 2 from 50 ms on, as only a drop-out that late keeps its 400 ms timer from running out within the 450 ms fault.
Hold is the longest stay in zone 2, in ms.
"""

import numpy as np

from testset.files.toml import load
from testset.relay.settings import Settings
from testset.signals.phasors import full_cycle_dft
from testset.signals.resample import averaged
from validation.grid_cases import SAMAMBAIA_PLACES, run, system

SETTINGS = load(Settings, "settings", "demo").value
RELAY_HZ = 8000
NAME = "samambaia-500kv"
FAULT_S = 0.45
BASE = system(NAME)


def sources(change):
    """Every source impedance, passed through `change`."""
    return {
        f"sources.{k}.{key}": str(change(ohms)).strip("()")
        for k, source in enumerate(BASE.sources)
        for key, ohms in zip(("z1_ohm", "z0_ohm"), source.impedances, strict=True)
    }


def other_banks(key, value):
    return {f"series_capacitors.{k}.{key}": value for k in (1, 2)}


def variants():
    """Each row's title, system and changes to the fault."""
    protection = BASE.series_capacitors[0].protection.model_dump()
    lines = [line.model_dump(mode="json", exclude_none=True) for line in BASE.lines]
    # Any path round the three circuits is lost in a reduction to two sources. This one is 400 km of circuit 1.
    path = {**lines[1], "name": "round", "buses": ["Samambaia", "Serra da Mesa"], "length_km": 400}
    dependent = {"model": "frequency-dependent", "earth_ohm_m": 1000}
    yield "As built in", BASE, {}
    yield "Frequency-dependent lines", system(NAME, every_line=dependent), {}
    for title, changes in {
        "Source impedances x 0.8": sources(lambda ohms: 0.8 * ohms),
        "Source impedances x 1.25": sources(lambda ohms: 1.25 * ohms),
        "Source impedances x 3": sources(lambda ohms: 3 * ohms),
        "Sources without resistance": sources(lambda ohms: complex(0, ohms.imag)),
        "Source X/R of 5": sources(lambda ohms: complex(ohms.imag / 5, ohms.imag)),
        "A fourth, plain path": {"lines": [*lines, path]},
        "Remote source at +15°": {"sources.1.angle_deg": 15},
        "Remote source at -15°": {"sources.1.angle_deg": -15},
        "Banks 1, 2: no varistors": other_banks("varistor", None),
        "Banks 1, 2: varistors x 0.7": other_banks("varistor.base_kv", 0.7 * 183.8477),
        "Banks 1, 2: with gaps": other_banks("protection", protection),
        "Bank 3: no gap or bypass": {"series_capacitors.0.protection": None},
        "Bank 3: gap on conduction": {"series_capacitors.0.protection.current_ka": 0.01},
    }.items():
        yield title, system(NAME, changes), {}
    for ohms in (0, 2):
        yield f"{ohms} Ω in the fault", BASE, {"rf_ohm": ohms}


def zone_depths(network, kind, angle_deg=90, loop="AB", **fault):
    """Simulate the far fault. Returns Z1, Z2 and Hold as described above, and whether a varistor passed a limit."""
    fault = {"type": kind, **SAMAMBAIA_PLACES["z2"], **fault}
    simulation = run(network, fault, angle_deg=angle_deg, prefault_s=0.05, duration_s=FAULT_S + 0.01)
    waveform, line = simulation.waveform("local"), SETTINGS.line
    phasors = full_cycle_dft(averaged(waveform.samples, waveform.rate_hz, RELAY_HZ), RELAY_HZ / 60)
    times_ms = (np.arange(phasors.shape[1]) / RELAY_HZ - simulation.inception_s) * 1e3
    during = (times_ms > 0) & (times_ms < FAULT_S * 1e3)
    (va, vb, _, ia, ib, ic), times_ms = phasors[:, during], times_ms[during]
    residual = (line.z0_ohm / line.z1_ohm - 1) / 3 * (ia + ib + ic)
    ohms = {"AB": (va - vb) / (ia - ib), "AG": va / (ia + residual), "BG": vb / (ib + residual)}[loop]
    centres = (zone.reach_ohm / 2 * line.z1_ohm / abs(line.z1_ohm) for zone in SETTINGS.zones)
    in_1, in_2 = (1 - np.abs(ohms / centre - 1) for centre in centres)
    enters, leaves = np.flatnonzero(np.diff(in_2 > 0, prepend=False, append=False)).reshape(-1, 2).T
    hold_ms = (leaves - enters).max(initial=0) / RELAY_HZ * 1e3
    return 100 * in_1.max(), 100 * in_2[times_ms > 50].min(), hold_ms, len(simulation.events) > 1


def report(title, results):
    cells = (f"{z1:>7.1f}{z2:>9.1f}{hold:>6.0f}{'*' if gap else ' '}" for z1, z2, hold, gap in results)
    print(f"{title:<28}", *cells, flush=True)


def main():
    kinds = ("AB", "ABG")
    print("* marks a gap that fired.")
    print(f"{'':<28}", *(f"{kind + ' Z1':>7}{'Z2':>9}{'Hold':>6} " for kind in kinds))
    for title, network, fault in variants():
        report(title, [zone_depths(network, kind, **fault) for kind in kinds])
    for loop in ("AG", "BG"):
        report(f"Loop {loop}", [zone_depths(BASE, kind, loop=loop) for kind in kinds])
    for angle_deg in range(0, 180, 15):
        report(f"Inception at {angle_deg}°", [zone_depths(BASE, kind, angle_deg) for kind in kinds])


if __name__ == "__main__":
    main()
