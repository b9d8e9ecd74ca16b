"""Finds the first wavefront in a record, and cuts out what the fault added to the aerial modes around it."""

import math
from dataclasses import dataclass

import numpy as np

from testset.location.case import End, UnsupportedError
from testset.location.line import LineConstants
from testset.location.waves.modes import CLARKE, check_record, surge_ohm
from testset.signals.arrays import Floats
from testset.signals.channels import AMPS

_LEAD = 24
"""Samples kept ahead of the front."""

_MODES = np.kron(np.eye(2), CLARKE[:2])


@dataclass(frozen=True, eq=False)
class Front:
    """The changes in α and β, in primary volts. `amps` is the current into the line times the surge impedance.

    Column `first` is the first that is plainly disturbed, and lies `at_s` into the record. `cycle` is in samples.
    """

    volts: Floats
    amps: Floats
    first: int
    at_s: float
    step_s: float
    cycle: float


def find_front(line: LineConstants, end: End, span_s: float) -> Front:
    """With up to `span_s` of what follows. Taking away the cycle before removes the load and its harmonics."""
    check_record(line, end)
    waveform = end.waveform
    cycle, step_s = waveform.samples_per_cycle, 1 / waveform.rate_hz
    ohms = end.ct_ratio * surge_ohm(line)
    modes = (_MODES * np.array([[end.vt_ratio], [end.vt_ratio], [ohms], [ohms]])) @ waveform.samples
    cycle = _actual_cycle(modes[:2], cycle)
    change = _change(modes, cycle)
    noises = _noises(modes[:, : int(cycle)])

    first = _onset(change, noises, cycle)
    start = max(first - _LEAD, 0)
    cut = change[:, start : first + math.ceil(min(span_s / step_s, 0.9 * cycle))]
    if first < _steady(cycle):
        raise UnsupportedError("a record starts too late: waves need more than a cycle before the fault")
    if cut.shape[1] < first - start + 8:
        raise UnsupportedError("a record ends too soon after its first wavefront")
    at_s = (first + int(cycle) + 1) * step_s
    return Front(cut[:2], cut[2:], first - start, at_s, step_s, cycle)


def check_forward(front: Front, name: str) -> None:
    """A wave from behind a terminal changes its voltage and its current into the line the same way."""
    volts, amps = (rows[:, front.first : front.first + 8] for rows in (front.volts, front.amps))
    if (volts * amps).sum() > 0.7 * math.sqrt((volts**2).sum() * (amps**2).sum()) > 0.1 * (volts**2).sum():
        raise UnsupportedError(f"the first wave came from behind the {name} end, or that end's CTs are reversed")


def ground_lag_s(end: End, front: Front) -> float | None:
    """How long after the aerial front the ground mode's current began to change, if it did so sharply."""
    cycle, amps = front.cycle, end.waveform.samples[AMPS]
    first = round(front.at_s / front.step_s) - int(cycle) - 1
    residual = amps.sum(axis=0)
    sizes = np.abs(_change(residual[None], cycle)[0, first : first + front.amps.shape[1] - front.first])
    noise = math.sqrt(np.mean(np.diff(residual[: int(cycle)], 3) ** 2) / 10) + 2**-16 * np.abs(amps).max()
    lag = int((sizes > 4 * noise).argmax())
    return lag * front.step_s if sizes[lag : lag + 3].max() > 12 * noise else None


def _actual_cycle(volts: Floats, nominal: float) -> float:
    """In samples, from how far the voltage has turned a nominal cycle after the first few samples."""
    whole, count = int(nominal), _steady(nominal)
    early, late = (volts[0, at : at + count] + 1j * volts[1, at : at + count] for at in (0, whole))
    turn = complex(np.vdot(early, late))
    cycle = 2 * math.pi * whole / (2 * math.pi + math.atan2(turn.imag, turn.real))
    # A dead line, or phases in the other order, give no measure.
    turning = np.vdot(early[:-4], early[4:]).imag > 0
    return cycle if turn and turning and abs(cycle / nominal - 1) < 0.03 else nominal


def _steady(cycle: float) -> int:
    """How many samples after the first cycle must still be ahead of the fault."""
    return max(int(cycle / 32), 8)


def _change(rows: Floats, cycle: float) -> Floats:
    """Each sample less the one a cycle before, from sample `int(cycle) + 1` on. The weights are exact for a sine."""
    whole, angle = int(cycle), 2 * math.pi / cycle
    newer, older = (math.sin(angle * share) / math.sin(angle) for share in (1 - cycle % 1, cycle % 1))
    return np.asarray(rows[:, whole + 1 :] - newer * rows[:, 1:-whole] - older * rows[:, : -whole - 1])


def _noises(steady: Floats) -> Floats:
    """Of a change in voltage and in current. A third difference has 20 times white noise's variance; a change, 2."""
    rough = steady[:, 3:] - steady[:, :-3] - 3 * (steady[:, 2:-1] - steady[:, 1:-2])
    variances = (rough**2).reshape(2, -1).sum(axis=1) / (2 * rough.shape[1]) / 10
    return np.asarray(np.sqrt(variances + (2**-16 * np.abs(steady).max()) ** 2 + 1e-12))


def _onset(change: Floats, noises: Floats, cycle: float) -> int:
    """Back from where the disturbance is plain to where it left the quiet, in whichever quantity shows it first."""
    sizes = np.sqrt((change**2).reshape(2, 2, -1).sum(axis=1))
    onsets = []
    for size, noise in zip(sizes, noises, strict=True):
        plain = int((size > 0.1 * size.max() + 6 * noise).argmax())
        if plain:
            start = max(plain - round(cycle / 4), 0)
            level = max(4 * noise, 3e-4 * size[plain], 3 * size[: min(_steady(cycle), plain // 2 + 1)].mean())
            quiet = np.flatnonzero(size[start:plain] < level)
            if len(quiet):
                onsets.append(start + int(quiet[-1]) + 1)
    if not onsets:
        raise UnsupportedError("no wavefront stands out from the noise after the record's first cycle")
    return min(onsets)
