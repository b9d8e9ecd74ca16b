"""The travelling-wave locators on the papers' matrices of faults, and on faults drawn at random.

Run it from the checkout with `python -m benchmarks.waves_accuracy`. A declined case counts as a miss.
"""

import argparse
import time
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from testset.location.case import UnsupportedError
from testset.location.methods import WAVE_METHODS
from testset.location.waves.speed import wave_speed
from validation.wave_cases import Recorder, energisation, fault, line_of, recorded

TYPES = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")
OURS = ("tw-two-ended", "tw-one-ended")
RECORDERS = {
    "point": Recorder(),
    "mean": Recorder(mean=True),
    "filter": Recorder(cutoff_hz=8000),
    "filter, noise 0.1 %": Recorder(cutoff_hz=8000, noise_pct=0.1),
    "filter, noise 1 %": Recorder(cutoff_hz=8000, noise_pct=1),
    "filter, reis-1": Recorder(cutoff_hz=8000, ccvt="reis-1"),
    "filter, reis-4": Recorder(cutoff_hz=8000, ccvt="reis-4"),
}
FAST = {"200 kS/s": Recorder(200_000), "200 kS/s, 0.1 %": Recorder(200_000, noise_pct=0.1)}


def drawn(name, count, seed=1):
    """Random faults: each one's type, place, resistance and inception angle."""
    random, length_km = np.random.default_rng(seed), line_of(name).length_km
    for k in range(count):
        place, rf_ohm, angle_deg = random.uniform([0.01, 0, 0], [0.99, 100, 360]).tolist()
        yield TYPES[k % len(TYPES)], place * length_km, rf_ohm, angle_deg


def sets(count, seed):
    """Each has a system, its faults, its recorders and its methods."""
    # Reis counts the angle from the peak of phase A, and we from its rising zero.
    reis = product(TYPES, range(20, 200, 20), (1, 25, 50, 230), range(90, 271, 30))
    single = product(TYPES, range(25, 400, 25), (0, 10, 100), (0, 45, 90))
    two_ended = ("tw-park", "tw-wavelet", "tw-energy", "tw-two-ended")
    one_ended = ("tw-one-ended-published", "tw-one-ended")
    yield "reis", "line-230kv-200km", reis, {"point, locked": Recorder(locked=True)}, two_ended
    yield "single", "line-230kv-400km", single, {"filter": Recorder(locked=True, cutoff_hz=8500)}, one_ended
    for name in ("line-230kv-200km", "line-230kv-400km", "tower-500kv-249km", "meshed-132kv-50hz"):
        yield "random", name, drawn(name, count, seed), RECORDERS, OURS
    for name in ("ivaipora-765kv", "goshen-161kv", "tower-500kv-249km", "meshed-132kv-50hz"):
        yield "fast", name, drawn(name, count, seed), FAST, OURS
    yield "energised", "tower-500kv-249km", drawn("tower-500kv-249km", count, seed), FAST, OURS


@cache
def measured_line(name):
    """With the speed from a record of its energisation."""
    end = recorded(name, energisation(name), Recorder(200_000)).ends[0]
    return line_of(name).model_copy(update={"speed_km_per_s": wave_speed(end, line_of(name)).km_per_s})


def tried(method, case, at_km):
    """The error, the stated uncertainty and the time taken."""
    started = time.perf_counter()
    try:
        estimate = WAVE_METHODS[method].locate(case)
    except UnsupportedError:
        return np.nan, np.nan, time.perf_counter() - started
    return abs(estimate.distance_km - at_km), estimate.uncertainty_km, time.perf_counter() - started


def summary(results):
    errors, uncertainties, times = np.array(results).T
    given = errors[np.isfinite(errors)]
    if given.size == 0:
        return "all declined"
    return (
        f"n {len(errors)}  declined {len(errors) - len(given):<3} in 7.5 km {100 * np.mean(errors <= 7.5):6.2f} %  "
        f"km: mean {given.mean():6.3f} median {np.median(given):.3f} worst {given.max():7.3f}  "
        f"stated {np.nanmedian(uncertainties):.2f} holds {100 * np.sum(errors <= uncertainties) / len(given):5.1f} %  "
        f"{np.median(times) * 1e3:.2f} ms"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["reis", "single", "random", "fast", "energised"])
    parser.add_argument("--count", type=int, default=200, help="random faults on each system")
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    for group, name, faults, recorders, methods in sets(options.count, options.seed):
        if options.only not in (None, group):
            continue
        results = {key: [] for key in product(methods, recorders)}
        for seed, values in enumerate(faults):
            simulation = fault(name, *values)
            for label, recorder in recorders.items():
                case = recorded(name, simulation, recorder, recorder, seed=seed)
                if group == "energised":
                    case = replace(case, line=measured_line(name))
                for method in methods:
                    results[method, label].append(tried(method, case, values[1]))
        print(f"{group}: {name}")
        for (method, label), rows in results.items():
            print(f"  {method:<23}{label:<20}{summary(rows)}", flush=True)


if __name__ == "__main__":
    main()
