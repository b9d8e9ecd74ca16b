"""What one end's phasors show of its own wiring, and of whether there was a fault at all."""

import numpy as np

from testset.location.case import SuspectError
from testset.signals.arrays import Complexes
from testset.signals.channels import AMPS, VOLTS
from testset.signals.phasors import sequences

# Below this share of the greatest value, what came before the fault may be noise or induction.
_LEAST_SHARES = {"V": 0.5, "I": 0.01}
_UNBALANCE = 0.2


def check_phases(before: Complexes, during: Complexes, name: str) -> None:
    """A set that is unbalanced before the fault is blamed only if one slip in the wiring explains it."""
    orders = []
    for quantity, rows in ("V", VOLTS), ("I", AMPS):
        steady, faulted = np.abs(before[rows]), np.abs(during[rows])
        if np.median(steady) <= _LEAST_SHARES[quantity] * faulted.max():
            continue
        orders.append(_order(before[rows]))
        for index, phase in enumerate("ABC"):
            channel = quantity + phase
            if max(steady[index], faulted[index]) < 0.03 * np.median(steady):
                raise SuspectError(f"the {name} end's {channel} is dead beside live phases. Check its channel")
            if _order(before[rows] * np.where(np.arange(3) == index, -1, 1)):
                raise SuspectError(f"the {name} end's {channel} looks reversed. Invert it, as in {channel}=-name")
    if set(orders) == {1, 2}:
        raise SuspectError(f"the {name} end's voltages and currents rotate in opposite orders. Check its channels")


def is_switching(before: Complexes, during: Complexes) -> bool:
    """Whether a balanced change left the voltage up, and drew no more than a load's or an open line's current."""
    volts, amps = during[VOLTS], during[AMPS]
    if not _order(volts) or np.abs(volts).min() < 0.995 * np.abs(before[VOLTS]).min():
        return False
    power = np.vdot(amps, volts)
    return bool(np.abs(amps).max() < 1.5 * np.abs(before[AMPS]).max() or -power.imag > 3 * abs(power.real))


def _order(phases: Complexes) -> int | None:
    """1 for a balanced set that runs A, B, C, and 2 for one that runs A, C, B."""
    sizes = np.abs(sequences(phases))
    order = int(sizes.argmax())
    return order if order and np.sort(sizes)[1] < _UNBALANCE * sizes[order] else None
