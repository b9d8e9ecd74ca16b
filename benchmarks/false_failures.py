"""Generates plans for random settings, and counts the steps that rightly set relays fail.

python -m benchmarks.false_failures [FIRST_SEED] [COUNT] [OTHER_DESIGNS]

Each plan is played, behind a perfect amplifier and with every contact wired, into each built-in healthy design and into
that many designs drawn at random.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from testset.plans.assess.expectation import healthy_designs
from validation.acceptance_trials import false_failures, generated_job, random_design, random_settings


def trial(others, seed):
    designs = dict(healthy_designs())
    designs |= {f"random {number}": random_design(number) for number in range(seed * others, (seed + 1) * others)}
    return seed, list(designs), *false_failures(generated_job(random_settings(seed)), designs)


def main(first_seed=0, count=32, others=2):
    played, failed, plans, failed_plans = Counter(), Counter(), Counter(), Counter()
    with ProcessPoolExecutor() as pool:
        for seed, designs, failures, steps in pool.map(partial(trial, others), range(first_seed, first_seed + count)):
            print(f"settings {seed}: {steps} steps", *(": ".join(each) for each in failures), sep="\n  ", flush=True)
            for design in designs:
                group = "random designs" if design.startswith("random") else design
                wrong = sum(name == design for name, _, _ in failures)
                played[group] += steps
                failed[group] += wrong
                plans[group] += 1
                failed_plans[group] += wrong > 0
    for group in played:
        print(
            f"{group}: {failed[group]} of {played[group]} steps failed, in {failed_plans[group]} of {plans[group]} runs"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
