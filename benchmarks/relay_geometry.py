"""Every healthy design against the zones' geometry, on seeded shots at random settings.

python -m benchmarks.relay_geometry [SHOTS [SEED]]

It prints each contradiction, and then the counts. The tests use seed 1.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from testset.relay.profile import HEALTHY_DESIGNS
from validation.relay_cases import PROFILES
from validation.zone_cases import STEADY_SCALES, contradictions, draw


def outcome(seed, index):
    shot = draw(seed, index)
    if shot.inside(STEADY_SCALES[0]):
        place = "inside"
    elif shot.outside(STEADY_SCALES[1]):
        place = "outside"
    else:
        place = "where healthy designs may differ"
    return shot.text, place, contradictions(shot, {name: PROFILES[name] for name in HEALTHY_DESIGNS})


def main(count=3000, seed=100):
    places, wrong = Counter(), {name: Counter() for name in HEALTHY_DESIGNS}
    with ProcessPoolExecutor() as pool:
        for index, (text, place, found) in enumerate(pool.map(partial(outcome, seed), range(count), chunksize=25)):
            places[place] += 1
            for name, contradiction in found.items():
                print(f"{index}: {name} {contradiction}. {text}")
                wrong[name][contradiction.partition(":")[0]] += 1
    print(f"{count} shots:", ", ".join(f"{shots} {place}" for place, shots in places.items()))
    for name, counts in wrong.items():
        print(f"  {name}:", ", ".join(f"{what} in {shots}" for what, shots in counts.items()) or "no contradiction")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
