"""When a fault began at a terminal that hardly feels it."""

import numpy as np

from testset.location.phasor.fit import Trace
from testset.signals.channels import AMPS, VOLTS
from testset.signals.faults import find_inception
from testset.signals.waveform import Waveform

_LOOK_BACK_CYCLES = 30.0
_CLEARING_CYCLES = (1.5, 8.0)
# The least change from one cycle to the next that counts, in shares of the greatest value.
_LEAST_CHANGES = ((AMPS, 0.06), (VOLTS, 0.03))
_NOISE = 0.02


def onset_s(waveform: Waveform) -> float | None:
    """Far from a fault the load may only turn, and the first thing to look like a fault is then a breaker opening.

    So an earlier change is looked for. Where the current plainly rises at the usual inception, that change counts
    only if another end's breaker could have opened in between.
    """
    found_s, cycle_s = find_inception(waveform), 1 / waveform.frequency_hz
    if found_s is None:
        return _first_change_s(Trace(waveform, 0.0, 0.0, waveform.duration_s / cycle_s), 0.0)
    trace = Trace(waveform, found_s, _LOOK_BACK_CYCLES, 1.5)
    amps = np.abs(trace.samples[AMPS]).max(axis=0)
    plain = amps.max() > 3 * amps[trace.cycles < -0.25].max(initial=0.0)
    fewest, most = _CLEARING_CYCLES if plain else (0.2, _LOOK_BACK_CYCLES)
    earlier_s = _first_change_s(trace, found_s)
    return earlier_s if earlier_s is not None and fewest < (found_s - earlier_s) / cycle_s < most else found_s


def _first_change_s(trace: Trace, origin_s: float) -> float | None:
    trace.tune(float(trace.cycles[0]), float(trace.cycles[0]) + 1.25)
    valid = trace.cycles > trace.cycles[0] + 1
    quiet = trace.cycles[valid] < trace.cycles[0] + 1.25
    if not quiet.any():
        return None
    changes = trace.changes()[:, valid]
    for rows, share in _LEAST_CHANGES:
        size = np.abs(changes[rows]).max(axis=0)
        level = max(share * np.abs(trace.samples[rows]).max(), 4 * size[quiet].max(), _NOISE)
        if size.max() > level:
            seen = int(np.argmax(size > level))
            recent = np.flatnonzero(trace.cycles[valid][: seen + 1] > trace.cycles[valid][seen] - 0.5)
            first = recent[np.argmax(size[recent] > 0.6 * level)]
            return origin_s + float(trace.times_s[valid][max(first - 1, 0)])
    return None
