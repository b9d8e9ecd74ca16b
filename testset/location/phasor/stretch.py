"""How long a fault stays as it began: until a breaker opens at any end, the fault evolves, or the record ends."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from testset.location.phasor.fit import Trace
from testset.signals.arrays import Floats
from testset.signals.channels import AMPS, VOLTS


def lasting_cycles(trace: Trace) -> float:
    return min(float(trace.cycles[-1]), _pole_opens(trace), _state_changes(trace))


def _pole_opens(trace: Trace) -> float:
    """Where a current that the fault drove goes flat for half a cycle. Flat, not zero, as a CT leaves a tail."""
    after = trace.cycles > 0
    cycles, amps = trace.cycles[after], trace.samples[AMPS][:, after]
    half = int(np.searchsorted(cycles, 0.5)) + 1
    if len(cycles) <= half:
        return math.inf
    swings = np.ptp(sliding_window_view(amps, half, axis=1), axis=2)
    greatest = np.maximum.accumulate(swings, axis=1)
    flat = ((swings < 0.08 * greatest) & (greatest > 0.3 * greatest.max(axis=0))).any(axis=0)
    return float(cycles[flat.argmax()]) - 0.1 if flat.any() else math.inf


def _state_changes(trace: Trace) -> float:
    """Transients only die away, so a difference from the cycle before that grows again marks a new event."""
    cycles = trace.cycles
    step = float(cycles[1] - cycles[0])
    valid = cycles > 1.1
    gap, memory = math.ceil(0.25 / step), math.ceil(0.75 / step)
    if valid.sum() <= 2 * gap:
        return math.inf
    change = trace.changes()
    ends = [math.inf]
    for rows in (VOLTS, AMPS):
        size = _size(change[rows])
        floor = 0.04 * size[(cycles > 0) & ~valid].max() + 0.005 * _size(trace.samples[rows])[~valid].max()
        size = size[valid]
        before = sliding_window_view(np.pad(size, (memory + gap - 1, 0)), memory).max(axis=1)[: len(size)]
        grown = (size > 1.6 * before + floor)[2 * gap :]
        if grown.any():
            ends.append(float(cycles[valid][2 * gap + grown.argmax()]) - 0.2)
    return min(ends)


def _size(phases: Floats) -> Floats:
    return np.asarray(np.linalg.norm(phases, axis=0))
