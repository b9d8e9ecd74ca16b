"""Parts the wave that comes from the line from the wave that the terminal sends back into it.

With Z the surge impedance and i the current into the line, the incident wave is (v - Zi) / 2 and the outgoing one
(v + Zi) / 2. A CCVT does not pass the fronts of v, so v can also be worked out from the current, given what stands
behind the terminal. That is a resistance over Z, or an inductance over Z, which is a time and is counted in samples.
"""

import math
from dataclasses import dataclass

import numpy as np

from testset.location.waves.front import Front
from testset.location.waves.numerics import TINY
from testset.signals.arrays import Floats

# An inductance is fitted to this many samples after the front, in this many passes.
_FITTED_SAMPLES = 32
_FITTING_PASSES = 3
# A sample's weight is 1 over its misfit plus this share of the greatest voltage.
_MISFIT_FLOOR = 0.01
# The terminal is an inductance if the misfits add up to no more than this share of the voltages.
_WORST_MISFIT = 0.2

# The steepest rise of the current is looked for among this many. It and the next three are compared.
_STEEPEST_AMONG = 3
# The decay is pulled towards zero by this share of the steepest rise's square, lest noise after a step look like one.
_DECAY_DAMPING = 0.02
# The share of a rise that is left a sample later. Below the first, the current stepped. It is held to the second.
_STEP_DECAY, _SLOWEST_DECAY = 0.25, 0.98
# A bus at which the current steps is taken to hold this many more lines like this one.
_OTHER_LINES = 3


@dataclass(frozen=True, eq=False)
class Waves:
    """The incident and the outgoing wave, as α and β in primary volts. `times_s` count from the front's `at_s`."""

    incident: Floats
    outgoing: Floats
    times_s: Floats
    step_s: float


def from_measured_voltage(front: Front) -> Waves:
    """The waves from the voltage and the current. This holds at any terminal, if its VTs pass the fronts."""
    times_s = (np.arange(front.amps.shape[1]) - front.first) * front.step_s
    return _parted(front.volts, front.amps, times_s, front.step_s)


def from_known_terminal(front: Front, *, inductance: float = 0.0, resistance: float = 0.0) -> Waves:
    """The waves from the current, and the voltage that it drops across this terminal.

    An inductance integrates each step of voltage, so its current shows where between two samples the step fell.
    """
    amps = _midway(front.amps)
    volts = -inductance * np.diff(front.amps) - resistance * amps
    times_s = (np.arange(amps.shape[1]) + 0.5 - front.first) * front.step_s
    return _parted(volts, amps, times_s, front.step_s)


def from_inductive_terminal(front: Front) -> Waves | None:
    """The waves from the current, if the voltage shows that only an inductance stands behind the terminal.

    It fits v = -L di/dt to the samples after the front, and gives None if that fits badly.
    """
    fitted = slice(max(front.first - 1, 0), front.first + _FITTED_SAMPLES)
    volts, rises = _midway(front.volts[:, fitted]), np.diff(front.amps[:, fitted])
    # For each sample, summed over α and β.
    volts_squared = (volts**2).sum(axis=0)
    rises_squared = (rises**2).sum(axis=0)
    volts_by_falls = -(volts * rises).sum(axis=0)
    if volts_by_falls.sum() <= 0:
        return None
    weights = np.ones(volts.shape[1])
    for _ in range(_FITTING_PASSES):
        inductance = float(weights @ volts_squared / max(weights @ volts_by_falls, TINY))
        # The size of v + L di/dt.
        misfit = np.sqrt(np.maximum(volts_squared - 2 * inductance * volts_by_falls + inductance**2 * rises_squared, 0))
        # A sample that holds a step fits badly, so such samples are weighted down.
        weights = 1 / (misfit + _MISFIT_FLOOR * math.sqrt(volts_squared.max()))
    if misfit.sum() > _WORST_MISFIT * np.sqrt(volts_squared).sum():
        return None
    return from_known_terminal(front, inductance=inductance)


def from_guessed_terminal(front: Front) -> Waves:
    """The waves from the current alone, with the terminal guessed from its shape.

    If the current goes on rising after the front, the terminal is an inductance, and the rise decays with the time
    constant L / Z. If it steps, the terminal is a bus of several lines.
    """
    rises = np.diff(front.amps[:, front.first - 1 :])
    steepest = int((rises[:, :_STEEPEST_AMONG] ** 2).sum(axis=0).argmax())
    # In the steepest rise's own mixture of α and β. That rise holds the front itself, so it is not fitted.
    along = rises[:, steepest] @ rises[:, steepest : steepest + 4]
    earlier, later = along[1:3], along[2:4]
    decay = float(earlier @ later / (earlier @ earlier + _DECAY_DAMPING * along[0] ** 2 + TINY))
    if decay < _STEP_DECAY:
        return from_known_terminal(front, resistance=1 / _OTHER_LINES)
    return from_known_terminal(front, inductance=-1 / math.log(min(decay, _SLOWEST_DECAY)))


def _parted(volts: Floats, amps: Floats, times_s: Floats, step_s: float) -> Waves:
    return Waves(incident=(volts - amps) / 2, outgoing=(volts + amps) / 2, times_s=times_s, step_s=step_s)


def _midway(rows: Floats) -> Floats:
    """The value between each two samples."""
    return (rows[:, 1:] + rows[:, :-1]) / 2
