"""Security, dependability and speed of zone 1 over a seeded sweep of simulated faults, with strong sources and weak.

python -m benchmarks.relay_sweep [CASES [SEED]]

CASES is the size of each of the two populations.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from validation.relay_cases import PROFILES, draw, outcome, tally


def main(count=1000, seed=1):
    for title, weak in (("Both sources have 1 GVA or more", False), ("One source has under 1 GVA", True)):
        cases = list(draw(count, seed, weak))
        with ProcessPoolExecutor() as pool:
            named, times = zip(*pool.map(outcome, cases, chunksize=25), strict=True)
        print(f"{title}: {count} faults; type named in {sum(named)}")
        for name in PROFILES:
            wrong, strong, bolted = tally(cases, [time[name] for time in times])
            print(f"{name}:", *(f"  {what}: {bad} of {total}" for what, (bad, total) in wrong.items()), sep="\n")
            print(f"  median {np.median(strong):.2f} cycles for ratios up to 5; slowest bolted fault {max(bolted):.1f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
