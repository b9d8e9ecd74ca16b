"""Why the published one-ended wavelet method misses faults that its paper finds, one factor at a time.

Run it from the checkout with `python -m benchmarks.waves_published`. The faults, filters and limits are those of the
studies `tw-one-ended-400km` and `tw-one-ended-400km-120khz`. As in the paper, the method is told the fault's type.
"""

import argparse
from collections import Counter, defaultdict

import numpy as np

from testset.grid.simulate import simulate
from testset.location.case import Case, End, UnsupportedError
from testset.location.waves.published import modulus_maximum, one_ended
from testset.studies.matrix import load_matrix
from validation.lossless_lattice import lattice, with_resistive_sources
from validation.wave_cases import line_of

STUDIES = ("tw-one-ended-400km", "tw-one-ended-400km-120khz")
TIMINGS = {
    "greatest": lambda squares, start: start + int(squares[start : start + 3].argmax()),
    "first maximum": modulus_maximum,
    "threshold": lambda squares, start: start,
}
# The paper's Table 3, at 20 kHz.
PAPER_PCT = {"one phase to ground": 92.1, "two phases": 97.5, "two phases to ground": 93.3, "three phases": 97.0}
RULES = ("timing", "wrong end", "wrong wave", "declined")
# An answer this near is from the right wave, as the wavelet spreads a step over three samples.
SAME_WAVE_SAMPLES = 3
BEFORE_S, AFTER_S = 0.02, 0.0045


def family(kind):
    if kind.endswith("G"):
        return "one phase to ground" if len(kind) == 2 else "two phases to ground"
    return "two phases" if len(kind) == 2 else "three phases"


def records(matrices, values):
    """Each study's record of one fault on each network. Each network differs from the one before in one thing."""
    (faults,) = matrices[0].sets
    resistive = with_resistive_sources(faults.system)
    far_resistive = resistive.model_copy(update={"sources": [faults.system.sources[0], resistive.sources[1]]})
    scenario = faults.scenario(values).model_copy(update={"prefault_s": BEFORE_S + 1e-3, "duration_s": AFTER_S + 1e-3})
    solved = {"inductive sources": faults.system, "far source resistive": far_resistive, "both resistive": resistive}
    for network, system in solved.items():
        fine = simulate(system, scenario).waveform("local")
        for matrix in matrices:
            (chain,), (recorder,) = matrix.chains.values(), matrix.recorders
            yield network, matrix, recorder.record(chain.apply(fine), BEFORE_S, AFTER_S, 0.0, [])
    exact = lattice(resistive, values["type"], values["at_km"], values["rf_ohm"], values["angle_deg"], AFTER_S)
    for matrix in matrices:
        (rate_hz,), (anti_alias,) = matrix.study.recording.rate_hz, matrix.study.recording.filters
        yield "lossless, closed form", matrix, exact.record(rate_hz, BEFORE_S, AFTER_S, anti_alias.lowpass.cutoff_hz)
        yield "the same, unfiltered", matrix, exact.record(rate_hz, BEFORE_S, AFTER_S)


def outcome(case, timing, at_km, limit_km):
    """`within`, or which of the `RULES` failed."""
    try:
        found_km = one_ended(case, timing).distance_km
    except UnsupportedError:
        return "declined"
    same_wave_km = SAME_WAVE_SAMPLES * case.line.aerial_km_per_s / case.ends[0].waveform.rate_hz / 2
    if abs(found_km - at_km) <= limit_km:
        return "within"
    if abs(found_km - at_km) <= same_wave_km:
        return "timing"
    return "wrong end" if abs(case.line.length_km - found_km - at_km) <= same_wave_km else "wrong wave"


def within_pct(outcomes):
    return 100 * outcomes.count("within") / len(outcomes) if outcomes else np.nan


def report(title, rows):
    """Print each network's share within the limit, by kind of fault and half of the line, and its misses by rule."""
    print(f"\n{title}\n{'':24}{'All':>6}{'1G':>6}{'2':>6}{'2G':>6}{'3':>6}{'Near':>6}{'Far':>6}  Misses")
    for network, cases in rows.items():
        columns = [[result for _, result in cases]]
        columns += [[result for labels, result in cases if name in labels] for name in (*PAPER_PCT, "near", "far")]
        counts = Counter(columns[0])
        misses = ", ".join(f"{rule} {counts[rule]}" for rule in RULES)
        print(f"{network:24}{''.join(f'{within_pct(column):6.1f}' for column in columns)}  {misses}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--random", type=int, metavar="N", help="N faults at random places, resistances and angles")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    matrices = [load_matrix(name) for name in STUDIES]
    (faults,) = matrices[0].sets
    line, cases = line_of(faults.config.system), [faults.values(case) for case in faults.cases]
    if options.random is not None:
        types = faults.axes["type"]
        drawn = np.random.default_rng(options.seed).uniform([25, 0, 0], [375, 100, 360], (options.random, 3)).tolist()
        cases = [
            {"type": types[index % len(types)], "at_km": at_km, "rf_ohm": rf_ohm, "angle_deg": angle_deg}
            for index, (at_km, rf_ohm, angle_deg) in enumerate(drawn)
        ]

    tables = defaultdict(lambda: defaultdict(list))
    for values in cases:
        labels = (family(values["type"]), "near" if values["at_km"] <= line.length_km / 2 else "far")
        for network, matrix, record in records(matrices, values):
            case, limit_km = Case(line, (End(record),), values["type"]), matrix.study.limit_km
            for name, timing in TIMINGS.items():
                title = f"{record.rate_hz / 1e3:g} kHz, % of {len(cases)} within {limit_km:g} km, timed by: {name}"
                tables[title][network].append((labels, outcome(case, timing, values["at_km"], limit_km)))
    print("The paper, at 20 kHz: 94.6 % in all;", "; ".join(f"{name} {pct}" for name, pct in PAPER_PCT.items()))
    for title, rows in tables.items():
        report(title, rows)


if __name__ == "__main__":
    main()
