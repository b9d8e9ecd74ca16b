"""Which phases a fault involves, from the signals alone."""

from typing import Literal, get_args

import numpy as np

from testset.signals.arrays import Complexes, Ints
from testset.signals.channels import AMPS, VOLTS
from testset.signals.phasors import BALANCED, phase_pairs, sequences

FaultType = Literal["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC", "ABCG"]
FAULT_TYPES: tuple[FaultType, ...] = get_args(FaultType)

# The thresholds in this module are chosen margins.

# Changes smaller than these, in secondary amperes and volts, are taken as noise.
NOISE_A = 0.05
NOISE_V = 2.0

# These are shares of the largest change in a difference between two phases. Ground is involved if the sum of the three
# phases changes by more than the first. The others are bounds on the smallest change in a difference.
_GROUND_ABOVE = 0.08
_ONE_PHASE_BELOW = 0.25
_THREE_PHASE_ABOVE = 0.7
_THREE_PHASE_WITH_GROUND_ABOVE = 0.93

# A fault on an unearthed or resonant-earthed network moves the neutral. The other sequences change by under this share.
_NEUTRAL_ALONE_BELOW = 0.1
# The real part of -E/V0 is 1 in the faulted phase of an unearthed network. These allow for its losses and for errors.
_UNEARTHED_LOW, _UNEARTHED_HIGH = 0.7, 1.4

# Voltages are unbalanced once their negative or zero sequence passes this share of their positive one.
_UNBALANCED_V_ABOVE = 0.08
# A line's charging current is balanced to well within this share, and the current of an unbalanced fault is not.
_UNBALANCED_A_ABOVE = 0.3
# A fault's resistance turns V2 forwards, from where a bolted fault has it, by 0 to 80°.
_USUAL_TURN_OF_V2 = np.exp(1j * np.radians(30))


def _indices(*types: FaultType) -> Ints:
    return np.array([FAULT_TYPES.index(name) for name in types], np.int64)


# Each has an entry for the pairs AB, BC and CA.
_OTHER_PHASE_TO_GROUND = _indices("CG", "AG", "BG")
_PAIR_ALONE = _indices("AB", "BC", "CA")
_PAIR_TO_GROUND = _indices("ABG", "BCG", "CAG")
# Each has an entry for the phases A, B and C.
_PHASE_TO_GROUND: tuple[FaultType, ...] = ("AG", "BG", "CG")
_OTHER_PAIR: tuple[FaultType, ...] = ("BC", "CA", "AB")
_OTHER_PAIR_TO_GROUND: tuple[FaultType, ...] = ("BCG", "CAG", "ABG")


def classify(changes: Complexes) -> Ints:
    """Name the fault in each column of `changes`, as an index into `FAULT_TYPES`.

    The rows are the changes in the phasors VA to IC since before the fault, in secondary RMS values.

    A fault to ground leaves the difference of the two healthy phases unchanged, a fault between two phases
    changes their difference most, and a three-phase fault changes all three alike. This holds whatever the
    load, and while the DFT's window is still filling. A terminal that feeds no current is judged by its
    voltages. Ground carries nothing in a balanced fault, so ABCG is named ABC.
    """
    feeds_current = np.abs(phase_pairs(changes[AMPS])).max(axis=0) > NOISE_A
    phases = np.where(feeds_current, changes[AMPS], changes[VOLTS])
    pairs = np.abs(phase_pairs(phases))
    least, most = pairs.min(axis=0), pairs.max(axis=0)
    least_changed_pair, most_changed_pair = pairs.argmin(axis=0), pairs.argmax(axis=0)

    grounded = np.abs(phases.sum(axis=0)) > _GROUND_ABOVE * most
    one_phase = grounded & (least < _ONE_PHASE_BELOW * most)
    three_phase = least > np.where(grounded, _THREE_PHASE_WITH_GROUND_ABOVE, _THREE_PHASE_ABOVE) * most
    pair = np.where(grounded, _PAIR_TO_GROUND[most_changed_pair], _PAIR_ALONE[most_changed_pair])
    several_phases = np.where(three_phase, FAULT_TYPES.index("ABC"), pair)
    return np.where(one_phase, _OTHER_PHASE_TO_GROUND[least_changed_pair], several_phases)


def type_of_change(before: Complexes, during: Complexes) -> FaultType:
    """Name a fault on a live network from the phasors VA to IC before it and in it. The phases rotate ABC.

    This adds to `classify` what the voltages show where the currents have no path to ground.
    """
    change = during - before
    zero_v, _, negative_v = np.abs(sequences(change[VOLTS]))
    pair_amps = np.abs(phase_pairs(change[AMPS]))
    zero_a = abs(change[AMPS].mean())
    # Beside a larger zero sequence, what is left in the differences may be only the CTs' errors or the load's answer.
    feeds_current = pair_amps.max() > max(NOISE_A, zero_a)

    # No fault between phases leaves a difference unchanged. So this holds even where no current returns by ground.
    if feeds_current and pair_amps.min() < _ONE_PHASE_BELOW * pair_amps.max():
        return FAULT_TYPES[int(_OTHER_PHASE_TO_GROUND[pair_amps.argmin()])]
    if neutral_moved(change):
        return _earthed_phase(sequences(during[VOLTS])[1], change[VOLTS].mean())
    if not feeds_current and np.abs(phase_pairs(change[VOLTS])).max() > NOISE_V:
        change[AMPS] = 0
    kind = FAULT_TYPES[int(classify(change[:, None])[0])]
    if kind in _OTHER_PAIR and zero_v > max(NOISE_V, negative_v / 2):
        return _OTHER_PAIR_TO_GROUND[_OTHER_PAIR.index(kind)]
    return kind


def unbalanced_type(phasors: Complexes) -> FaultType | None:
    """Name a fault from the phasors VA to IC in it alone, as on a line that was dead. The phases rotate ABC.

    It is None if they are balanced. The currents are taken to hold no load.
    """
    zero_v, positive_v, negative_v = sequences(phasors[VOLTS])
    _, positive_a, negative_a = np.abs(sequences(phasors[AMPS]))
    if abs(negative_v) < _NEUTRAL_ALONE_BELOW * abs(zero_v) and volts_unbalanced(phasors):
        return _earthed_phase(positive_v, zero_v)
    if negative_a > max(_UNBALANCED_A_ABOVE * positive_a, NOISE_A):
        return FAULT_TYPES[int(classify(phasors[:, None])[0])]
    if not volts_unbalanced(phasors):
        return None

    # The phase that differs from the other two has its V2 along V0. It opposes its V1 if that is the faulted phase.
    each_negative_v = negative_v * BALANCED.conj()
    along_positive = np.real(each_negative_v * np.conj(positive_v * BALANCED * _USUAL_TURN_OF_V2))
    if abs(zero_v) < _ONE_PHASE_BELOW * abs(negative_v):
        return _OTHER_PAIR[int(along_positive.argmax())]
    odd_phase = int(np.real(each_negative_v * np.conj(zero_v)).argmax())
    return _PHASE_TO_GROUND[odd_phase] if along_positive[odd_phase] < 0 else _OTHER_PAIR_TO_GROUND[odd_phase]


def neutral_moved(change: Complexes) -> bool:
    """Whether the voltages among these changes of VA to IC moved together, as on an unearthed network."""
    zero, positive, negative = np.abs(sequences(change[VOLTS]))
    return bool(zero > NOISE_V and max(positive, negative) < _NEUTRAL_ALONE_BELOW * zero)


def unbalance(phases: Complexes) -> float:
    """The sizes of the zero and the negative sequence of three phases, added."""
    zero, _, negative = np.abs(sequences(phases))
    return float(zero + negative)


def volts_unbalanced(phasors: Complexes) -> bool:
    """Whether the voltages among the phasors VA to IC are further from balance than a healthy network's."""
    zero, positive, negative = np.abs(sequences(phasors[VOLTS]))
    return bool(max(zero, negative) > max(_UNBALANCED_V_ABOVE * positive, NOISE_V))


def _earthed_phase(positive_v: complex, zero_v: complex) -> FaultType:
    """The phase whose fault has moved the neutral by `zero_v`. Through a resistance, it need not be the lowest.

    A fault of resistance R on a phase of voltage E gives -E/V0 = 1 + R·Y, where Y is the network's admittance to
    ground. Unearthed, Y is a capacitance. With a coil it is mostly the losses.
    """
    ratios = -positive_v * BALANCED / zero_v
    fits_unearthed = (ratios.imag > 0) & (ratios.real > _UNEARTHED_LOW) & (ratios.real < _UNEARTHED_HIGH)
    return _PHASE_TO_GROUND[int(fits_unearthed.argmax() if fits_unearthed.any() else ratios.real.argmax())]
