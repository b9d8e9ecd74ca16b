"""The speed of the aerial waves, from a record of the line being energised with its far end open."""

from dataclasses import dataclass

import numpy as np

from testset.location.case import End, UnsupportedError
from testset.location.line import LIGHT_KM_PER_S, LineConstants
from testset.location.waves.directions import Waves, measured
from testset.location.waves.front import find_front
from testset.location.waves.modes import travel_s
from testset.signals.arrays import Floats

_SLOWEST, _FASTEST = 0.85, 1.1
"""Where the echo is sought, as shares of the speed that the line's data give."""

_FINE = 8
_BELL = np.exp(-0.5 * (np.arange(-3 * _FINE, 3 * _FINE + 1) / (0.7 * _FINE)) ** 2)
_LEAST_LIKENESS = 0.7


@dataclass(frozen=True)
class Speed:
    """It is the line's stated length over the measured time, so an error in that length cancels in a location."""

    km_per_s: float
    uncertainty_km_per_s: float


def wave_speed(end: End, line: LineConstants) -> Speed:
    """The open end returns a copy of the wave that the closing breaker sent, with the same sign, a round trip later.

    The voltages must be the line's own, not the bus's.
    """
    front = find_front(line, end, (2 / _SLOWEST + 0.25) * travel_s(line) + 16 / end.waveform.rate_hz)
    waves = measured(front)
    before_echo = waves.times_s < 2 * waves.step_s + travel_s(line) / 20
    if np.abs(waves.incident[:, before_echo]).max() > 0.1 * np.abs(waves.outgoing[:, before_echo]).max():
        raise UnsupportedError(
            "the first wave does not go into the line with its surge impedance. The record must show the dead line "
            "being energised, through a voltage transformer that passes wavefronts"
        )
    delay_s, likeness = _echo(line, waves)
    if likeness < _LEAST_LIKENESS:
        raise UnsupportedError("no echo from an open far end was found")
    km_per_s = 2 * line.length_km / delay_s
    # A step that falls between two samples may be anywhere between them, once going and once coming back.
    doubt = km_per_s * front.step_s / delay_s
    if km_per_s - doubt > 1.005 * LIGHT_KM_PER_S:
        raise UnsupportedError(f"the echo gives {km_per_s:,.0f} km/s, which is faster than light. Check length_km")
    return Speed(min(km_per_s, LIGHT_KM_PER_S), doubt)


def _echo(line: LineConstants, waves: Waves) -> tuple[float, float]:
    """The delay at which the incident wave is most like the first outgoing front, and how like it is."""
    tick_s = waves.step_s / _FINE
    first = int(waves.times_s.searchsorted(0.0))
    sent, back = (_slopes(rows[:, max(first - 4, 0) :]) for rows in (waves.outgoing, waves.incident))
    sent = sent[:, : 7 * _FINE + round(travel_s(line) / 4 / tick_s)]
    soonest, latest = (round(2 * travel_s(line) / share / tick_s) for share in (_FASTEST, _SLOWEST))
    back = back[:, soonest : latest + sent.shape[1]]
    if back.shape[1] < latest - soonest + sent.shape[1]:
        raise UnsupportedError("the record ends before a wave can return from the far end")
    products = np.correlate(back[0], sent[0]) + np.correlate(back[1], sent[1])
    energy = (sent**2).sum()
    # An echo far weaker than the front is no open end's, however like it.
    echoes = np.maximum(np.convolve((back**2).sum(axis=0), np.ones(sent.shape[1]), "valid"), 0.1 * energy)
    likeness = products / np.sqrt(energy * echoes)
    best = int(likeness.argmax())
    if not 0 < best < len(likeness) - 1:
        return 0.0, 0.0
    before, top, after = likeness[best - 1 : best + 2]
    return float(soonest + best + (after - before) / (2 * (2 * top - before - after))) * tick_s, float(top)


def _slopes(rows: Floats) -> Floats:
    fine = np.zeros((2, (rows.shape[1] - 1) * _FINE))
    fine[:, ::_FINE] = np.diff(rows)
    return np.array([np.convolve(row, _BELL, "same") for row in fine])
