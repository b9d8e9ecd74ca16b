"""Zone 1 on series-compensated lines, over a seeded sweep of simulated faults.

python -m benchmarks.relay_compensated [CASES [SEED]]

There are CASES faults just beyond the far bus, and as many well inside the zone. A reach is a share of the line's net
impedance, with the bank's taken off where the relay measures through it.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from validation.compensated_cases import case, trips
from validation.relay_cases import PROFILES

SHAPES, REACHES = ("mho", "quadrilateral"), (0.8, 0.9)


def outcome(seed, external, index):
    drawn = case(seed, index, external)
    return {name: trips(drawn, profile, SHAPES, REACHES) for name, profile in PROFILES.items()}


def main(count=200, seed=1):
    for title, external in (("beyond the far bus", True), ("within 60 % of the net line", False)):
        with ProcessPoolExecutor() as pool:
            outcomes = list(pool.map(partial(outcome, seed, external), range(count), chunksize=10))
        print(f"Trips for {count} faults {title}")
        for name in PROFILES:
            counts = {key: sum(each[name][key] for each in outcomes) for key in outcomes[0][name]}
            print(f"  {name}:", "; ".join(f"{shape} at {reach:.0%}: {n}" for (shape, reach), n in counts.items()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
