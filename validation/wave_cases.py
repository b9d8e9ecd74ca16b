"""Simulated faults as a recorder would see them, for the travelling-wave benchmarks and tests."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from testset.grid.instruments.chain import Instruments, load_instruments
from testset.location.case import Case, End
from testset.location.line import LineConstants
from testset.signals.channels import AMPS, THREE_PHASE, VOLTS
from testset.signals.waveform import Waveform
from validation.grid_cases import run, system

network = cache(system)


@dataclass(frozen=True)
class Recorder:
    """A locked clock takes a sample at the inception. `noise_pct` is of the RMS before the fault."""

    rate_hz: float = 20_000
    mean: bool = False
    locked: bool = False
    noise_pct: float = 0.0
    ccvt: str | None = None
    cutoff_hz: float | None = None

    def end(self, fine, random):
        """The record of `fine`, and the time of its first sample. The rate must divide that of `fine`."""
        fine = fine.on_channels(THREE_PHASE)
        before = round(fine.inception_s * fine.rate_hz)
        width = round(fine.rate_hz / self.rate_hz)
        skipped = before % width if self.locked else int(random.integers(width))
        samples = _chain(self.ccvt, self.cutoff_hz).apply(fine).samples[:, skipped:]
        blocks = samples[:, : samples.shape[1] // width * width].reshape(len(samples), -1, width)
        if self.mean:
            samples, first = blocks.mean(axis=2), skipped + (width - 1) / 2
        else:
            samples, first = blocks[:, :, 0].copy(), skipped
        if self.noise_pct > 0:
            for rows in (VOLTS, AMPS):
                rms = np.sqrt(np.mean(fine.samples[rows, :before] ** 2))
                samples[rows] += random.normal(0, self.noise_pct / 100 * rms, samples[rows].shape)
        return Waveform(samples, fine.rate_hz / width, fine.frequency_hz), first / fine.rate_hz


@cache
def _chain(ccvt, cutoff_hz):
    lowpass = {"kind": "butterworth", "order": 2, "cutoff_hz": cutoff_hz} if cutoff_hz else None
    keys = {"ccvt": ccvt, "retune_ccvt": bool(ccvt), "filter": lowpass}
    return load_instruments(Instruments.model_validate(keys), None)


@cache
def line_of(name):
    """The first line's constants at the power frequency."""
    frequency_hz, data = network(name).frequency_hz, network(name).lines[0]
    keys = {"format": 1, "length_km": data.length_km, "frequency_hz": frequency_hz}
    for sequence, mode in enumerate(data.modes(frequency_hz)):
        ohms = complex(mode.series_ohm_per_km(frequency_hz))
        keys[f"z{sequence}_ohm_per_km"] = f"{ohms.real}+{ohms.imag}j"
        keys[f"c{sequence}_nf_per_km"] = mode.c_f_per_km * 1e9
    return LineConstants.model_validate(keys)


def reflection(surge_ohm, beyond_ohm):
    """The reflection coefficient of a voltage wave that meets `beyond_ohm` (Medeiros 2017, section 3.1)."""
    return 1 - 2 * surge_ohm / (surge_ohm + beyond_ohm)


def refraction(surge_ohm, beyond_ohm):
    """The voltage at the junction, which is also the wave that goes on."""
    return 1 + reflection(surge_ohm, beyond_ohm)


def fault_reflection(surge_ohm, fault_ohm):
    """The coefficient at a fault, where its resistance in this mode stands in parallel with the rest of the line."""
    return -surge_ohm / (surge_ohm + 2 * fault_ohm)


def fault(name, kind, at_km, rf_ohm=10, angle_deg=90, duration_s=0.008):
    """A simulated fault on a built-in system, after 1.2 cycles."""
    place = {"type": kind, "at_km": at_km, "rf_ohm": rf_ohm}
    return run(
        network(name), place, angle_deg=angle_deg, prefault_s=1.2 / network(name).frequency_hz, duration_s=duration_s
    )


def energisation(name, angle_deg=70):
    """A simulation of the local end closing onto the dead line, with the remote end open."""
    closing = [{"action": "close", "terminal": "local", "at_s": 0}]
    keys = {"open_at_start": ["local", "remote"], "angle_deg": angle_deg, "duration_s": 0.006}
    return run(network(name), switching=closing, **keys)


def recorded(name, simulation, *recorders, seed=0):
    """The first terminals, one for each recorder, with neither an inception nor a fault type."""
    random, ends = np.random.default_rng(seed), []
    for terminal, recorder in zip(simulation.system.terminals, recorders, strict=False):
        waveform, clock_s = recorder.end(simulation.waveform(terminal.name), random)
        ends.append(End(waveform, terminal.ct_ratio, terminal.vt_ratio, clock_s))
    return Case(line_of(name), tuple(ends))
