"""What must hold between the ends' records before they can place a fault."""

import numpy as np

from testset.location.case import OffLineError, SuspectError
from testset.location.line import TERMINALS
from testset.location.phasor.direction import looks_behind
from testset.location.phasor.junction import CHANGES, PREFAULT, Junction
from testset.location.phasor.measure import Phasors
from testset.signals.arrays import Complexes

CURE = "Check the channels, their polarity and ratios, and that the records are of one fault on this line"

# An end was dead if its pre-fault voltage is below this share of the greatest voltage phasor.
_DEAD_SHARE = 0.1
# The lowest of the voltages that live ends give for the junction is at least this share of the highest.
_LEAST_VOLTAGE_AGREEMENT = 0.85

# The loads balance if what is left over is less than a share of the greatest current, plus a share of the charging
# current, plus so many standard deviations of the charging current.
_IMBALANCE_OF_GREATEST, _IMBALANCE_OF_CHARGING, _CHARGING_DEVIATIONS = 0.01, 0.03, 3
# An end whose load is below this share of what is left over is not blamed for it.
_LEAST_BLAMED_LOAD = 0.1
# An end's CTs look reversed if the factor on them that would balance the loads is this near to -1.
_NEAR_REVERSED = 0.3
# Their ratio looks wrong if that factor is this far from 1, with no more than this share of the gap imaginary.
_WRONG_RATIO, _MOST_IMAGINARY_SHARE = 0.18, 0.2

# As in a differential relay: the fault is off the line if the differential current is within this share of the
# restraint.
_DIFFERENTIAL_SLOPE = 0.25
# An end that carries less than this share of the restraint is too weak for its direction to be believed.
_WEAK_END_SHARE = 0.1


def check_prefault_agreement(junction: Junction, phasors: Phasors) -> None:
    """Raise `SuspectError` if the ends disagree in rotation, voltage or load.

    Before the fault the line was healthy, so what they disagree on then is an error in a record.
    """
    if len({phasors.rotates_acb(end) for end in range(len(junction.legs))}) > 1:
        raise SuspectError(f"the ends' phases rotate in opposite orders. {CURE}")
    volts = np.abs(junction.at_junction().volts[:, PREFAULT])
    # A dead end beside a live one is an open breaker, or a line about to be switched on.
    if volts.min() < _DEAD_SHARE * np.abs(junction.volts).max():
        return
    if volts.min() < _LEAST_VOLTAGE_AGREEMENT * volts.max():
        raise SuspectError(f"the ends' voltages differ {volts.max() / volts.min():.2f} times. {CURE}")
    _check_loads_balance(junction, phasors)


def _check_loads_balance(junction: Junction, phasors: Phasors) -> None:
    """Load currents that do not cancel at the junction are blamed only if one end's CTs can explain it."""
    amps = _junction_amps_on_one_clock(junction)
    left_over = amps[:, PREFAULT].sum()
    charging = np.array(
        [
            leg.mode.propagate(volts, 0, leg.length_km).amps
            for leg, volts in zip(junction.legs, junction.volts[:, PREFAULT], strict=True)
        ]
    )
    charging_share = _IMBALANCE_OF_CHARGING + _CHARGING_DEVIATIONS * junction.shunt_error
    if abs(left_over) < _IMBALANCE_OF_GREATEST * np.abs(amps).max() + charging_share * np.abs(charging).sum():
        return

    # The part of each end's current at the junction that came through its CTs, and the factor on that part which
    # would balance the loads.
    through_cts = amps[:, PREFAULT] - charging * np.exp(1j * junction.rough_angles())
    factors = {
        end: 1 - left_over / load
        for end, load in enumerate(through_cts)
        if abs(load) > _LEAST_BLAMED_LOAD * abs(left_over)
    }
    for end, factor in factors.items():
        if abs(factor + 1) < _NEAR_REVERSED and looks_behind(phasors, end, junction.legs[end].mode, 0.0):
            raise SuspectError(f"the {TERMINALS[end]} end's currents look reversed. Invert them, as in IA=-name")
    for factor in factors.values():
        gap = abs(factor - 1)
        if gap > _WRONG_RATIO and abs(factor.imag) < _MOST_IMAGINARY_SHARE * gap:
            raise SuspectError(f"the ends' load currents do not balance, as with a wrong CT ratio or a tap. {CURE}")


def check_fault_is_internal(junction: Junction, phasors: Phasors) -> None:
    """Raise `OffLineError` for a through fault, and `SuspectError` if the ends' directions contradict their currents.

    The fault's currents add up at the junction if it is on the line, and cancel if they only pass through.
    """
    amps = _junction_amps_on_one_clock(junction)[:, CHANGES]
    differential = np.linalg.norm(amps.sum(axis=0))
    restraint = max(np.linalg.norm(amps, axis=1).sum(), np.linalg.norm(junction.amps[:, CHANGES], axis=1).sum())
    behind = [
        TERMINALS[end] for end, leg in enumerate(junction.legs) if looks_behind(phasors, end, leg.mode, leg.length_km)
    ]
    if differential <= _DIFFERENTIAL_SLOPE * restraint:
        if "local" in behind:
            raise OffLineError("the current passes through the line to a fault behind the local end", "behind")
        if behind:
            raise OffLineError(f"the current passes through the line to a fault beyond the {behind[0]} end", "beyond")
        raise SuspectError(f"the ends' currents show no fault on the line, nor one off it. {CURE}")
    if all(looks_behind(phasors, end, leg.mode, 0.0) for end, leg in enumerate(junction.legs)):
        raise SuspectError(
            "every end's currents look reversed. They must flow into the line: invert them, as in IA=-name"
        )
    # On a tee, current may flow out at one end during a fault on the line.
    if len(junction.legs) == 2:
        for name, own_amps in zip(TERMINALS, amps, strict=False):
            if name in behind and np.linalg.norm(own_amps) > _WEAK_END_SHARE * restraint:
                raise SuspectError(f"the {name} end sees the fault behind it, yet the currents differ. {CURE}")


def _junction_amps_on_one_clock(junction: Junction) -> Complexes:
    return np.asarray(junction.at_junction().amps * np.exp(1j * junction.rough_angles())[:, None])
