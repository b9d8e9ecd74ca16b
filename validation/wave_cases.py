"""Simulated faults as a recorder would see them, for the travelling-wave benchmarks and tests."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from testset.grid.instruments.chain import Instruments, load_instruments
from testset.location.case import Case, End
from testset.location.line import LineConstants
from testset.signals.channels import AMPS, VOLTS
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
        before = round(fine.inception_s * fine.rate_hz)
        width = round(fine.rate_hz / self.rate_hz)
        skipped = before % width if self.locked else int(random.integers(width))
        samples = _chain(self.ccvt, self.cutoff_hz).apply(fine).samples[:, skipped:]
        blocks = samples[:, : samples.shape[1] // width * width].reshape(6, -1, width)
        samples = blocks.mean(axis=2) if self.mean else blocks[:, :, 0].copy()
        for rows in (VOLTS, AMPS) if self.noise_pct else ():
            rms = np.sqrt(np.mean(fine.samples[rows, :before] ** 2))
            samples[rows] += random.normal(0, self.noise_pct / 100 * rms, samples[rows].shape)
        clock_s = (skipped + self.mean * (width - 1) / 2) / fine.rate_hz
        return Waveform(samples, fine.rate_hz / width, fine.frequency_hz), clock_s


@cache
def _chain(ccvt, cutoff_hz):
    lowpass = cutoff_hz and {"kind": "butterworth", "order": 2, "cutoff_hz": cutoff_hz}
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


def fault(name, kind, at_km, rf_ohm=10, angle_deg=90, duration_s=0.008):
    place = {"type": kind, "at_km": at_km, "rf_ohm": rf_ohm}
    return run(
        network(name), place, angle_deg=angle_deg, prefault_s=1.2 / network(name).frequency_hz, duration_s=duration_s
    )


def energisation(name, angle_deg=70):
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
