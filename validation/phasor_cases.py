"""Simulated records for the phasor locators, clean or with the errors of the field."""

import cmath
import math
from dataclasses import replace
from functools import cache

import numpy as np

from testset.analysis.system_lines import line_of, terminals_of
from testset.errors import InputError
from testset.files.toml import load
from testset.grid.instruments.chain import Instruments, load_instruments
from testset.grid.scenario import Fault, Scenario, Switching
from testset.grid.simulate import simulate
from testset.grid.system import System
from testset.location.case import Case, End
from testset.location.line import TERMINALS
from testset.signals.channels import THREE_PHASE, per_channel
from testset.signals.faults import FAULT_TYPES
from testset.signals.resample import resample
from testset.signals.waveform import Waveform

FIELD_SYSTEMS = ("line-525kv-50km", "line-525kv-400km", "line-230kv-200km", "meshed-132kv-50hz", "tee-525kv")
# Every type but ABCG, which the locators name ABC.
FIELD_TYPES = tuple(kind for kind in FAULT_TYPES if kind != "ABCG")


@cache
def system(name):
    return load(System, "system", name).value


def case_of(simulation, name=None, terminals=None):
    """What a line's terminals see through ideal transformers, at every step and on one clock.

    The line is the one called `name`, or else the first. Distances count from the first of `terminals`.
    """
    network = simulation.system
    local = terminals[0] if terminals else None
    at_ends = terminals_of(network, name, local)
    terminals = tuple(terminals or at_ends)
    if not at_ends or terminals != at_ends[: len(terminals)]:
        raise InputError(f"the terminals at the ends of that line are, in order: {', '.join(at_ends) or 'none'}.")
    ends = tuple(
        End(simulation.waveform(terminal.name), terminal.ct_ratio, terminal.vt_ratio)
        for terminal in map(simulation.terminal, terminals)
    )
    return Case(line_of(network, name, local), ends)


def recorded(end, rate_hz=3840.0, start_s=0.02):
    """As a recorder with an anti-aliasing filter would have it, with no word of the inception."""
    fine = end.waveform
    # The last samples are left off, since the resampler's filter reaches past them.
    count = int((fine.duration_s - start_s) * rate_hz) - 16
    samples = resample(fine.samples, fine.rate_hz, rate_hz, count, start_s)
    waveform = Waveform(samples, rate_hz, fine.frequency_hz, channels=fine.channels)
    return replace(end, waveform=waveform, clock_s=start_s)


def clean_case(name, kind="AG", switching=(), also=(), duration_s=0.105, **fault):
    """A fault on a built-in system, as `recorded` at every end. `also` are further faults."""
    scenario = Scenario(faults=[Fault(type=kind, **fault), *also], switching=list(switching), duration_s=duration_s)
    case = case_of(simulate(system(name), scenario, 2e-5))
    return replace(case, ends=tuple(map(recorded, case.ends)))


def with_end(case, index, **changes):
    """The case with these fields of one end changed."""
    ends = list(case.ends)
    ends[index] = replace(ends[index], **changes)
    return replace(case, ends=tuple(ends))


def field_case(rng):
    """A case, with its fault's type, distance and leg.

    Each breaker parts after 2 to 4 cycles. The frequency is up to 2 % off, each of the line's constants 10 % and its
    angle 2°, and each transformer 1 % and 0.5°. Two in three have CCVTs. The ends differ in rate and start.
    """
    network = system(FIELD_SYSTEMS[rng.integers(len(FIELD_SYSTEMS))])
    nominal_hz, tee = network.frequency_hz, len(network.terminals) == 3
    speed = rng.uniform(0.98, 1.02)
    leg = int(rng.integers(3)) if tee else 0
    faulted, kind = network.lines[leg], FIELD_TYPES[rng.integers(len(FIELD_TYPES))]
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
    true_km = case.line.reach_km(TERMINALS[leg]) - at_km if leg > 0 else at_km
    return replace(case, line=_believed(case.line, speed, rng), ends=tuple(ends)), kind, true_km, TERMINALS[leg]


def _field_end(end, rng):
    """The end at a rate and start of its own, with its transformers' errors of angle and ratio, and with noise."""
    rate_hz, start_s = rng.choice([960.0, 1200.0, 1920.0, 4000.0, 6400.0]), rng.uniform(0.02, 0.05)
    vt_late_s, ct_late_s = rng.uniform(-1, 1, 2) * 0.5 / 360 / end.waveform.frequency_hz
    volts = recorded(end, rate_hz, start_s + vt_late_s).waveform.phase_volts
    amps = recorded(end, rate_hz, start_s + ct_late_s).waveform.phase_amps
    count = min(volts.shape[1], amps.shape[1])
    samples = np.vstack([volts[:, :count], amps[:, :count]])
    vt_gain, ct_gain = rng.uniform(0.992, 1.008, 2)
    gains = per_channel(THREE_PHASE, vt_gain, ct_gain) + rng.uniform(-0.002, 0.002, len(THREE_PHASE))
    samples *= gains[:, None]
    samples += rng.normal(size=samples.shape) * per_channel(THREE_PHASE, 0.1, 0.005)[:, None]
    return replace(end, waveform=Waveform(samples, rate_hz, end.waveform.frequency_hz), clock_s=start_s)


def _believed(line, speed, rng):
    """The line's data as its owner has them, with errors. `speed` is the true frequency over the nominal one."""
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
