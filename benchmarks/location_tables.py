"""The phasor locators on the cases of Tables 4.3 to 4.10 of Pereira 1999, beside that paper's answers.

Each fault lasts six cycles and is recorded at 3,840 S/s through ideal transformers.
"""

import cmath
import math
from collections import defaultdict
from dataclasses import replace
from itertools import product

from testset.files.toml import load
from testset.grid.scenario import Fault, Scenario
from testset.grid.simulate import simulate
from testset.grid.system import System
from testset.location.methods import METHODS, prepared
from testset.signals.resample import resample
from testset.signals.waveform import Waveform
from validation.phasor_cases import case_of

RATE_HZ = 3840.0
SHORT, LONG, TEE = "line-525kv-50km", "line-525kv-400km", "tee-525kv"
USUAL_KM = {SHORT: 35, LONG: 300}
PLACES_KM = {SHORT: (0, 5, 15, 25, 35, 45, 50), LONG: (0, 20, 100, 200, 300, 380, 400)}
TYPES = ("ABC", "AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG")
# The paper's Takagi distances, for AG and ABC on the short line and then on the long one.
TAKAGI_KM = {
    "4.3": (
        (0.07, 4.98, 15.14, 25.41, 35.87, 46.80, 52.67),
        (0.18, 4.96, 15.30, 25.77, 36.44, 47.38, 53.01),
        (0.09, 19.93, 100.00, 200.26, 301.37, 388.51, 417.73),
        (0.20, 19.83, 100.01, 200.49, 302.18, 389.57, 415.78),
    ),
    "4.4": (
        (35.00, 35.87, 36.72, 37.55, 38.35),
        (35.00, 36.44, 37.80, 39.09, 40.31),
        (300.07, 301.37, 302.64, 303.87, 305.07),
        (300.01, 302.18, 304.27, 306.29, 308.23),
    ),
    "4.6": (
        (35.81, 35.83, 35.87, 35.95),
        (36.22, 36.30, 36.44, 36.68),
        (301.75, 301.61, 301.37, 300.85),
        (302.74, 302.54, 302.18, 301.34),
    ),
    "4.7": (
        (37.89, 35.87, 33.84, 31.85),
        (39.79, 36.44, 33.09, 29.87),
        (302.57, 301.37, 300.18, 299.05),
        (304.27, 302.18, 300.12, 298.16),
    ),
}
TAKAGI_BY_TYPE_KM = {
    SHORT: (36.44, 35.87, 35.87, 35.87, 35.73, 35.73, 35.73, 34.24, 34.24, 34.23),
    LONG: (302.18, 301.37, 301.40, 301.41, 301.08, 301.16, 301.10, 298.75, 298.76, 298.74),
}
VARIED = {
    "4.4": ("rf_ohm", (0, 10, 20, 30, 40)),
    "4.6": ("source_pct", (20, 50, 100, 200)),
    "4.7": ("source_deg", (90, 80, 70, 60)),
}


def recorded(name, kind, at_km, rf_ohm=10, source_pct=100, source_deg=None, delays_deg=()):
    """The other ends' samples are late by `delays_deg`, which their clocks do not show."""
    system = load(System, "system", name).value
    source = system.sources[0]
    impedances = {
        key: cmath.rect(abs(ohm) * source_pct / 100, math.radians(source_deg) if source_deg else cmath.phase(ohm))
        for key, ohm in zip(("z1_ohm", "z0_ohm"), source.impedances, strict=True)
    }
    system = system.model_copy(update={"sources": [source.model_copy(update=impedances), *system.sources[1:]]})
    fault = Fault(type=kind, at_km=at_km, rf_ohm=rf_ohm)
    case = case_of(simulate(system, Scenario(faults=[fault], duration_s=0.125)))
    ends = []
    for end, degrees in zip(case.ends, (0, *delays_deg, 0, 0), strict=False):
        fine = end.waveform
        samples = resample(fine.samples, fine.rate_hz, RATE_HZ, round(0.175 * RATE_HZ), 0.025 - degrees / 360 / 60)
        ends.append(replace(end, waveform=Waveform(samples, RATE_HZ, fine.frequency_hz, channels=fine.channels)))
    return prepared(replace(case, ends=tuple(ends)))


def cases():
    """Each one's table, its keys for `recorded`, and the paper's Takagi distance."""
    for table, rows in TAKAGI_KM.items():
        for (name, kind), theirs in zip(product((SHORT, LONG), ("AG", "ABC")), rows, strict=True):
            key, values = VARIED.get(table, ("at_km", PLACES_KM[name]))
            for value, km in zip(values, theirs, strict=True):
                yield table, {"name": name, "kind": kind, "at_km": USUAL_KM[name], key: value}, km
    for name, theirs in TAKAGI_BY_TYPE_KM.items():
        for kind, km in zip(TYPES, theirs, strict=True):
            yield "4.5", {"name": name, "kind": kind, "at_km": USUAL_KM[name]}, km
    for degrees in range(0, 360, 45):
        yield "4.8", {"name": LONG, "kind": "AG", "at_km": 300, "delays_deg": (degrees,)}, None
    for kind, at_km in product(("AG", "ABC"), PLACES_KM[LONG]):
        yield "4.9", {"name": TEE, "kind": kind, "at_km": at_km}, None
    for delays in product((45, 90, 180, 270), repeat=2):
        yield "4.10", {"name": TEE, "kind": "AG", "at_km": 300, "delays_deg": delays}, None


def main():
    worst_pct, counts, wrong_types = defaultdict(float), defaultdict(int), 0
    print(f"{'Table':6}{'Case':50}{'any clock':>10}{'one clock':>10}{'matrix':>10}{'takagi':>10}{'paper':>10}")
    for table, keys, theirs in cases():
        case = recorded(**keys)
        exact = "three-ended" if case.line.tee else "two-ended"
        methods = [exact] if "delays_deg" in keys else [exact, f"{exact}-synchronised"]
        distances_km = [METHODS[method].locate(case).distance_km for method in methods]
        for method, km in zip(methods, distances_km, strict=True):
            error_pct = abs(km - keys["at_km"]) / case.line.length_km * 100
            worst_pct[table, method] = max(worst_pct[table, method], error_pct)
            counts[table, method] += 1
        if case.fault_type != keys["kind"]:
            wrong_types += 1
        if theirs is not None:
            distances_km += [METHODS[method].locate(case).distance_km for method in ("matrix", "takagi")]
            distances_km.append(theirs)
        figures = "".join(f"{km:10.2f}" for km in distances_km)
        print(f"{table:6}{' '.join(map(str, keys.values())):50}{figures}")
    print()
    for (table, method), error_pct in worst_pct.items():
        print(f"Table {table:5}{method:26}{counts[table, method]:3} cases, worst {error_pct:.3f} % of the length")
    print(f"Fault types named wrongly: {wrong_types}")


if __name__ == "__main__":
    main()
