"""The small built-in systems in this checkout and in others, side by side, by processor time.

Run it from the checkout with `python -m benchmarks.solver_versions OTHER_CHECKOUT...`. Each checkout has a process of
its own, and they take turns at each run. A time is the median, from the system's values to its waveforms.
"""

import argparse
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from statistics import median

# Each is a system, and how far along its first line the fault lies.
CASES = (
    ("line-525kv-400km", 300),
    ("line-525kv-400km", 40),
    ("line-525kv-50km", 20),
    ("line-230kv-200km", 100),
    ("line-230kv-200km", 30),
    ("tee-525kv", 200),
    ("meshed-132kv-50hz", 20),
    ("tower-500kv-249km", 100),
    ("samambaia-500kv", 41.5),
)
# Runs in each checkout, so it uses only what the first release had.
WORKER = """
import sys, time
from testset.files.toml import load
from testset.grid.scenario import Fault, Scenario
from testset.grid.simulate import simulate
from testset.grid.system import System
for request in sys.stdin:
    name, at_km = request.split()
    system = load(System, "system", name).value
    scenario = Scenario(faults=[Fault(type="AG", at_km=float(at_km), rf_ohm=10.0)], duration_s=0.2)
    start_s = time.process_time()
    simulate(system, scenario)
    print(time.process_time() - start_s, flush=True)
"""


def start(checkout):
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=checkout, env=environment, text=True, **pipes)


def time_s(worker, name, at_km):
    print(name, at_km, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("others", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=21)
    options = parser.parse_args()
    checkouts = [Path(__file__).resolve().parents[1], *(other.resolve() for other in options.others)]
    print(f"{'0.3 s of an AG fault, in ms':<28}", *(f"{checkout.name:>14}" for checkout in checkouts))
    with ExitStack() as stack:
        workers = [stack.enter_context(start(checkout)) for checkout in checkouts]
        for name, at_km in CASES:
            runs = [[time_s(worker, name, at_km) for worker in workers] for _ in range(options.runs)]
            medians_ms = (median(times_s) * 1e3 for times_s in zip(*runs, strict=True))
            print(f"{f'{name}, {at_km:g} km':<28}", *(f"{ms:>14.1f}" for ms in medians_ms), flush=True)


if __name__ == "__main__":
    main()
