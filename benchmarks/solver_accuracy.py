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


def two_ended(name):
    """Eleven faults, of every type and along the whole line, with the default segments and with three."""
    network, worst = system(name), np.zeros(2)
    for k, kind in enumerate(FAULT_TYPES):
        at_km = network.lines[0].length_km * (15 + 17 * k) / 200
        fault = {"type": kind, "at_km": at_km, "rf_ohm": (1, 10, 50)[k % 3]}
        case = scenario(fault, angle_deg=90 + 35 * k, prefault_s=0.005)
        theirs = ngspice.Deck(system(name, every_line=FINE), case, FINE_STEP_S, 0.04).sampled(network.step_s)
        for column, keys in enumerate(({}, {"segments": 3})):
            ours = channels(simulate(system(name, every_line=keys), case))
            worst[column] = max(worst[column], differences_pct(ours, theirs, 1 / network.step_s, 0.005).max())
    print(f"{name:<20}{worst[0]:>8.2f}{worst[1]:>8.2f}", flush=True)


def long_line():
    case = scenario({"type": "AG", "at_km": 300, "rf_ohm": 10}, prefault_s=0.05)
    records = np.vstack([reference(SHARED, f"line-525kv-ag-300km-{end}") for end in ("local", "remote")])
    ours = channels(simulate(system("line-525kv-400km"), case))
    print(f"\nline-525kv-400km against its records: {differences_pct(ours, records, 200_000, 0.05).max():.2f}")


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
    print(f"The worst of eleven faults, against ngspice with {FINE['segments']} segments on each side of the fault.")
    print(f"{'Our segments':<20}{'Default':>8}{'Three':>8}")
    for two_ended_name in TWO_ENDED:
        two_ended(two_ended_name)
    if SHARED.is_dir():
        long_line()
    samambaia()
