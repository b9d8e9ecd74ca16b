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
    SAMAMBAIA_CASES,
    TWO_ENDED,
    as_samambaia_record,
    channels,
    differences_pct,
    reference,
    samambaia_as_recorded,
    scenario,
    system,
)

SHARED = Path(__file__).resolve().parents[2] / "shared"
# At our own step, ngspice would share our error of integration.
FINE_STEP_S = 2e-6
FINE = {"segments": 24}
# Type, share of the line and inception angle. Of eleven faults of every type along these lines, these three differ
# most from our own solution at a tenth of the step.
HARDEST_FAULTS = (("AG", 0.075, 90), ("AB", 0.33, 195), ("ABC", 0.84, 45))


def two_ended(name, their_step_s):
    """Our default segments against a finely divided line."""
    network, figures = system(name), []
    for kind, share, angle_deg in HARDEST_FAULTS:
        fault = {"type": kind, "at_km": share * network.lines[0].length_km, "rf_ohm": 1}
        case, step_s = scenario(fault, angle_deg=angle_deg, prefault_s=0.005), network.step_s
        theirs = ngspice.Deck(system(name, every_line=FINE), case, their_step_s, 0.1).sampled(step_s)
        figures.append(differences_pct(channels(simulate(network, case)), theirs, 1 / step_s, 0.005).max())
    print(f"{name:<20}", *(f"{pct:>6.2f}" for pct in figures), flush=True)


def long_line():
    case = scenario({"type": "AG", "at_km": 300, "rf_ohm": 10}, prefault_s=0.05)
    records = np.vstack([reference(SHARED, f"line-525kv-ag-300km-{end}") for end in ("local", "remote")])
    print()
    for segments in (None, 3):
        ours = channels(simulate(system("line-525kv-400km", every_line={"segments": segments}), case))
        pct = differences_pct(ours, records, 200_000, 0.05).max()
        print(f"line-525kv-400km with {segments or 'default'} segments, against its records: {pct:.2f}")


def samambaia():
    network = system("samambaia-500kv")
    print("\nsamambaia-500kv against a deck with the same segments, and as recorded against the record.")
    print(f"{'Case':<7}", *(f"{title:>12}" for title in ("10 µs/deck", "5 µs/deck", "Record")))
    for name, fault in SAMAMBAIA_CASES.items():
        case, step_s = scenario(fault, prefault_s=0.1), network.step_s
        ours, deck = channels(simulate(network, case)), ngspice.Deck(network, case, 5e-6, 0.15).sampled(step_s)
        finer = channels(simulate(network, case, step_s / 2))[:, ::2]
        figures = [differences_pct(rows, deck, 1 / step_s, 0.1) for rows in (ours, finer)]
        if SHARED.is_dir():
            recorded = as_samambaia_record(channels(simulate(samambaia_as_recorded(), case)), step_s)
            figures.append(differences_pct(recorded, reference(SHARED, f"samambaia-{name}"), 20_000, 0.1))
        print(f"{name:<7}", *(f"{pct.max():>12.2f}" for pct in figures), flush=True)


if __name__ == "__main__":
    if not ngspice.INSTALLED:
        sys.exit("ngspice is not installed.")
    if not SHARED.is_dir():
        print("The reference records are left out, as ../shared is absent.")
    for ngspice_step_s in (5e-6, FINE_STEP_S):
        print(f"Against ngspice at {ngspice_step_s * 1e6:g} µs, with up to {FINE['segments']} segments a stretch.")
        print(" " * 20, *(f"{kind:>6}" for kind, _, _ in HARDEST_FAULTS))
        for two_ended_name in TWO_ENDED:
            two_ended(two_ended_name, ngspice_step_s)
    if SHARED.is_dir():
        long_line()
    samambaia()
