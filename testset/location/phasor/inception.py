"""When a fault began, also at a terminal that hardly feels it.

Far from a fault the load may only turn, and the first thing that `find_inception` takes for a fault is then a breaker
opening. So the cycles before its answer are searched for an earlier, smaller change.
"""

import numpy as np

from testset.location.phasor.trace import Trace
from testset.signals.channels import AMPS, VOLTS
from testset.signals.faults import find_inception
from testset.signals.waveform import Waveform

_LOOK_BACK_CYCLES, _LOOK_AHEAD_CYCLES = 30.0, 1.5
# The current rises plainly if it grows this many times over what it was until shortly before.
_PLAIN_RISE, _SHORTLY_BEFORE_CYCLES = 3, 0.25
# How long another end's breaker may take to open.
_QUICKEST_CLEARING_CYCLES, _SLOWEST_CLEARING_CYCLES = 1.5, 8.0
# Two changes closer than this are one.
_SAME_EVENT_CYCLES = 0.2

# This much of the trace's start is taken to be ahead of the fault. It gives the frequency and the noise.
_QUIET_CYCLES = 1.25
# A change from one cycle to the next counts if it passes all of: this share of the greatest value, ...
_LEAST_CURRENT_CHANGE, _LEAST_VOLTAGE_CHANGE = 0.06, 0.03
# ... this many times the greatest change in the quiet start, and this many secondary volts or amperes.
_TIMES_THE_NOISE = 4
_NOISE_FLOOR = 0.02
# The change began where, within this long before it counted, it first passed this share of that threshold.
_RISE_CYCLES, _RISE_SHARE = 0.5, 0.6


def first_inception_s(waveform: Waveform) -> float | None:
    """The time of the fault's first sign, from the waveform's first sample. None if nothing changes."""
    found_s = find_inception(waveform)
    cycle_s = 1 / waveform.frequency_hz
    if found_s is None:
        whole = Trace(waveform, 0.0, cycles_before=0.0, cycles_after=waveform.duration_s / cycle_s)
        return _first_change_s(whole, 0.0)

    trace = Trace(waveform, found_s, _LOOK_BACK_CYCLES, _LOOK_AHEAD_CYCLES)
    if _current_rises_plainly(trace):
        # That looks like the fault itself. An earlier change counts only if a breaker could have opened in between.
        fewest_cycles, most_cycles = _QUICKEST_CLEARING_CYCLES, _SLOWEST_CLEARING_CYCLES
    else:
        fewest_cycles, most_cycles = _SAME_EVENT_CYCLES, _LOOK_BACK_CYCLES
    earlier_s = _first_change_s(trace, found_s)
    if earlier_s is not None and fewest_cycles < (found_s - earlier_s) / cycle_s < most_cycles:
        return earlier_s
    return found_s


def _current_rises_plainly(trace: Trace) -> bool:
    amps = np.abs(trace.samples[AMPS]).max(axis=0)
    load_amps = amps[trace.cycles < -_SHORTLY_BEFORE_CYCLES].max(initial=0.0)
    return bool(amps.max() > _PLAIN_RISE * load_amps)


def _first_change_s(trace: Trace, origin_s: float) -> float | None:
    """When the currents, or failing them the voltages, first differ from the cycle before. This tunes the trace.

    `origin_s` is where the trace's time zero lies in the waveform.
    """
    trace.tune(float(trace.cycles[0]), float(trace.cycles[0]) + _QUIET_CYCLES)
    has_cycle_before = trace.cycles > trace.cycles[0] + 1
    cycles, times_s = trace.cycles[has_cycle_before], trace.times_s[has_cycle_before]
    quiet = cycles < trace.cycles[0] + _QUIET_CYCLES
    if not quiet.any():
        return None
    changes = trace.changes()[:, has_cycle_before]
    for rows, least_share in ((AMPS, _LEAST_CURRENT_CHANGE), (VOLTS, _LEAST_VOLTAGE_CHANGE)):
        size = np.abs(changes[rows]).max(axis=0)
        greatest_value = np.abs(trace.samples[rows]).max()
        threshold = max(least_share * greatest_value, _TIMES_THE_NOISE * size[quiet].max(), _NOISE_FLOOR)
        if size.max() > threshold:
            passed = int(np.argmax(size > threshold))
            rising = np.flatnonzero(cycles[: passed + 1] > cycles[passed] - _RISE_CYCLES)
            began = rising[np.argmax(size[rising] > _RISE_SHARE * threshold)]
            last_quiet = max(began - 1, 0)
            return origin_s + float(times_s[last_quiet])
    return None
