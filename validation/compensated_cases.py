"""Seeded faults on series-compensated lines, and whether zone 1 trips for them.

A 525 kV line of 150 to 350 km has a bank of 25 to 70 % of its reactance, with a varistor or without. The bank lies at
the far end, at the near end before the VTs, or at the near end behind them. It is solved by the transient solver.
"""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from testset.grid.scenario import Fault, Scenario
from testset.grid.simulate import simulate
from testset.grid.system import System
from testset.playback.framing import Framed, frame
from testset.relay.logic.response import decide, observe
from testset.relay.settings import Settings
from testset.signals.faults import FAULT_TYPES
from testset.signals.resample import averaged
from validation.relay_cases import Z0, Z1

RATIOS, RATE_HZ = {"ct_ratio": 600.0, "vt_ratio": 4500.0}, 10_000
LINE = {"z1_ohm_per_km": Z1, "z0_ohm_per_km": Z0, "c1_nf_per_km": 13.5028, "c0_nf_per_km": 8.5697}
VARISTOR_KA = 5.4
"""The peak current at which a varistor starts to conduct."""


@dataclass(frozen=True)
class Case:
    """`place` and `net` are shares of the line: where the fault is, and what the relay measures to the far bus."""

    shot: Framed
    length_km: float
    place: float
    net: float


def case(seed, index, external):
    """A fault within a tenth of the line beyond the far bus or, if not `external`, within 60 % of the net line."""
    random = np.random.default_rng([seed, index])
    km, compensation = random.uniform(150, 350), random.uniform(0.25, 0.7)
    where = random.choice(["far", "before the VTs", "behind the VTs"])
    bank_ohm = compensation * Z1.imag * km
    bank = {"name": "bank", "microfarads": 1e6 / (2 * math.pi * 60 * bank_ohm)}
    if random.random() < 0.5:
        bank["varistor"] = {"base_kv": VARISTOR_KA * bank_ohm}
    terminal = {"name": "local", "bus": "L", "towards": "line" if where == "far" else "bank", **RATIOS}
    if where == "behind the VTs":
        terminal["voltage_bus"] = "K"
    near_half, far_half = ["L", "K"], ["K", "M"]
    line_buses, bank_buses = (near_half, far_half) if where == "far" else (far_half, near_half)

    def source(bus, angle_deg):
        z1 = cmath.rect(np.exp(random.uniform(np.log(10), np.log(120))), math.radians(86))
        return {"bus": bus, "kv": 525.0, "angle_deg": angle_deg, "z1_ohm": z1, "z0_ohm": 1.3 * z1}

    system = System(
        frequency_hz=60,
        step_s=25e-6,
        sources=[source("L", 0), source("R", random.uniform(-15, 15))],
        lines=[
            {"name": "line", "buses": line_buses, "length_km": km, **LINE},
            {"name": "beyond", "buses": ["M", "R"], "length_km": 60, **LINE},
        ],
        series_capacitors=[{**bank, "buses": bank_buses}],
        terminals=[terminal],
    )
    net = 1 if where == "behind the VTs" else 1 - compensation
    share = random.uniform(0, 0.1 if external else 0.6 * net)
    fault = Fault(
        type=str(random.choice(FAULT_TYPES)),
        line="beyond" if external else "line",
        at_km=share * km,
        rf_ohm=random.choice([0, random.uniform(0, 5)]),
    )
    scenario = Scenario(faults=[fault], angle_deg=random.uniform(0, 360), prefault_s=0.06, duration_s=0.2)
    fine = simulate(system, scenario).waveform("local")
    source = replace(fine, samples=averaged(fine.samples, fine.rate_hz, RATE_HZ), rate_hz=RATE_HZ)
    return Case(frame(source, RATE_HZ), km, 1 + share if external else share, net)


def trips(case, profile, shapes, reaches):
    """Whether zone 1 trips, for each shape and each reach, which is a share of the net line."""
    secondary_km = case.length_km * RATIOS["ct_ratio"] / RATIOS["vt_ratio"]
    line = {"z1_ohm": Z1 * secondary_km, "z0_ohm": Z0 * secondary_km}
    measured, found = None, {}
    for shape in shapes:
        for reach in reaches:
            reach_ohm = reach * case.net * abs(line["z1_ohm"])
            zone = {"name": "Z1", "shape": shape, "reach_ohm": reach_ohm, "delay_s": 0}
            if shape == "quadrilateral":
                zone |= {"resistance_ohm": 0.6 * reach_ohm, "ground_resistance_ohm": 1.5 * reach_ohm}
            settings = Settings(frequency_hz=60, line=line, zones=[zone], **RATIOS)
            if measured is None:
                measured = observe(case.shot.waveform, settings, profile)
            trip = decide(measured, {}, settings, profile).trip
            found[shape, reach] = trip is not None and trip.time_s <= case.shot.source_end_s
    return found
