"""Gives a source a soft start, enough pre-fault and an end at zero."""

import math
from dataclasses import dataclass

import numpy as np

from testset.errors import InputError
from testset.signals.arrays import Complexes, Floats
from testset.signals.resample import KERNEL_HALF_WIDTH, resample
from testset.signals.spans import Spans, shifted
from testset.signals.states import StateWaveform
from testset.signals.waveform import Waveform

MAX_SOURCE_S = 60.0
PREFAULT_S = 0.25
RAMP_S = 0.05
"""The soft start."""
FADE_S = 0.02
REST_S = 0.03
"""The time at zero that ends a shot, while the contacts are still watched."""

# Whole cycles at 50 Hz and at 60 Hz, and whole samples at any round rate.
_LEAD_STEP_S = 0.1
# Four, with a small margin.
_LEAST_SAMPLES_PER_CYCLE = 3.9
_MOST_STEADY_CYCLES = 6
# In a single cycle, neither harmonics nor drift can be told from a transient.
_CYCLES_FOR_HARMONICS = 1.5
_HIGHEST_HARMONIC = 25
# The share of the sample rate up to which the resampler is flat.
_FLAT_BAND = 0.4
# Further off nominal than any grid, a measured frequency has followed the noise of a dead line.
_MOST_OFF_NOMINAL = 0.1


@dataclass(frozen=True)
class Framed:
    """The ideal waveform of a whole shot. The source is unchanged between the two marks."""

    waveform: Waveform
    source_start_s: float
    source_end_s: float
    harmonics: tuple[int, ...] = ()
    """The orders that the source was typed with."""

    @property
    def zero_s(self) -> float:
        """What trip times count from: the inception or, without a fault, the source's first sample."""
        inception_s = self.waveform.inception_s
        return self.source_start_s if inception_s is None else inception_s

    def from_zero(self, spans: Spans) -> Spans:
        """Spans as a run record gives them: from `zero_s`, to a tenth of a microsecond."""
        return tuple((round(on - self.zero_s, 7), round(off - self.zero_s, 7)) for on, off in spans)


def lead_in_s(inception_s: float | None, prefault_s: float) -> float:
    """How long `frame` plays before a source with that inception: the soft start, and any pre-fault that it lacks."""
    least_s = max(prefault_s - (inception_s or 0.0), 0.0) + RAMP_S
    return round(math.ceil(least_s / _LEAD_STEP_S - 1e-9) * _LEAD_STEP_S, 6)


def frame(source: Waveform, rate_hz: float, prefault_s: float = PREFAULT_S) -> Framed:
    """`source` at `rate_hz`, after a ramp and at least `prefault_s` of steady pre-fault, and then faded out.

    Voltages and currents share one envelope, so the impedance that a relay sees stays put as they ramp.
    """
    _check_playable(source)
    lead_s = lead_in_s(source.inception_s, prefault_s)
    end_s = lead_s + source.duration_s

    margin = math.ceil(KERNEL_HALF_WIDTH * max(1.0, source.rate_hz / rate_hz)) + 1
    before = math.ceil(lead_s * source.rate_hz) + margin
    after = math.ceil(FADE_S * source.rate_hz) + margin
    extended = _extended(source, before, after)

    count = math.ceil((end_s + FADE_S + REST_S) * rate_hz)
    samples = resample(extended, source.rate_hz, rate_hz, count, before / source.rate_hz - lead_s)
    times_s = np.arange(count) / rate_hz
    samples *= ease(times_s / RAMP_S) * ease(1 - (times_s - end_s) / FADE_S)
    logic = {
        name: tuple((max(on, 0.0), min(off, end_s + FADE_S)) for on, off in shifted(spans, lead_s) if on < end_s)
        for name, spans in source.logic.items()
    }
    inception_s = None if source.inception_s is None else lead_s + source.inception_s
    states = source.states if isinstance(source, StateWaveform) else ()
    harmonics = tuple(sorted({order for state in states for order in state.orders}))
    waveform = Waveform(samples, rate_hz, source.frequency_hz, inception_s, logic, source.channels)
    return Framed(waveform, lead_s, end_s, harmonics)


def _check_playable(source: Waveform) -> None:
    if source.duration_s > MAX_SOURCE_S:
        raise InputError(f"it lasts {source.duration_s:.4g} s, and a shot may last {MAX_SOURCE_S:g} s. Shorten it.")
    if source.samples_per_cycle < _LEAST_SAMPLES_PER_CYCLE:
        raise InputError(
            f"it has {source.samples_per_cycle:.3g} samples a cycle, and playback needs 4. Use a faster record."
        )
    prefault_s = _own_prefault_s(source)
    if prefault_s * source.frequency_hz < 1:
        raise InputError(
            f"it has {max(prefault_s, 0) * 1e3:.3g} ms of pre-fault, and one whole cycle is needed to extend it. "
            "Start it earlier."
        )


def _own_prefault_s(source: Waveform) -> float:
    """How much of the source's start may be taken as steady."""
    if source.inception_s is None:
        return source.duration_s
    return source.inception_s - 1 / source.rate_hz


def _extended(source: Waveform, before: int, after: int) -> Floats:
    """The source's samples, with its first two cycles continued backwards and its last cycle continued forwards."""
    if isinstance(source, StateWaveform):
        return source.extended(before, after)
    steady_s = min(_own_prefault_s(source), _MOST_STEADY_CYCLES / source.frequency_hz)
    steady = source.samples[:, : math.floor(steady_s * source.rate_hz) + 1]
    cycle = _measured_cycle(steady, source.samples_per_cycle)
    run_up = _run_up(steady[:, : math.ceil(2 * cycle)], cycle, before)
    # What follows the end is what would lead into it if time ran backwards.
    last_cycle_reversed = source.samples[:, ::-1][:, : math.ceil(cycle)]
    run_out = _run_up(last_cycle_reversed, cycle, after)[:, ::-1]
    return np.hstack([run_up, source.samples, run_out])


def ease(fraction: Floats) -> Floats:
    """A smooth step, from zero at a fraction of 0 to one at 1."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(fraction, 0, 1)) ** 2)


def _fit(rows: Floats, cycle: float, order: int) -> Complexes:
    """The amplitudes of harmonics 0 to `order`, by least squares, with the phase taken at the first sample."""
    angles = np.outer(np.arange(rows.shape[1]), np.arange(order + 1)) * (2 * np.pi / cycle)
    basis = np.hstack([np.cos(angles), -np.sin(angles)])
    # Harmonic 0 has no sine. Its column takes up any drift, which would otherwise repeat as a sawtooth.
    if rows.shape[1] >= _CYCLES_FOR_HARMONICS * cycle:
        basis[:, order + 1] = np.arange(rows.shape[1]) / cycle
    solution = np.linalg.lstsq(basis, rows.T, rcond=1e-6)[0]
    return np.asarray(solution[: order + 1] + 1j * solution[order + 1 :], np.complex128)


def _measured_cycle(steady: Floats, nominal: float) -> float:
    """Samples in a cycle of the actual frequency, from how far the fundamental turns across `steady`."""
    cycle, width = nominal, math.ceil(nominal)
    apart = steady.shape[1] - width
    if apart < nominal / 2:
        return nominal
    for _ in range(3):  # each fit is the better for the last one's frequency
        first, last = _fit(steady[:, :width], cycle, 1)[1], _fit(steady[:, apart:], cycle, 1)[1]
        slip = np.angle(np.vdot(first, last) * np.exp(-2j * np.pi * apart / cycle)) if first.any() else 0.0
        cycle = 1 / (1 / cycle + float(slip) / (2 * np.pi * apart))
    return cycle if abs(cycle / nominal - 1) < _MOST_OFF_NOMINAL else nominal


def _run_up(steady: Floats, cycle: float, count: int) -> Floats:
    """`count` samples of periodic signal that lead into `steady` with no step."""
    order = 1
    if steady.shape[1] >= _CYCLES_FOR_HARMONICS * cycle:
        order = max(1, min(_HIGHEST_HARMONIC, int(_FLAT_BAND * cycle)))
    amplitudes = _fit(steady, cycle, order)
    index = np.arange(-count, 1)
    periodic = np.real(np.polynomial.polynomial.polyval(np.exp(2j * np.pi * index / cycle), amplitudes))
    # Noise and drift keep the fit from meeting the first sample, so the difference is eased in.
    return np.asarray(periodic + np.outer(steady[:, 0] - periodic[:, -1], ease(1 + 2 * index / cycle)))[:, :-1]
