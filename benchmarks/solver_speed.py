"""A fault on the two-ended 525 kV line at 5 µs: the transient solver against ngspice, and against its own duration.

Run it from the checkout with `python -m benchmarks.solver_speed`.

Each time runs from the system's values to both terminals' waveforms in memory, and is the best of several runs.
Imports and numba's compilation are left out. We have the default segments, and ngspice only three a stretch. Both
cover the same time, so ngspice is not charged for the settling that it needs and we do not.
"""

import argparse
import os
import platform
from functools import partial

from benchmarks.converter_speed import best_of
from testset.grid.simulate import simulate
from validation import ngspice_grid as ngspice
from validation.grid_cases import scenario, system

FAULT = {"type": "AG", "at_km": 300, "rf_ohm": 10}
PREFAULT_S, USUAL_S = 0.1, 0.3


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=5, help="of ngspice; ours has ten times as many")
    runs = parser.parse_args().runs
    if runs < 1:
        parser.error("--runs must be 1 or more")

    network = system("line-525kv-400km")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"{'Solver':<9}{'Simulated (s)':>14}{'Steps':>9}{'Time (ms)':>11}{'µs a step':>11}")

    def report(name, simulated_s, steps, took_s):
        print(f"{name:<9}{simulated_s:>14.2f}{steps:>9}{took_s * 1e3:>11.1f}{took_s / steps * 1e6:>11.3f}")

    ours_s = {}
    for simulated_s in (0.03, *(USUAL_S * factor for factor in (1, 2, 5, 10))):
        prefault_s = min(PREFAULT_S, simulated_s / 3)
        case = scenario(FAULT, prefault_s=prefault_s, duration_s=simulated_s - prefault_s)
        ours_s[simulated_s], _ = best_of(10 * runs, partial(simulate, network, case))
        report("testset", simulated_s, round(simulated_s / network.step_s), ours_s[simulated_s])
    print(f"Ten times the usual duration takes {ours_s[10 * USUAL_S] / ours_s[USUAL_S]:.1f} times as long.")
    if not ngspice.INSTALLED:
        print("ngspice is left out, as it is not installed.")
        return
    case = scenario(FAULT, prefault_s=0, duration_s=USUAL_S - PREFAULT_S)
    took_s, (times_s, _) = best_of(runs, lambda: ngspice.Deck(network, case, network.step_s, PREFAULT_S).solve())
    report("ngspice", USUAL_S, len(times_s), took_s)
    print(f"ngspice takes {took_s / ours_s[USUAL_S]:.0f} times as long.")


if __name__ == "__main__":
    main()
