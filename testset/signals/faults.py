"""When a fault began and which phases it involves, from the signals alone."""

import math
from typing import Literal, get_args

import numpy as np

from testset.signals.arrays import Bools, Complexes, Floats, Ints
from testset.signals.channels import AMPS, THREE_PHASE, VOLTS
from testset.signals.phasors import cycle_rms, full_cycle_dft, phase_pairs
from testset.signals.waveform import Waveform

FaultType = Literal["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC", "ABCG"]
FAULT_TYPES: tuple[FaultType, ...] = get_args(FaultType)

# The thresholds in this module are chosen margins.

# Changes smaller than these, in secondary amperes and volts, are taken as noise.
_NOISE_A = 0.05
_NOISE_V = 2.0

# These are shares of the largest change in a difference between two phases. Ground is involved if the sum of the three
# phases changes by more than the first. The others are bounds on the smallest change in a difference.
_GROUND_ABOVE = 0.08
_ONE_PHASE_BELOW = 0.25
_THREE_PHASE_ABOVE = 0.7
_THREE_PHASE_WITH_GROUND_ABOVE = 0.93

# The pre-fault phasor is that of the cycle which begins this many cycles before the inception.
_PREFAULT_CYCLES = 1.25

# Voltages that all rise by this factor in a cycle are a source being switched on.
_ENERGISING_RISE = 1.1
# A fault changes an RMS value, within a cycle, by more than this share of the largest one in the waveform.
_LEAST_RMS_CHANGE = 0.1
# It is detected where that change first reaches this share of its greatest.
_DETECTED_AT = 0.25

# Even a fault that starts at a voltage zero reaches a fifth of its size within a third of a cycle.
_WELL_UNDER_WAY = 0.2
# A disturbance has begun once it passes this share of its size, and this factor on the noise before it.
_ONSET_SHARE = 0.02
_ONSET_OVER_NOISE = 1.25
# It gives an instant only if it grows to this many times the level of its onset.
_CLEAR_OF_ONSET = 4


def _indices(*types: FaultType) -> Ints:
    return np.array([FAULT_TYPES.index(name) for name in types], np.int64)


# Each has an entry for the pairs AB, BC and CA.
_OTHER_PHASE_TO_GROUND = _indices("CG", "AG", "BG")
_PAIR_ALONE = _indices("AB", "BC", "CA")
_PAIR_TO_GROUND = _indices("ABG", "BCG", "CAG")


def classify(changes: Complexes) -> Ints:
    """Name the fault in each column of `changes`, as an index into `FAULT_TYPES`.

    The rows are the changes in the phasors VA to IC since before the fault, in secondary RMS values.

    A fault to ground leaves the difference of the two healthy phases unchanged, a fault between two phases
    changes their difference most, and a three-phase fault changes all three alike. This holds whatever the
    load, and while the DFT's window is still filling. A terminal that feeds no current is judged by its
    voltages. Ground carries nothing in a balanced fault, so ABCG is named ABC.
    """
    feeds_current = np.abs(phase_pairs(changes[AMPS])).max(axis=0) > _NOISE_A
    phases = np.where(feeds_current, changes[AMPS], changes[VOLTS])
    pairs = np.abs(phase_pairs(phases))
    least, most = pairs.min(axis=0), pairs.max(axis=0)
    least_changed_pair, most_changed_pair = pairs.argmin(axis=0), pairs.argmax(axis=0)

    grounded = np.abs(phases.sum(axis=0)) > _GROUND_ABOVE * most
    one_phase = grounded & (least < _ONE_PHASE_BELOW * most)
    three_phase = least > np.where(grounded, _THREE_PHASE_WITH_GROUND_ABOVE, _THREE_PHASE_ABOVE) * most
    # The first condition that holds decides.
    return np.select(
        [one_phase, three_phase, grounded],
        [_OTHER_PHASE_TO_GROUND[least_changed_pair], FAULT_TYPES.index("ABC"), _PAIR_TO_GROUND[most_changed_pair]],
        default=_PAIR_ALONE[most_changed_pair],
    )


def fault_type(waveform: Waveform) -> FaultType | None:
    """The type of the fault at the waveform's inception: the one that holds for most of its second cycle.

    It is None if the waveform has no inception mark, is no longer than a cycle, or shows no change.
    """
    if waveform.inception_s is None:
        return None
    cycle = waveform.samples_per_cycle
    inception = waveform.inception_s * waveform.rate_hz
    first = max(math.floor(inception - _PREFAULT_CYCLES * cycle), 0)
    end = math.ceil(inception + 2 * cycle)
    phasors = full_cycle_dft(waveform.on_channels(THREE_PHASE).samples[:, first:end], cycle)
    if phasors.shape[1] <= cycle:
        return None
    prefault = phasors[:, [math.ceil(cycle)]]
    changes = phasors[:, -math.ceil(cycle) :] - prefault
    if np.abs(changes[AMPS]).max() < _NOISE_A and np.abs(changes[VOLTS]).max() < _NOISE_V:
        return None
    votes = np.bincount(classify(changes))
    return FAULT_TYPES[votes.argmax()]


def find_inception(waveform: Waveform) -> float | None:
    """When the first fault began, in seconds from the first sample, or None if there is none.

    A fault raises a phase's current or, failing that, lowers its voltage. That places it within a cycle. The
    instant is where the samples start to differ from those one cycle before. It needs a cycle and a quarter of
    pre-fault.
    """
    cycle = waveform.samples_per_cycle
    if len(waveform) <= math.ceil(cycle) + 2:
        return None
    samples = waveform.on_channels(THREE_PHASE).samples
    detected = _detect_by_rms(samples, cycle)
    if detected is None:
        return None
    return _first_departure(samples, detected, cycle) / waveform.rate_hz


def _detect_by_rms(samples: Floats, cycle: float) -> int | None:
    """The sample by which an RMS current has plainly risen or, failing that, an RMS voltage has plainly fallen."""
    lag = math.ceil(cycle)
    index = np.arange(samples.shape[1])
    rms = cycle_rms(samples, cycle)
    # No window before sample `lag` is full, so none of them is compared.
    rms_cycle_ago = rms[:, np.maximum(index - lag, lag)]
    change = np.where(index > lag, rms - rms_cycle_ago, 0.0)
    energising = (rms[VOLTS] > _ENERGISING_RISE * rms_cycle_ago[VOLTS] + _NOISE_V).all(axis=0)
    rise_a = np.where(energising, 0.0, change[AMPS].max(axis=0))
    fall_v = -change[VOLTS].min(axis=0)

    if rise_a.max() > max(_NOISE_A, _LEAST_RMS_CHANGE * rms[AMPS, lag:].max()):
        return _first_true(rise_a >= _DETECTED_AT * rise_a.max())
    if fall_v.max() > max(_NOISE_V, _LEAST_RMS_CHANGE * rms[VOLTS, lag:].max()):
        return _first_true(fall_v >= _DETECTED_AT * fall_v.max())
    return None


def _first_departure(samples: Floats, detected: int, cycle: float) -> float:
    """Where the disturbance that was `detected` began, in samples: midway between the last quiet one and the next.

    It is sought from two cycles before the detection to half a cycle after, in the currents and in the voltages.
    """
    count = samples.shape[1]
    first = max(math.ceil(cycle), math.floor(detected - 2 * cycle))
    index = np.arange(first, min(math.ceil(detected + cycle / 2), count))
    cycle_ago = [np.interp(index - cycle, np.arange(count), row) for row in samples]
    departure = np.abs(samples[:, index] - cycle_ago)

    in_currents = _onset(departure[AMPS].max(axis=0), _NOISE_A, cycle)
    in_voltages = _onset(departure[VOLTS].max(axis=0), _NOISE_V, cycle)
    onsets = [onset for onset in (in_currents, in_voltages) if onset is not None]
    if not onsets:
        # With no sharp start to find, take the middle of the cycle that ends at the detection.
        return max(detected - cycle / 2, first)
    return first + min(onsets) - 0.5


def _onset(departure: Floats, noise: float, cycle: float) -> int | None:
    """The first sample of a disturbance in `departure`, or None if it does not stand clear of what came before."""
    size = departure.max()
    quiet_until = max(_first_true(departure >= _WELL_UNDER_WAY * size) - math.ceil(cycle / 3), 0)
    noise_before = departure[: max(quiet_until, 1)].max()
    level = max(_ONSET_SHARE * size, _ONSET_OVER_NOISE * noise_before)
    if size <= max(noise, _CLEAR_OF_ONSET * level):
        return None
    return quiet_until + _first_true(departure[quiet_until:] > level)


def _first_true(mask: Bools) -> int:
    return int(np.argmax(mask))
