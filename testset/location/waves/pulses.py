"""Turns each wavefront of a record into a short pulse, so that one front can be told from the next.

A front is a step with a ramp on it, and only a ramp if the fault began at a voltage zero. The first front shows the
mixture, and the filter that makes a pulse of it does the same to its echoes.
"""

from dataclasses import dataclass

import numpy as np

from testset.location.waves.directions import Waves
from testset.location.waves.modes import dominant_mode
from testset.location.waves.numerics import TINY, gaussian_kernel, onto_fine_grid
from testset.signals.arrays import Floats

POINTS_PER_SAMPLE = 4
"""Of the fine grid on which the pulses lie."""

_PULSE_SHAPE = gaussian_kernel(deviation=0.65 * POINTS_PER_SAMPLE, reach=2 * POINTS_PER_SAMPLE)

# The pulses begin this many samples before the last quiet one. The counts below are from there.
_LEAD_SAMPLES = 2
# These show the first front's mixture of α and β.
_MODE_SAMPLES = 6
# The rises from the second sample on. The first few hold the step, and the next few only the ramp.
_STEP_RISES, _RAMP_RISES = 4, 3
# The ramp is taken to run through this many of the step's rises.
_RAMP_IN_STEP = 2.5
# The first pulse lies within these samples. Its top is the first after it passes this share of the greatest there.
_FIRST_PULSE_SAMPLES, _RISEN_SHARE = 8, 0.4
# It is over this many grid points after its top.
_PULSE_TAIL_POINTS = 9


@dataclass(frozen=True, eq=False)
class Pulses:
    """Both waves in the first front's own mode, on a grid of `point_s`. The first pulse is over at `first_ends`."""

    incident: Floats
    outgoing: Floats
    first_ends: int
    point_s: float


def as_pulses(waves: Waves) -> Pulses:
    """The waves with each front as a pulse of its own size and sign."""
    start = int(waves.times_s.searchsorted(-waves.step_s)) - _LEAD_SAMPLES
    incident_modes = waves.incident[:, start:] - waves.incident[:, start, None]
    outgoing_modes = waves.outgoing[:, start:] - waves.outgoing[:, start, None]
    mode = dominant_mode(incident_modes[:, :_MODE_SAMPLES])
    incident, outgoing = mode @ incident_modes, mode @ outgoing_modes
    kernel = _front_to_pulse(incident)

    def pulses(wave: Floats) -> Floats:
        return onto_fine_grid(np.convolve(wave, kernel)[: len(wave)], POINTS_PER_SAMPLE, _PULSE_SHAPE)

    incident_pulses = pulses(incident)
    first_ends = _first_top(incident_pulses) + _PULSE_TAIL_POINTS
    return Pulses(incident_pulses, pulses(outgoing), first_ends, waves.step_s / POINTS_PER_SAMPLE)


def _front_to_pulse(incident: Floats) -> Floats:
    """The filter that turns the first front into a pulse: a first difference for a step, and a second for a ramp.

    It is a second difference followed by a leaky sum, which leaks by the ramp's share of the front.
    """
    rises = np.diff(incident[1 : 2 + _STEP_RISES + _RAMP_RISES])
    ramp = float(np.median(rises[_STEP_RISES:]))
    step = abs(rises[:_STEP_RISES].sum() - _RAMP_IN_STEP * ramp)
    step_share = step / (step + abs(ramp) + TINY)
    return np.convolve([1, -2, 1], step_share ** np.arange(len(incident)))


def _first_top(pulses: Floats) -> int:
    sizes = np.abs(pulses)
    greatest = sizes[: _FIRST_PULSE_SAMPLES * POINTS_PER_SAMPLE].max()
    risen = int((sizes > _RISEN_SHARE * greatest).argmax())
    stops_rising = np.diff(sizes[risen:], append=0) <= 0
    return risen + int(stops_rising.argmax())
