"""A waveform from a sequence of phasor states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testset.signals.arrays import Complexes
from testset.signals.channels import THREE_PHASE, currents
from testset.signals.phasors import instantaneous
from testset.signals.waveform import Waveform

RATE_HZ = 20_000.0
"""The sample rate of every computed source."""


@dataclass(frozen=True, eq=False)
class State:
    """An RMS phasor for each channel, held for a time.

    With `offset_s`, the currents do not jump as the state begins: the step decays with that time constant, as
    it must in an inductive circuit.
    """

    phasors: Complexes
    duration_s: float
    offset_s: float | None = None


def at_inception(phasors: Complexes, angle_deg: float) -> Complexes:
    """`phasors` turned so that at time zero a phasor of angle 0 stands `angle_deg` past its rising zero."""
    return np.asarray(phasors * np.exp(1j * np.radians(angle_deg - 90)))


def play_states(
    states: Sequence[State],
    frequency_hz: float,
    fault: int | None,
    angle_deg: float,
    channels: tuple[str, ...] = THREE_PHASE,
) -> Waveform:
    """The states in turn. State number `fault` begins at the inception angle; without one, the first does."""
    starts = np.round(np.cumsum([0.0, *(state.duration_s for state in states)]) * RATE_HZ).astype(int)
    times_s = (np.arange(starts[-1] + 1) - starts[fault or 0]) / RATE_HZ
    samples = np.zeros((len(channels), len(times_s)))
    current_rows = [channels.index(name) for name in currents(channels)]
    for state, start, end in zip(states, starts[:-1], starts[1:], strict=True):
        # Each state runs one sample into the next, which tells the next what current it inherits.
        span_s = times_s[start : end + 1]
        part = instantaneous(at_inception(state.phasors, angle_deg), frequency_hz, span_s)
        if state.offset_s is not None and start > 0:
            step = samples[current_rows, start] - part[current_rows, 0]
            part[current_rows] += np.outer(step, np.exp((span_s[0] - span_s) / state.offset_s))
        samples[:, start : end + 1] = part
    inception_s = None if fault is None else float(starts[fault] / RATE_HZ)
    return Waveform(samples, RATE_HZ, frequency_hz, inception_s, channels=channels)
