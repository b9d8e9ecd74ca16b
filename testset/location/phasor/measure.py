"""From the ends' waveforms to their primary phasors, before the fault and during it."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from testset.location.case import Case, End, SuspectError, UnsupportedError
from testset.location.line import TERMINALS
from testset.location.phasor.fit import Trace
from testset.location.phasor.onset import onset_s
from testset.location.phasor.stretch import lasting_cycles
from testset.location.phasor.wiring import check_phases, is_switching
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import AMPS, VOLTS
from testset.signals.faults import FAULT_TYPES, FaultType, classify, fault_type
from testset.signals.phasors import phase_pairs, sequences

_CYCLES_BEFORE, _CYCLES_AFTER = 3.5, 8.0
# An inception is found a little late, and a wave takes time to reach the far end.
_GUARD_CYCLES = 0.25
_FEWEST_CYCLES = 0.9
_LEAST_CHANGE = 0.01
# Of the second and the third harmonic. A line's ringing leaks less than this into them.
_SATURATED = (0.2, 0.25)


@dataclass(frozen=True, eq=False)
class Phasors:
    """`before` and `during` have a row of six phasors for each end, each against its own end's inception.

    `rivals` are `during` again, from the earlier and the later part of the stretch, which shows how steady it was.
    `inceptions_s` are by each end's own clock, and `window_s` counts from them.
    """

    before: Complexes
    during: Complexes
    rivals: tuple[Complexes, ...]
    frequency_hz: float
    inceptions_s: Floats
    window_s: tuple[float, float]
    fault_type: FaultType

    def runs_acb(self, end: int) -> bool:
        """Whether that end's phases rotate as A, C, B."""
        _, abc, acb = np.abs(sequences((self.before[end] + self.during[end])[VOLTS]))
        return bool(acb > abc)


def prepared(case: Case) -> Case:
    """With each end's inception and the fault's type, as far as the records show them. What is given is kept."""
    case = replace(case, ends=tuple(map(_with_inception, case.ends)))
    if case.fault_type is None:
        try:
            return replace(case, fault_type=measure(case).fault_type)
        except UnsupportedError:
            return replace(case, fault_type=next(filter(None, (fault_type(end.waveform) for end in case.ends)), None))
    return case


@lru_cache(maxsize=4)
def measure(case: Case) -> Phasors:
    """Over one stretch at all the ends, which is the shortest that any of them shows."""
    ends = tuple(map(_with_inception, case.ends))
    traces = [_trace(end, name) for end, name in zip(ends, TERMINALS, strict=False)]
    last = min(map(lasting_cycles, traces))
    # Most of a CCVT's error, and the rise of a filtered record, are over in the first cycle and a quarter.
    first = min(max(last - 1.75, _GUARD_CYCLES), 1.25)
    if last - first < _FEWEST_CYCLES:
        raise UnsupportedError(
            f"only {max(last, 0):.1f} cycles of steady fault are recorded, "
            f"and phasors need {_GUARD_CYCLES + _FEWEST_CYCLES:g}"
        )
    trim = (last - first) / 4
    before = np.array([trace.steady(-_CYCLES_BEFORE, -_GUARD_CYCLES) for trace in traces])
    during, *rivals = (
        np.array([trace.faulted(start, stop) for trace in traces])
        for start, stop in ((first, last), (first, last - trim), (first + trim, last))
    )
    for end, name, steady, faulted in zip(ends, TERMINALS, before, during, strict=False):
        check_phases(steady, faulted, name)
        clipped = (np.array(end.clipped_s) - (end.waveform.inception_s or 0.0)) * end.waveform.frequency_hz
        if ((first < clipped) & (clipped < last)).any():
            raise UnsupportedError(f"the {name} record's current is clipped during the fault")
    changes = during - before
    if all(np.abs(changes[:, rows]).max() <= _LEAST_CHANGE * np.abs(before[:, rows]).max() for rows in (VOLTS, AMPS)):
        raise UnsupportedError("no fault lasts: the voltages and currents are as they were before")
    ratios = np.array([np.repeat([end.vt_ratio, end.ct_ratio], 3) for end in ends])
    strongest = np.abs(phase_pairs((changes * ratios)[:, AMPS].T)).max(axis=0).argmax()
    kind = FAULT_TYPES[classify(changes[strongest][:, None])[0]]
    if kind.startswith("ABC") and all(map(is_switching, before, during)):
        raise SuspectError("the change looks like switching, not a fault: it is balanced, and the voltage did not fall")
    amps = np.abs(during * ratios)[:, AMPS].max(axis=1)
    for trace, name, own in zip(traces, TERMINALS, amps, strict=False):
        # A weak end's current may be mostly ringing.
        if own > 0.2 * amps.max() and np.greater(trace.harmonics(first, last), _SATURATED).any():
            raise UnsupportedError(f"the {name} record's current is distorted, as by a saturated CT")
    frequency_hz = traces[0].frequency_hz
    return Phasors(
        _on_the_line(before * ratios, case, frequency_hz),
        _on_the_line(during * ratios, case, frequency_hz),
        tuple(_on_the_line(rival * ratios, case, frequency_hz) for rival in rivals),
        frequency_hz,
        np.array([end.clock_s - ends[0].clock_s + (end.waveform.inception_s or 0.0) for end in ends]),
        (first / frequency_hz, last / frequency_hz),
        case.fault_type or kind,
    )


def _with_inception(end: End) -> End:
    if end.waveform.inception_s is not None or (found_s := onset_s(end.waveform)) is None:
        return end
    return replace(end, waveform=replace(end.waveform, inception_s=found_s))


def _trace(end: End, name: str) -> Trace:
    waveform = end.waveform
    if waveform.inception_s is None:
        raise UnsupportedError(f"the {name} record shows no fault that begins after its first 1.25 cycles")
    if waveform.samples_per_cycle < 3.5:
        raise UnsupportedError(f"the {name} record has fewer than four samples a cycle")
    if not np.ptp(waveform.samples[VOLTS], axis=1).all():
        raise UnsupportedError(f"the {name} record lacks a phase voltage")
    trace = Trace(waveform, waveform.inception_s, _CYCLES_BEFORE, _CYCLES_AFTER)
    if trace.cycles[0] > -_GUARD_CYCLES - 0.5 or len(trace.cycles) < 4:
        raise UnsupportedError(f"the {name} record has too little before the fault: phasors need a cycle")
    trace.tune(float(trace.cycles[0]), -_GUARD_CYCLES)
    return trace


def _on_the_line(phasors: Complexes, case: Case, frequency_hz: float) -> Complexes:
    """Less the currents of the reactors that stand between the CTs and the line."""
    for row, name in zip(phasors, TERMINALS, strict=False):
        if henries := getattr(case.line.reactor_henries, name, None):
            row[AMPS] -= row[VOLTS] / (2j * math.pi * frequency_hz * henries)
    return phasors
