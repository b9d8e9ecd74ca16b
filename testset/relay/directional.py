"""The directional elements, and the choice among them (Pinheiro 2021, eq. 2.53 to 2.58)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from testset.relay.measurement.quantities import Measurements
from testset.relay.settings import DirectionalName, Settings
from testset.signals.arrays import Bools

_POLARISING_V = 0.05


@dataclass(frozen=True, eq=False)
class Direction:
    enabled: Bools
    forward: Bools
    reverse: Bools

    def otherwise(self, other: "Direction") -> "Direction":
        """This element while it is enabled, and `other` while it is not."""
        off = ~self.enabled
        return Direction(
            self.enabled | other.enabled, self.forward | off & other.forward, self.reverse | off & other.reverse
        )

    def towards(self, direction: str) -> Bools:
        return self.forward if direction == "forward" else self.reverse


def positive_sequence(seen: Measurements, settings: Settings) -> Direction:
    """32P, eq. 2.53, on the remembered voltage so that it outlasts a fault at the terminals."""
    torque = np.real(seen.v1_memory * (seen.i[1] * settings.line.direction).conj())
    enabled = (np.abs(seen.v1_memory) > _POLARISING_V) & (3 * np.abs(seen.i[1]) > settings.directional.reverse_a)
    return Direction(enabled, enabled & (torque > 0), enabled & (torque < 0))


def negative_sequence(seen: Measurements, settings: Settings) -> Direction:
    """32Q, eq. 2.57."""
    table, (i0, i1, i2) = settings.directional, np.abs(seen.i)
    return _by_impedance(seen, settings, 2, (i2 > table.k * i0) & (i2 > table.a2 * i1))


def zero_sequence_voltage(seen: Measurements, settings: Settings) -> Direction:
    """32V, eq. 2.58."""
    return _by_impedance(seen, settings, 0, np.abs(seen.i[0]) > settings.directional.a0 * np.abs(seen.i[1]))


def zero_sequence_current(seen: Measurements, settings: Settings) -> Direction:
    """32I, eq. 2.56, against the current up a transformer's neutral."""
    table, (i0, i1, _), neutral = settings.directional, np.abs(seen.i), seen.phasors.polarising
    enabled = (i0 > table.a0 * i1) & (3 * i0 > table.reverse_a) & (np.abs(neutral) > table.polarising_a)
    torque, least = np.real(neutral * 3 * seen.i[0].conj()), table.polarising_a * table.reverse_a
    return Direction(enabled, enabled & (torque > least), enabled & (torque < -least))


GROUND_ELEMENTS: dict[DirectionalName, Callable[[Measurements, Settings], Direction]] = {
    "32Q": negative_sequence,
    "32V": zero_sequence_voltage,
    "32I": zero_sequence_current,
}


def _by_impedance(seen: Measurements, settings: Settings, sequence: Literal[0, 2], unbalanced: Bools) -> Direction:
    """A fault in front shows the source behind, negated. One behind shows the line and all that is beyond it."""
    table, line = settings.directional, settings.line
    volts, amps = seen.v[sequence], seen.i[sequence]
    z = line.z1_ohm if sequence else line.z0_ohm
    ohms = np.real(volts * (amps * z / abs(z)).conj()) / (np.abs(amps) ** 2 + 1e-30)
    forward_ohm, reverse_ohm = table.thresholds(sequence, line)
    ahead, behind = (unbalanced & (3 * np.abs(amps) > least) for least in (table.forward_a, table.reverse_a))
    return Direction(ahead | behind, ahead & (ohms < forward_ohm), behind & (ohms > reverse_ohm))


def directions(seen: Measurements, settings: Settings) -> dict[str, Direction]:
    """Each element by its name, with "32G", the first of the set order that is enabled."""
    found: dict[str, Direction] = {"32P": positive_sequence(seen, settings)}
    found |= {name: element(seen, settings) for name, element in GROUND_ELEMENTS.items()}
    first, *rest = (found[name] for name in settings.directional.order)
    for element in rest:
        first = first.otherwise(element)
    return found | {"32G": first}
