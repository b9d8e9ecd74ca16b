"""The published results of Pinheiro 2021 for its whole grid, and our measure of a fault level."""

import numpy as np

from testset.grid.system import Branch, Terminal
from validation.grid_cases import run, times_s

# Table 6.1 in kiloamperes, by bus and fault: from PSCAD, whose model Appendix B describes, and from ANAFAS.
TABLE_6_1_KA = {
    ("SM500", "AG"): (24.119, 24.449), ("SM500", "ABCG"): (25.300, 26.057),
    ("SB500", "AG"): (21.942, 19.894), ("SB500", "ABCG"): (23.645, 24.095),
    ("LU500", "AG"): (16.3765, 15.896), ("LU500", "ABCG"): (22.235, 21.895),
    ("RG500", "AG"): (9.76585, 10.506), ("RG500", "ABCG"): (19.728, 19.168),
    ("EB500", "AG"): (23.294, 23.479), ("EB500", "ABCG"): (25.064, 25.119),
    ("NP500", "AG"): (20.806, 20.821), ("NP500", "ABCG"): (25.459, 25.207),
    ("IT500", "AG"): (31.365, 30.201), ("IT500", "ABCG"): (31.724, 30.948),
}  # fmt: skip
# Table 6.26 in milliseconds, by shot. None is no trip.
TABLE_6_26_MS = {
    "z1-ag": 9.1, "z1-ab": 10.3, "z1-abg": 10.1, "z1-abc": 8.7,
    "z2-ag": 414, "z2-ab": None, "z2-abg": None, "z2-abc": 17.2,
    "pott-ag": 14.2, "pott-ab": 18.1, "pott-abg": 18.1, "pott-abc": 13.8,
}  # fmt: skip


def fault_level_ka(system, bus, kind, duration_s=0.3):
    """The RMS current in phase A of a bolted fault, from the transient solver.

    It is the power-frequency part of the last two thirds of the run. A Hann window keeps out the DC offset and the
    subsynchronous currents, which this grid is slow to damp.
    """
    lead = Branch(name="lead", buses=[bus, "fault"], z1_ohm="0.0001")
    meter = Terminal(name="meter", bus=bus, towards="lead", ct_ratio=1, vt_ratio=1)
    metered = system.model_copy(update={"branches": [*system.branches, lead], "terminals": [meter]})
    simulation = run(metered, {"type": kind, "bus": "fault"}, prefault_s=0.001, duration_s=duration_s)
    settled = times_s(simulation) > duration_s / 3
    turning = np.exp(-2j * np.pi * system.frequency_hz * times_s(simulation)[settled])
    peak_a = 2 * np.average(simulation.primary["meter"][3, settled] * turning, weights=np.hanning(len(turning)))
    return abs(peak_a) / np.sqrt(2) / 1e3
