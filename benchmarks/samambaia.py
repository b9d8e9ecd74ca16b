"""The whole grid of Pinheiro 2021 against the paper's fault levels and trip times, and how long its plan takes.

Run it from the checkout with `python -m benchmarks.samambaia`. It needs opendssdirect.py.
"""

import tempfile
import time

import testset
from validation.grid_cases import system
from validation.opendss_grid import OpenDssGrid
from validation.samambaia import TABLE_6_1_KA, TABLE_6_26_MS, fault_level_ka

# Each is a plan and a bench.
RUNS = (("samambaia-full", "simulated"), ("samambaia-full", "simulated-uff-2021"), ("samambaia", "simulated"))


def fault_levels():
    network = system("samambaia-full")
    grid = OpenDssGrid(network)
    print(f"{'Table 6.1':<12}{'Ours, kA':>10}{'Against OpenDSS, %':>20}{'PSCAD, %':>10}{'ANAFAS, %':>11}")
    for (bus, kind), published_ka in TABLE_6_1_KA.items():
        ours_ka = fault_level_ka(network, bus, kind)
        opendss, pscad, anafas = (100 * (ours_ka / ka - 1) for ka in (grid.fault_level_ka(bus, kind), *published_ka))
        print(f"{bus} {kind:<6}{ours_ka:>10.2f}{opendss:>+20.2f}{pscad:>+10.1f}{anafas:>+11.1f}", flush=True)


def trip_times(plan, bench):
    start_s, start_cpu_s = time.perf_counter(), time.process_time()
    with tempfile.TemporaryDirectory() as out:
        shots = testset.run(plan, out, bench=bench)["shots"]
    took_s, cpu_s = time.perf_counter() - start_s, time.process_time() - start_cpu_s
    print(f"\n{plan} on {bench}: {took_s:.0f} s, with {cpu_s:.0f} s of processor time")
    print(f"{'Table 6.26':<12}{'Paper, ms':>10}{'Ours, ms':>10}  Verdict")
    for shot in shots:
        trip_s = shot["observed"]["trip_time_s"]
        ours = "no trip" if trip_s is None else f"{trip_s * 1e3:.1f}"
        print(f"{shot['id']:<12}{TABLE_6_26_MS[shot['id']] or 'no trip':>10}{ours:>10}  {shot['verdict']}", flush=True)


def main():
    for plan, bench in RUNS:
        trip_times(plan, bench)
    print()
    fault_levels()


if __name__ == "__main__":
    main()
