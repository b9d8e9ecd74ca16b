"""Gives a source a soft start, enough pre-fault and an end at zero."""

import math
from dataclasses import dataclass

import numpy as np

from testset.errors import InputError
from testset.signals.arrays import Complexes, Floats
from testset.signals.resample import REACH, resample
from testset.signals.spans import Spans, shifted
from testset.signals.waveform import Waveform

MAX_SOURCE_S = 60.0
PREFAULT_S = 0.25
RAMP_S = 0.05
FADE_S = 0.02
REST_S = 0.03

# Whole cycles at 50 Hz and at 60 Hz, and whole samples at any round rate.
_LEAD_STEP_S = 0.1


@dataclass(frozen=True)
class Framed:
    """The ideal waveform of a whole shot. The source is unchanged between the two marks."""

    waveform: Waveform
    source_start_s: float
    source_end_s: float

    @property
    def zero_s(self) -> float:
        """What trip times count from: the inception or, without a fault, the source's first sample."""
        inception_s = self.waveform.inception_s
        return self.source_start_s if inception_s is None else inception_s

    def from_zero(self, spans: Spans) -> Spans:
        """Spans as a run record gives them: from `zero_s`, to a tenth of a microsecond."""
        return tuple((round(on - self.zero_s, 7), round(off - self.zero_s, 7)) for on, off in spans)


def frame(source: Waveform, rate_hz: float, prefault_s: float = PREFAULT_S) -> Framed:
    """`source` at `rate_hz`, after a ramp and at least `prefault_s` of steady pre-fault, and then faded out.

    Voltages and currents share one envelope, so the impedance that a relay sees stays put as they ramp.
    """
    steady_s = _check(source)
    lead_s = max(prefault_s - (source.inception_s or 0.0), 0.0) + RAMP_S
    lead_s = round(math.ceil(lead_s / _LEAD_STEP_S - 1e-9) * _LEAD_STEP_S, 6)
    end_s = lead_s + source.duration_s

    margin = math.ceil(REACH * max(1.0, source.rate_hz / rate_hz)) + 1
    before = math.ceil(lead_s * source.rate_hz) + margin
    after = math.ceil(FADE_S * source.rate_hz) + margin
    steady = source.samples[:, : math.floor(steady_s * source.rate_hz) + 1]
    cycle = _measured_cycle(steady, source.samples_per_cycle)
    extended = np.hstack(
        [
            _run_up(steady[:, : math.ceil(2 * cycle)], cycle, before),
            source.samples,
            _run_up(source.samples[:, ::-1][:, : math.ceil(cycle)], cycle, after)[:, ::-1],
        ]
    )

    count = math.ceil((end_s + FADE_S + REST_S) * rate_hz)
    samples = resample(extended, source.rate_hz, rate_hz, count, before / source.rate_hz - lead_s)
    times_s = np.arange(count) / rate_hz
    samples *= _ease(times_s / RAMP_S) * _ease(1 - (times_s - end_s) / FADE_S)
    logic = {
        name: tuple((max(on, 0.0), min(off, end_s + FADE_S)) for on, off in shifted(spans, lead_s) if on < end_s)
        for name, spans in source.logic.items()
    }
    inception_s = None if source.inception_s is None else lead_s + source.inception_s
    return Framed(Waveform(samples, rate_hz, source.frequency_hz, inception_s, logic, source.channels), lead_s, end_s)


def _check(source: Waveform) -> float:
    """How much of the source's start may be taken as steady, up to six cycles."""
    if source.duration_s > MAX_SOURCE_S:
        raise InputError(f"it lasts {source.duration_s:.4g} s, and a shot may last {MAX_SOURCE_S:g} s. Shorten it.")
    if source.samples_per_cycle < 3.9:
        raise InputError(
            f"it has {source.samples_per_cycle:.3g} samples a cycle, and playback needs 4. Use a faster record."
        )
    steady_s = source.duration_s if source.inception_s is None else source.inception_s - 1 / source.rate_hz
    if steady_s * source.frequency_hz < 1:
        raise InputError(
            f"it has {max(steady_s, 0) * 1e3:.3g} ms of pre-fault, and one whole cycle is needed to extend it. "
            "Start it earlier."
        )
    return min(steady_s, 6 / source.frequency_hz)


def _ease(fraction: Floats) -> Floats:
    return np.asarray(np.sin(np.pi / 2 * np.clip(fraction, 0, 1)) ** 2)


def _fit(rows: Floats, cycle: float, order: int) -> Complexes:
    """The amplitudes of harmonics 0 to `order`, by least squares, with the phase taken at the first sample."""
    angles = np.outer(np.arange(rows.shape[1]), np.arange(order + 1)) * (2 * np.pi / cycle)
    basis = np.hstack([np.cos(angles), -np.sin(angles)])
    # Harmonic 0 has no sine. Its column takes up any drift, which would otherwise repeat as a sawtooth.
    if rows.shape[1] >= 1.5 * cycle:
        basis[:, order + 1] = np.arange(rows.shape[1]) / cycle
    solution = np.linalg.lstsq(basis, rows.T, rcond=1e-6)[0]
    return np.asarray(solution[: order + 1] + 1j * solution[order + 1 :], np.complex128)


def _measured_cycle(steady: Floats, nominal: float) -> float:
    """Samples in a cycle of the actual frequency, from how far the fundamental turns across `steady`."""
    cycle, width = nominal, math.ceil(nominal)
    apart = steady.shape[1] - width
    if apart < nominal / 2:
        return nominal
    for _ in range(3):
        first, last = _fit(steady[:, :width], cycle, 1)[1], _fit(steady[:, apart:], cycle, 1)[1]
        slip = np.angle(np.vdot(first, last) * np.exp(-2j * np.pi * apart / cycle)) if first.any() else 0.0
        cycle = 1 / (1 / cycle + float(slip) / (2 * np.pi * apart))
    # Further off than any grid, the fit has followed the noise of a dead line.
    return cycle if abs(cycle / nominal - 1) < 0.1 else nominal


def _run_up(steady: Floats, cycle: float, count: int) -> Floats:
    """`count` samples of periodic signal that lead into `steady` with no step."""
    # In a single cycle, harmonics cannot be told from a transient.
    order = max(1, min(25, int(0.4 * cycle))) if steady.shape[1] >= 1.5 * cycle else 1
    amplitudes = _fit(steady, cycle, order)
    index = np.arange(-count, 1)
    periodic = np.real(np.polynomial.polynomial.polyval(np.exp(2j * np.pi * index / cycle), amplitudes))
    # Noise and drift keep the fit from meeting the first sample, so the difference is eased in.
    return np.asarray(periodic + np.outer(steady[:, 0] - periodic[:, -1], _ease(1 + 2 * index / cycle)))[:, :-1]
