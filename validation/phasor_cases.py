"""Simulated records for the phasor locators, clean or with the errors of the field."""

import cmath
import math
from dataclasses import replace
from functools import cache

import numpy as np

from testset.analysis.system_lines import case_of
from testset.files.toml import load
from testset.grid.instruments.chain import Instruments, load_instruments
from testset.grid.scenario import Fault, Scenario, Switching
from testset.grid.simulate import simulate
from testset.grid.system import System
from testset.location.line import TERMINALS
from testset.signals.channels import AMPS, VOLTS
from testset.signals.faults import FAULT_TYPES
from testset.signals.resample import resample
from testset.signals.waveform import Waveform

FIELD_SYSTEMS = ("line-525kv-50km", "line-525kv-400km", "line-230kv-200km", "meshed-132kv-50hz", "tee-525kv")


@cache
def system(name):
    return load(System, "system", name).value


def recorded(end, rate_hz=3840.0, start_s=0.02):
    """As a recorder with an anti-aliasing filter would have it, with no word of the inception."""
    fine = end.waveform
    count = int((fine.duration_s - start_s) * rate_hz) - 16
    samples = resample(fine.samples, fine.rate_hz, rate_hz, count, start_s)
    return replace(end, waveform=Waveform(samples, rate_hz, fine.frequency_hz), clock_s=start_s)


def clean_case(name, kind="AG", switching=(), also=(), duration_s=0.105, **fault):
    scenario = Scenario(faults=[Fault(type=kind, **fault), *also], switching=list(switching), duration_s=duration_s)
    case = case_of(simulate(system(name), scenario, 2e-5))
    return replace(case, ends=tuple(map(recorded, case.ends)))


def with_end(case, index, **changes):
    return replace(case, ends=tuple(replace(e, **changes) if k == index else e for k, e in enumerate(case.ends)))


def field_case(rng):
    """A case, with its fault's type, distance and leg.

    Each breaker parts after 2 to 4 cycles. The frequency is up to 2 % off, each of the line's constants 10 % and its
    angle 2°, and each transformer 1 % and 0.5°. Two in three have CCVTs. The ends differ in rate and start.
    """
    network = system(FIELD_SYSTEMS[rng.integers(len(FIELD_SYSTEMS))])
    nominal_hz, tee = network.frequency_hz, len(network.terminals) == 3
    speed = rng.uniform(0.98, 1.02)
    leg = int(rng.integers(3)) if tee else 0
    faulted, kind = network.lines[leg], FAULT_TYPES[rng.integers(10)]
    at_km = rng.uniform(0.01, 0.99) * faulted.length_km
    scenario = Scenario(
        faults=[Fault(type=kind, line=faulted.name, at_km=at_km, rf_ohm=30 * rng.uniform() ** 2)],
        switching=[
            Switching(action="open", terminal=terminal.name, at_s=rng.uniform(2, 4) / nominal_hz)
            for terminal in network.terminals
        ],
        angle_deg=rng.uniform(0, 360),
        duration_s=0.12,
    )
    sources = [source.model_copy(update={"angle_deg": rng.uniform(-10, 10)}) for source in network.sources]
    case = case_of(simulate(network.model_copy(update={"sources": sources, "step_s": 2e-5}), scenario))
    ends = []
    for end in case.ends:
        ccvt = (None, "reis-1", "reis-4", "reis-5", "reis-5", None)[rng.integers(6)]
        chain = load_instruments(Instruments(ccvt=ccvt, retune_ccvt=bool(ccvt)), None)
        # Playing the samples faster moves the frequency, and `_believed` moves the line's constants with it.
        fine = replace(chain.apply(end.waveform), rate_hz=end.waveform.rate_hz * speed)
        ends.append(_field_end(replace(end, waveform=fine), rng))
    true_km = case.line.reach_km(TERMINALS[leg]) - at_km if leg else at_km
    return replace(case, line=_believed(case.line, speed, rng), ends=tuple(ends)), kind, true_km, TERMINALS[leg]


def _field_end(end, rng):
    rate_hz, start_s = rng.choice([960.0, 1200.0, 1920.0, 4000.0, 6400.0]), rng.uniform(0.02, 0.05)
    late_s = rng.uniform(-1, 1, 2) * 0.5 / 360 / end.waveform.frequency_hz
    volts, amps = (recorded(end, rate_hz, start_s + late).waveform.samples for late in late_s)
    count = min(volts.shape[1], amps.shape[1])
    samples = np.vstack([volts[VOLTS, :count], amps[AMPS, :count]])
    samples *= (np.repeat(rng.uniform(0.992, 1.008, 2), 3) + rng.uniform(-0.002, 0.002, 6))[:, None]
    samples += rng.normal(size=samples.shape) * np.repeat([0.1, 0.005], 3)[:, None]
    return replace(end, waveform=Waveform(samples, rate_hz, end.waveform.frequency_hz), clock_s=start_s)


def _believed(line, speed, rng):
    turn = cmath.rect(1, math.radians(rng.uniform(-2, 2)))
    changes = {}
    for sequence in "01":
        ohm, nf = getattr(line, f"z{sequence}_ohm_per_km"), getattr(line, f"c{sequence}_nf_per_km")
        changes[f"z{sequence}_ohm_per_km"] = complex(ohm.real, ohm.imag / speed) * rng.uniform(0.9, 1.1) * turn
        changes[f"c{sequence}_nf_per_km"] = nf / speed * rng.uniform(0.9, 1.1)
    if line.tee:
        own = {"z1_ohm_per_km": None, "c1_nf_per_km": None}
        changes["tee"] = line.tee.model_copy(update={end: leg.model_copy(update=own) for end, leg in line.tee})
    return line.model_copy(update=changes)
