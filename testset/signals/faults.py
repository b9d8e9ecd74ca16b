"""When a fault began and which phases it involves, from the signals alone."""

import math
from typing import Literal, get_args

import numpy as np

from testset.signals.arrays import Complexes, Floats, Ints
from testset.signals.channels import AMPS, THREE_PHASE, VOLTS
from testset.signals.phasors import cycle_rms, full_cycle_dft, phase_pairs
from testset.signals.waveform import Waveform

FaultType = Literal["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC", "ABCG"]
FAULT_TYPES: tuple[FaultType, ...] = get_args(FaultType)

_NOISE_A = 0.05
_NOISE_V = 2.0


def classify(changes: Complexes) -> Ints:
    """An index into `FAULT_TYPES` for each column of the six phasors' changes since before the fault.

    A fault to ground leaves the difference of the two healthy phases unchanged, a fault between two phases
    changes their difference most, and a three-phase fault changes all three alike. This holds whatever the
    load, and while the DFT's window is still filling. A terminal that feeds no current is judged by its
    voltages. Ground carries nothing in a balanced fault, so ABCG is named ABC.
    """
    fed = np.abs(phase_pairs(changes[AMPS])).max(axis=0) > _NOISE_A
    phases = np.where(fed, changes[AMPS], changes[VOLTS])
    pairs = np.abs(phase_pairs(phases))
    least, most = pairs.min(axis=0), pairs.max(axis=0)
    grounded = np.abs(phases.sum(axis=0)) > 0.08 * most
    return np.select(
        [grounded & (least < 0.25 * most), least > np.where(grounded, 0.93, 0.7) * most, grounded],
        [(pairs.argmin(axis=0) + 2) % 3, FAULT_TYPES.index("ABC"), pairs.argmax(axis=0) + 6],
        default=pairs.argmax(axis=0) + 3,
    )


def fault_type(waveform: Waveform) -> FaultType | None:
    """The type that holds for most of the second cycle of the fault, or None if nothing changed."""
    if waveform.inception_s is None:
        return None
    cycle = waveform.samples_per_cycle
    inception = waveform.inception_s * waveform.rate_hz
    first = max(math.floor(inception - 1.25 * cycle), 0)
    phasors = full_cycle_dft(
        waveform.on_channels(THREE_PHASE).samples[:, first : math.ceil(inception + 2 * cycle)], cycle
    )
    if phasors.shape[1] <= cycle:
        return None
    before = phasors[:, [math.ceil(cycle)]]
    changes = phasors[:, -math.ceil(cycle) :] - before
    if np.abs(changes[AMPS]).max() < _NOISE_A and np.abs(changes[VOLTS]).max() < _NOISE_V:
        return None
    return FAULT_TYPES[np.bincount(classify(changes)).argmax()]


def find_inception(waveform: Waveform) -> float | None:
    """When the first fault began, or None. It needs a cycle and a quarter of pre-fault.

    A fault raises a phase's current or, failing that, lowers its voltage. That places it within a cycle. The
    instant is where the samples start to differ from those one cycle before.
    """
    cycle = waveform.samples_per_cycle
    lag = math.ceil(cycle)
    if len(waveform) <= lag + 2:
        return None
    samples = waveform.on_channels(THREE_PHASE).samples
    rms = cycle_rms(samples, cycle)
    earlier = rms[:, np.maximum(np.arange(len(waveform)) - lag, lag)]
    change = np.where(np.arange(len(waveform)) > lag, rms - earlier, 0.0)
    # Currents that rise together with every voltage are a source being switched on.
    energising = (rms[VOLTS] > 1.1 * earlier[VOLTS] + _NOISE_V).all(axis=0)
    rise_a = np.where(energising, 0.0, change[AMPS].max(axis=0))
    fall_v = -change[VOLTS].min(axis=0)
    for size, rows, noise in ((rise_a, AMPS, _NOISE_A), (fall_v, VOLTS, _NOISE_V)):
        if size.max() > max(noise, 0.1 * rms[rows, lag:].max()):
            seen = int(np.argmax(size >= 0.25 * size.max()))
            return _first_departure(samples, seen, cycle) / waveform.rate_hz
    return None


def _first_departure(samples: Floats, seen: int, cycle: float) -> float:
    """Midway between the last quiet sample and the first of the disturbance that is plain by sample `seen`."""
    first = max(math.ceil(cycle), math.floor(seen - 2 * cycle))
    index = np.arange(first, min(math.ceil(seen + cycle / 2), samples.shape[1]))
    earlier = [np.interp(index - cycle, np.arange(samples.shape[1]), row) for row in samples]
    departure = np.abs(samples[:, index] - earlier)
    starts = []
    for rows, noise in ((AMPS, _NOISE_A), (VOLTS, _NOISE_V)):
        size = departure[rows].max(axis=0)
        # Even a fault that starts at a voltage zero reaches a fifth of its size within a third of a cycle.
        rising = max(int(np.argmax(size >= 0.2 * size.max())) - math.ceil(cycle / 3), 0)
        level = max(0.02 * size.max(), 1.25 * size[: max(rising, 1)].max())
        if size.max() > max(noise, 4 * level):
            starts.append(rising + int(np.argmax(size[rising:] > level)))
    return first + min(starts) - 0.5 if starts else max(seen - cycle / 2, first)
