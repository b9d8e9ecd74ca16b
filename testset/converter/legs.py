"""One converter leg at switching level. `discrete` describes how a step is solved.

A leg is at plus or minus half its link, so an edge moves it by the whole link. Times in the loops are in steps.

During dead time the inductor's current picks the diode that conducts: an edge that the current helps is
immediate, and the other is late. A current that dies out meanwhile stays at zero, which is taken as an edge
part of the way through the dead time.
"""

from typing import NamedTuple

import numpy as np

from testset.converter.circuits import StateSpace, lc_circuit, lcl_circuit
from testset.converter.discrete import discretise
from testset.converter.profile import FULL_SCALE_COUNTS, GAIN_ONE, ControlLaw, CurrentLeg, VoltageLeg
from testset.signals.arrays import Bools, Floats, Ints, compiled

STEPS_PER_PERIOD = 2
"""Output samples in each carrier period, unless a leg is asked for more."""

# The step response is tabulated at this many instants within a step. So this row of it is that of a whole step.
_CELLS = 1024
# Where a leg stands, in links above the lower rail, and how an edge moves it.
_LOWER_RAIL, _UPPER_RAIL = 0, 1
_RISING, _FALLING = 1, -1


class _PowerStage(NamedTuple):
    """A half bridge and its filter. `amps_per_step` is what the whole link adds to the inductor's current in a step."""

    transition: Floats
    step_response: Floats
    dead_steps: float
    amps_per_step: float


class _PwmState(NamedTuple):
    """`late_fall` is when the last period's pulse ends, from the next period's start. Dead time can push it past 0."""

    l1_a: float = 0.0
    capacitor_v: float = 0.0
    l2_a: float = 0.0
    late_fall: float = 0.0
    last_duty: float = 0.0


class _HysteresisState(NamedTuple):
    inductor_a: float = 0.0
    capacitor_v: float = 0.0
    error_sum: int = 0
    rail: int = _LOWER_RAIL


def _power_stage(
    circuit: StateSpace, link_v: float, inductor_h: float, carrier_hz: float, dead_time_s: float, steps: int
) -> _PowerStage:
    if steps < 2 or steps % 2 != 0:
        raise ValueError(f"a carrier period needs an even number of steps, not {steps}")
    if not 0 <= dead_time_s < 0.5 / carrier_hz:
        raise ValueError(f"a dead time of {dead_time_s:g} s does not fit in half a carrier period")
    step_s = 1 / (carrier_hz * steps)
    transition, step_response = discretise(circuit, step_s, link_v, _CELLS)
    return _PowerStage(transition, step_response, dead_time_s / step_s, link_v * step_s / inductor_h)


class PwmLeg:
    """A voltage leg. It keeps its state, so a shot may be run in blocks."""

    def __init__(
        self, leg: VoltageLeg, carrier_hz: float, dead_time_s: float = 0.0, steps: int = STEPS_PER_PERIOD
    ) -> None:
        """`steps` is the number of output samples in each carrier period, and must be even."""
        self._leg = leg
        self._steps = steps
        self._stage = _power_stage(lcl_circuit(leg), leg.link_v, leg.l1_h, carrier_hz, dead_time_s, steps)
        self._state = _PwmState()

    def run(self, duty_counts: Ints) -> Floats:
        """The burden's voltage, for one duty in each period. A duty beyond the timer's range saturates."""
        duties = np.clip(duty_counts / self._leg.timer_counts, 0.0, 1.0)
        volts, self._state = _run_pwm(duties, self._steps, self._stage, self._leg.link_v, self._state)
        return volts


class HysteresisLeg:
    """A current leg. It keeps its state, so a shot may be run in blocks."""

    def __init__(
        self, leg: CurrentLeg, carrier_hz: float, dead_time_s: float = 0.0, steps: int = STEPS_PER_PERIOD
    ) -> None:
        """`steps` is the number of output samples in each carrier period, and must be even."""
        circuit = lc_circuit(leg)
        self._leg = leg
        self._steps_per_decision = steps // leg.decisions_per_period
        self._stage = _power_stage(circuit, leg.link_v, leg.l_h, carrier_hz, dead_time_s, steps)
        sensed_current = circuit.c if leg.sense == "burden" else np.array([1.0, 0.0])
        self._sensor_weights = sensed_current * leg.counts_per_a
        self._load_weights = circuit.c * leg.burden_ohm / leg.link_v
        self._state = _HysteresisState()

    def run(self, reference_counts: Ints) -> Floats:
        """The burden's current, for one reference in each period."""
        amps, _, _ = self.trace(reference_counts)
        return amps

    def trace(self, reference_counts: Ints) -> tuple[Floats, Ints, Bools]:
        """The burden's current, and at each decision the sensor's reading and the upper switch's gate."""
        amps, readings, gates, self._state = _run_hysteresis(
            np.repeat(reference_counts.astype(np.int64), self._leg.decisions_per_period),
            self._steps_per_decision,
            self._stage,
            self._leg.law,
            self._sensor_weights,
            self._load_weights,
            self._state,
        )
        return amps, readings, gates


@compiled
def _rise_effect(step_response: Floats, at: float, row: int) -> float:
    """What a rising edge, `at` a fraction of the way through a step, has added to one state by the step's end.

    An edge before the step counts for all of it, and one after it for nothing.
    """
    position = (1.0 - min(max(at, 0.0), 1.0)) * _CELLS
    cell = int(position)
    below, above = step_response[cell, row], step_response[cell + 1, row]
    return float(below + (position - cell) * (above - below))


@compiled
def _lateness(direction: int, current: float, load_level: float, dead_steps: float) -> float:
    """How many steps late a rising (`direction` 1) or falling (-1) edge takes effect.

    `current` leaves the leg, in units of what the whole link adds to it in a step. `load_level` is the voltage
    beyond the inductor, as a share of the link. Between the two limits, the edge is put where it leaves the
    current at zero as the dead time ends, which is where two blocking diodes leave it.
    """
    return min(max(direction * current + (0.5 - direction * load_level) * dead_steps, 0.0), dead_steps)


@compiled
def _current_at_edge(current: float, load_level: float, elapsed: float, time_high: float) -> float:
    """The current at a step's start, moved on by the volt-seconds up to an edge. Units are as in `_lateness`.

    The edge is `elapsed` into the step, and the leg was high for `time_high` of that.
    """
    return current + time_high - (0.5 + load_level) * elapsed


@compiled
def _run_pwm(
    duties: Floats, steps: int, stage: _PowerStage, link_v: float, state: _PwmState
) -> tuple[Floats, _PwmState]:
    transition, step_response, dead_steps, amps_per_step = stage
    l1_a, capacitor_v, l2_a, late_fall, last_duty = state
    volts = np.empty(len(duties) * steps)
    # The three states at a step's end, and then the mean output.
    stepped = np.empty(4)
    for period in range(len(duties)):
        # The pulse is centred in its period. `rise` and `fall` start as commanded, and dead time may delay them.
        duty = duties[period]
        rise_command = steps * (1 - duty) / 2
        fall_command = steps - rise_command
        rise, fall = rise_command, fall_command
        # At full duty the leg stays high into the next period, so only that one knows whether it falls.
        rise_may_be_late = dead_steps > 0 and duty > 0 and min(last_duty, duty) < 1
        fall_may_be_late = dead_steps > 0 and 0 < duty < 1
        if last_duty == 1 and duty < 1:
            late_fall = _lateness(_FALLING, l1_a / amps_per_step, capacitor_v / link_v, dead_steps)

        for step in range(steps):
            if rise_may_be_late and step <= rise_command < step + 1:
                load_level = capacitor_v / link_v
                time_high = max(min(late_fall, rise_command) - step, 0.0)
                current = _current_at_edge(l1_a / amps_per_step, load_level, rise_command - step, time_high)
                rise += _lateness(_RISING, current, load_level, dead_steps)
            if fall_may_be_late and step <= fall_command < step + 1:
                load_level = capacitor_v / link_v
                time_high = max(fall_command - max(rise, step), 0.0)
                current = _current_at_edge(l1_a / amps_per_step, load_level, fall_command - step, time_high)
                fall += _lateness(_FALLING, current, load_level, dead_steps)

            # Take the leg as low throughout. Then add this period's pulse, and what is left of the last one's.
            for row in range(4):
                whole_step = step_response[_CELLS, row]
                total = transition[row, 0] * l1_a + transition[row, 1] * capacitor_v + transition[row, 2] * l2_a
                total -= whole_step / 2
                if rise < fall:
                    from_rise = _rise_effect(step_response, rise - step, row)
                    total += from_rise - _rise_effect(step_response, fall - step, row)
                if late_fall > step:
                    total += whole_step - _rise_effect(step_response, min(late_fall, rise) - step, row)
                stepped[row] = total
            l1_a, capacitor_v, l2_a = stepped[0], stepped[1], stepped[2]
            volts[period * steps + step] = stepped[3]
        late_fall = fall - steps
        last_duty = duty
    return volts, _PwmState(l1_a, capacitor_v, l2_a, late_fall, last_duty)


@compiled
def _run_hysteresis(
    references: Ints,
    steps: int,
    stage: _PowerStage,
    law: ControlLaw,
    sensor_weights: Floats,
    load_weights: Floats,
    state: _HysteresisState,
) -> tuple[Floats, Ints, Bools, _HysteresisState]:
    """Make a decision for each reference, and solve the `steps` up to the next.

    From the two states, `sensor_weights` give the sensor's counts, and `load_weights` the burden's voltage as a share
    of the link.
    """
    transition, step_response, dead_steps, amps_per_step = stage
    band, integral_gain, error_sum_limit = law
    inductor_a, capacitor_v, error_sum, rail = state
    amps = np.empty(len(references) * steps)
    readings = np.empty(len(references), np.int64)
    gates = np.empty(len(references), np.bool_)
    # The two states at a step's end, and then the mean output.
    stepped = np.empty(3)
    for decision in range(len(references)):
        # The controller, in the firmware's whole numbers.
        sensed = round(sensor_weights[0] * inductor_a + sensor_weights[1] * capacitor_v)
        reading = min(max(sensed, -FULL_SCALE_COUNTS), FULL_SCALE_COUNTS)
        error = references[decision] - reading
        error_sum = min(max(error_sum + error, -error_sum_limit), error_sum_limit)
        drive = error * GAIN_ONE + error_sum * integral_gain
        rail_before = rail
        if abs(drive) > band * GAIN_ONE:
            rail = _UPPER_RAIL if drive > 0 else _LOWER_RAIL
        readings[decision] = reading
        gates[decision] = rail == _UPPER_RAIL

        # The power stage. Levels count from the link's midpoint. `direction` is 0 if the leg stays where it was.
        level_before = rail_before - 0.5
        direction = rail - rail_before
        edge = 0.0
        if dead_steps > 0:
            load_level = load_weights[0] * inductor_a + load_weights[1] * capacitor_v
            edge = _lateness(direction, inductor_a / amps_per_step, load_level, dead_steps)
        for step in range(steps):
            for row in range(3):
                from_states = transition[row, 0] * inductor_a + transition[row, 1] * capacitor_v
                from_edge = direction * _rise_effect(step_response, edge - step, row)
                stepped[row] = from_states + (level_before * step_response[_CELLS, row] + from_edge)
            inductor_a, capacitor_v = stepped[0], stepped[1]
            amps[decision * steps + step] = stepped[2]
    return amps, readings, gates, _HysteresisState(inductor_a, capacitor_v, error_sum, rail)
