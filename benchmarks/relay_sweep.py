"""Security, dependability and speed of zone 1 over a seeded sweep of simulated faults.

python -m benchmarks.relay_sweep [CASES [SEED]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from validation.relay_cases import PROFILES, draw, outcome, tally


def main(count=3000, seed=1):
    cases = list(draw(count, seed))
    with ProcessPoolExecutor() as pool:
        named, times = zip(*pool.map(outcome, cases, chunksize=25), strict=True)
    print(f"{count} faults; type named in {np.mean(named) * 100:.2f} %")
    for name in PROFILES:
        wrong, strong, bolted = tally(cases, [time[name] for time in times])
        print(f"{name}:", *(f"  {what}: {bad} of {total}" for what, (bad, total) in wrong.items()), sep="\n")
        print(
            f"  median {np.median(strong):.2f} cycles for ratios up to 5; slowest bolted fault {max(bolted):.1f} cycles"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
