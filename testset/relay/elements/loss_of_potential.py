"""Loss of potential: blocks what depends on the voltages when a VT's fuse has blown."""

import numpy as np

from testset.files.schema import Positive
from testset.relay.elements.base import Element
from testset.relay.logic.state import RelayState, ZoneBlock
from testset.relay.logic.timers import latch, on_delay
from testset.signals.waveform import BREAKER_CLOSED

LOP = "LOP"
"""The alarm contact."""
LOP_BLOCK = f"{LOP} block"
"""The flag that blocks, which comes on before the alarm."""

_COMPARED_CYCLES = 4
_CONFIRM_CYCLES = 2
# Shares of the voltage: what is left when it has fallen, on a dead line, and of unbalance when it is healthy.
_FALLEN = 0.9
_DEAD = 0.1
_UNBALANCE = 0.1
# A current that moved by less than this share of the load has not changed.
_UNCHANGED = 0.05


class LossOfPotential(Element):
    """It blocks as soon as a healthy voltage has fallen by a tenth while no current changed.

    The first instants of a weakly fed fault look the same, so it latches and alarms only after two cycles of that. It
    clears when the voltages are balanced and above `healthy_v`.
    """

    key = "loss_of_potential"
    title = "Loss of potential"
    fixed_names = (LOP,)
    labels = {"healthy_v": "healthy above"}

    healthy_v: Positive = 50.0

    def supervise(self, relay: RelayState) -> None:
        measured, phasors = relay.measured, relay.measured.phasors
        v0, v1, v2 = np.abs(measured.volts)
        load_a, least_a = np.abs(measured.amps.positive), relay.settings.fault_detector_a / 2

        # With neither voltage nor current left, the line is merely dead.
        alive = relay.inputs[BREAKER_CLOSED] & ((v1 > _DEAD * self.healthy_v) | (load_a > least_a))
        before_v = phasors.earlier(v1, _COMPARED_CYCLES)
        voltage_fell = (before_v > self.healthy_v) & (v1 < _FALLEN * before_v)
        moved_a = np.abs(measured.phase_amps - phasors.earlier(measured.phase_amps, _COMPARED_CYCLES)).max(axis=0)
        currents_unchanged = moved_a < np.maximum(least_a, _UNCHANGED * load_a)
        suspect = alive & voltage_fell & currents_unchanged

        healthy = (v1 > self.healthy_v) & (v0 + v2 < _UNBALANCE * v1)
        lost = latch(on_delay(suspect, measured.cycles(_CONFIRM_CYCLES)), healthy)
        relay.contacts[LOP] = lost
        relay.flags[LOP_BLOCK] = suspect | lost
        relay.zone_blocks.append(ZoneBlock("it was blocked by loss of potential", suspect | lost))
