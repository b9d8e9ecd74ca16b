"""Transformers, inrush, branches, bus capacitors and coupled lines against ngspice decks of the physical circuits.

Run it from the checkout with `python -m benchmarks.solver_parts`. The measure is that of `solver_accuracy`. ngspice
steps by 2 µs and we by 5. The last column leaves the part out on our side, to show what the measure can see.
"""

import sys

from validation import ngspice_grid as ngspice
from validation import part_cases as cases
from validation.ngspice_phases import WIRING

# At our own step, ngspice would share our error of integration.
FINE = {"step_s": 2e-6}
LINE_KM = 80
LADDER = FINE | {"section_km": 2}


def report(title, network, *faults, without=None, deck=FINE, **keys):
    systems = [network, without] if without else [network]
    figures = cases.each_against_ngspice_pct(systems, faults, deck, keys)
    print(f"{title:<44}", *(f"{pct:>7.2f}" for pct in figures), flush=True)


def transformers():
    for group in WIRING:
        earthing = {"neutral_ohm": "3+2j"} if "yn" in group else {}
        network = cases.substation(cases.transformer(group, low=earthing))
        report(f"{group}, BG on the low side", network, {"type": "BG", "bus": "L", "rf_ohm": 2})
        report(f"{group}, CAG on the high side", network, {"type": "CAG", "bus": "H", "rf_ohm": 5})


def inrush():
    for group in ("YNd1", "YNyn0", "Dyn11", "Yd5", "Yyn0", "YNyn0d1"):
        report(f"{group}, inrush", cases.unloaded(group), **cases.energising())
        staggered = cases.energising((-0.6, 0.6, 0), (0, 0.002, 0.005), angle_deg=140)
        report(f"{group}, inrush with poles 2 and 5 ms late", cases.unloaded(group), **staggered)


def branches_and_lines():
    for kind in ("AG", "BC"):
        report(f"Branch and capacitor, {kind}", cases.feeder(), {"type": kind, "bus": "L", "rf_ohm": 10})
    untransposed = LADDER | {"matrices": {"one": cases.opendss_matrices(cases.TOWER)}}
    for kind, at_km in (("AG", 56), ("BCG", 24)):
        fault = {"type": kind, "at_km": at_km, "rf_ohm": 5}
        plain = cases.untransposed(LINE_KM, transposed=True)
        report(f"Untransposed, {kind}", cases.untransposed(LINE_KM), fault, without=plain, deck=untransposed)
        plain = cases.double_circuit(LINE_KM, couplings=[])
        report(f"Double circuit, {kind}", cases.double_circuit(LINE_KM), fault, without=plain, deck=LADDER)


if __name__ == "__main__":
    if not ngspice.INSTALLED:
        sys.exit("ngspice is not installed.")
    inrush()
    branches_and_lines()
    transformers()
