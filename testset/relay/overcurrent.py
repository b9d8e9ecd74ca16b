"""The elements that trip on current: directional overcurrent, switch onto fault and the stub."""

import numpy as np

from testset.relay.curves import curve_time_s
from testset.relay.logic.timers import last_true, latch, off_delay, on_delay
from testset.relay.measurement.quantities import Measurements
from testset.relay.settings import Overcurrent, Settings, Stub, SwitchOntoFault
from testset.signals.arrays import Bools
from testset.signals.channels import VOLTS
from testset.signals.phasors import cycle_mean

# While a filter's window fills or empties, the direction can flicker, and a balanced fault shows negative sequence.
# A pickup must outlast that. Its timers run meanwhile.
_SURE_CYCLES = {"ground": 0.5, "negative": 1.25}


def overcurrent(seen: Measurements, element: Overcurrent, allowed: Bools) -> tuple[Bools, Bools]:
    """When it is picked up, and when it has timed out. A curve resets at once."""
    phasor, cycle = 3 * seen.i[0 if element.quantity == "ground" else 2], seen.phasors.passes_per_cycle
    amps = np.abs(phasor)
    picked_up = allowed & (amps > element.pickup_a)
    # A ringing line leaks into the phasor too, but turns there, so a cycle's mean is free of it.
    mean_a = np.hypot(cycle_mean(phasor.real, cycle), cycle_mean(phasor.imag, cycle))
    sure = on_delay(picked_up, _SURE_CYCLES[element.quantity] * cycle)
    sure = latch(sure & (mean_a > element.pickup_a), ~picked_up)
    timed_out = picked_up
    if element.curve:
        travel = np.cumsum(
            picked_up / seen.passes(1.0) / curve_time_s(element.curve, element.time_dial, amps / element.pickup_a)
        )
        timed_out = picked_up & (travel - travel[np.maximum(last_true(~picked_up), 0)] >= 1)
    return sure, sure & on_delay(timed_out, seen.passes(element.delay_s))


def switch_onto_fault(
    seen: Measurements, table: SwitchOntoFault, settings: Settings, breaker_closed: Bools, zone: Bools
) -> tuple[Bools, Bools]:
    """When it is armed, and when it trips. `zone` is the pickup of the zone that it names."""
    amps = np.abs(seen.phase_amps).max(axis=0)
    dark = np.abs(seen.phasors.values[VOLTS]).max(axis=0) < table.dead_v
    dead = (amps < settings.fault_detector_a) & (dark | ~breaker_closed)
    armed = off_delay(on_delay(dead, seen.passes(table.dead_s)), seen.passes(table.window_s))
    return armed, armed & (zone | (amps > table.pickup_a))


def stub(seen: Measurements, table: Stub, disconnector_open: Bools) -> Bools:
    return on_delay(
        disconnector_open & (np.abs(seen.phase_amps).max(axis=0) > table.pickup_a), seen.passes(table.delay_s)
    )
