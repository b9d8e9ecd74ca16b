"""The phasor locators on seeded faults with a field record's errors: how far off they are, and whether they say so."""

import argparse
from collections import Counter, defaultdict

import numpy as np

from testset.location.auto import attempt
from testset.location.methods import PHASOR_METHODS, prepared
from validation.phasor_cases import field_case


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    rows, declined, wrong = defaultdict(list), defaultdict(Counter), Counter()
    for _ in range(arguments.cases):
        case, kind, true_km, leg = field_case(rng)
        case = prepared(case)
        if case.fault_type != kind:
            wrong["fault types"] += 1
        for name, method in PHASOR_METHODS.items():
            is_for_tee = method.records == 3
            if is_for_tee != (case.line.tee is not None):
                continue
            found = attempt(case, name)
            if found.estimate:
                error_km, uncertainty_km = abs(found.estimate.distance_km - true_km), found.estimate.uncertainty_km
                rows[name].append(np.array([error_km, uncertainty_km]) / case.line.length_km * 100)
                if name == "three-ended" and found.estimate.leg != leg:
                    wrong["legs"] += 1
            else:
                declined[name][found.reason[:60]] += 1
            if found.place in ("behind", "beyond"):
                wrong[f"off the line by {name}"] += 1
    print(f"{'% of the length':26}{'answers':>8}{'median':>8}{'95th':>8}{'worst':>8}{'median ±':>10}{'within ±':>10}")
    for name, found in rows.items():
        errors, uncertainties = np.array(found).T
        spread = "".join(f"{value:8.2f}" for value in np.percentile(errors, [50, 95, 100]))
        print(
            f"{name:26}{len(errors):8}{spread}{np.median(uncertainties):10.2f}{np.mean(errors <= uncertainties):10.1%}"
        )
    for name, reasons in declined.items():
        print(f"{name} declined: {dict(reasons)}")
    print(f"Wrong: {dict(wrong)}")


if __name__ == "__main__":
    main()
