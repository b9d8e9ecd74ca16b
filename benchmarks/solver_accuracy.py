"""The transient solver against ngspice: on decks of our own, and on the reference records if they are at hand.

Run it from the checkout with `python -m benchmarks.solver_accuracy`. Each figure is the worst channel's RMS difference
over the first 50 ms, in percent of its peak, with both sides filtered at 2 kHz.
"""

import sys
from pathlib import Path

import numpy as np

from testset.grid.simulate import simulate
from validation import ngspice_grid as ngspice
from validation.grid_cases import (
    FAULT_TYPES,
    SAMAMBAIA_CASES,
    as_samambaia_record,
    channels,
    differences_pct,
    reference,
    scenario,
    system,
)

SHARED = Path(__file__).resolve().parents[2] / "shared"
# At our own step, ngspice would share our error of integration.
FINE_STEP_S = 2e-6


def own_cases():
    name = "line-230kv-200km"
    print(f"{name}. ngspice steps by 2 µs, and the columns give our segments a stretch and its own.")
    print(f"{'Fault':<6}{'km':>5}{'Ω':>4}{'Angle':>7}{'3/3':>7}{'3/12':>7}{'6/12':>7}")
    for k, kind in enumerate(FAULT_TYPES):
        at_km, rf_ohm, angle_deg = 15 + 17 * k, (1, 10, 50)[k % 3], 90 + 35 * k
        case = scenario({"type": kind, "at_km": at_km, "rf_ohm": rf_ohm}, angle_deg=angle_deg, prefault_s=0.005)
        ours = channels(simulate(system(name), case))
        decks = (ngspice.Deck(system(name, every_line={"segments": n}), case, FINE_STEP_S, 0.04) for n in (3, 12))
        coarse, fine = (deck.sampled(5e-6) for deck in decks)
        finer = channels(simulate(system(name, every_line={"segments": 6}), case))
        pairs = ((ours, coarse), (ours, fine), (finer, fine))
        figures = (differences_pct(*pair, 200_000, 0.005).max() for pair in pairs)
        print(f"{kind:<6}{at_km:>5}{rf_ohm:>4}{angle_deg % 360:>7}", *(f"{pct:>6.2f}" for pct in figures), flush=True)


def long_line():
    name, case = "line-525kv-400km", scenario({"type": "AG", "at_km": 300, "rf_ohm": 10}, prefault_s=0.05)
    fine = ngspice.Deck(system(name, every_line={"segments": 24}), case, 5e-6, 0.05).sampled(5e-6)
    print(f"\n{name}, AG at 300 km, against ngspice with 24 segments a stretch:")
    for segments in (3, 6, 12):
        ours = channels(simulate(system(name, every_line={"segments": segments}), case))
        print(f"  ours with {segments}: {differences_pct(ours, fine, 200_000, 0.05).max():.2f}")
    if SHARED.is_dir():
        records = np.vstack([reference(SHARED, f"line-525kv-ag-300km-{end}") for end in ("local", "remote")])
        ours = channels(simulate(system(name), case))
        print(
            f"  ours with 3, against the reference records: {differences_pct(ours, records, 200_000, 0.05).max():.2f}"
        )


def samambaia():
    network = system("samambaia-500kv")
    # A probe of what the reference records leave unstated. The built-in system keeps the paper's spark gap.
    no_spark_gap = system("samambaia-500kv", {"series_capacitors.0.protection.damping.sparkover_kv": 0})
    print("\nsamambaia-500kv. After the first two columns, each is against the reference record.")
    titles = ("10 µs/deck", "5 µs/deck", "Ours raw", "Ours 8 kHz", "Deck raw", "Deck 8 kHz", "No spark gap")
    print(f"{'Case':<7}", *(f"{title:>12}" for title in titles))
    for name, fault in SAMAMBAIA_CASES.items():
        case, step_s = scenario(fault, prefault_s=0.1), network.step_s
        ours, deck = channels(simulate(network, case)), ngspice.Deck(network, case, 5e-6, 0.15).sampled(step_s)
        finer = channels(simulate(network, case, step_s / 2))[:, ::2]
        figures = [differences_pct(rows, deck, 1 / step_s, 0.1) for rows in (ours, finer)]
        if SHARED.is_dir():
            record, probe = reference(SHARED, f"samambaia-{name}"), channels(simulate(no_spark_gap, case))
            for rows, recorder in ((ours, False), (ours, True), (deck, False), (deck, True), (probe, True)):
                figures.append(differences_pct(as_samambaia_record(rows, step_s, recorder), record, 20_000, 0.1))
        print(f"{name:<7}", *(f"{pct.max():>12.2f}" for pct in figures), flush=True)


if __name__ == "__main__":
    if not ngspice.INSTALLED:
        sys.exit("ngspice is not installed.")
    if not SHARED.is_dir():
        print("The reference records are left out, as ../shared is absent.")
    own_cases()
    long_line()
    samambaia()
