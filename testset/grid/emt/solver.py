"""Runs a circuit from its steady state, through switchings that are timed or that wait for a signal."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from testset.grid.emt.blocks import advance_blocks, steps_per_block
from testset.grid.emt.circuit import Circuit, Switch
from testset.grid.emt.equations import DenseStep
from testset.grid.emt.kernel import Thresholds, advance
from testset.grid.emt.matrices import Matrices, Topology
from testset.grid.emt.steady_state import steady_state

Action = Callable[[], object]

# A current that has fallen below this counts as having reached its zero.
_CHOPPING_A = 1.0
# Fewer steps than this do not repay the cost of starting the loop that works in blocks.
_FEWEST_STEPS_IN_BLOCKS = 2000
_EITHER_SIGN = (1.0, -1.0)


@dataclass(frozen=True, order=True)
class _Timer:
    """An action that is due at a step. `serial` keeps those of one step in the order in which they were given."""

    step: int
    serial: int
    action: Action = field(compare=False)


@dataclass(frozen=True, eq=False)
class _Watch:
    """An action that is due once `solved[row] * sign > level`, for any of `signs`."""

    row: int
    signs: tuple[float, ...]
    level: float
    action: Action


class Solver:
    """Solves a circuit for `steps` time steps. Give it actions with `after` and the `when_` methods, then call `run`.

    Each action runs once, between two steps. It may move switches and give further actions. `record` has a row for
    each step from 0, and a column for each of the circuit's first `recorded_probes` probes.
    """

    def __init__(self, circuit: Circuit, steps: int, recorded_probes: int) -> None:
        self._circuit = circuit
        self._matrices = Matrices(circuit)
        self._open_switches = frozenset(circuit.open_at_start)
        self._topology = self._matrices.topology(self._open_switches)
        self._timers: list[_Timer] = []
        self._serials = itertools.count()
        self._watches: list[_Watch] = []
        self._step = 0

        self.record = np.empty((steps + 1, recorded_probes))
        self._state = steady_state(circuit, self._topology.step, self.record)
        first_probe = self._matrices.probe_row(0)
        self.record[0] = self._state.solved[first_probe : first_probe + recorded_probes]

    @property
    def time_s(self) -> float:
        """The time of the last step that was solved."""
        return self._step * self._circuit.step_s

    def set_switch(self, switch: Switch, closed: bool) -> None:
        """Close or open a switch from the next step on, whatever current it carries."""
        if closed:
            self._open_switches -= {switch}
        else:
            self._open_switches |= {switch}

    def after(self, delay_s: float, action: Action) -> None:
        """Run `action` this long from now, to the nearest step. Those on one step run in the order given."""
        step = self._step + round(delay_s / self._circuit.step_s)
        heapq.heappush(self._timers, _Timer(step, next(self._serials), action))

    def when_beyond(self, probe: int, level: float, action: Action) -> None:
        """Run `action` when the probe's value is beyond `level`, with either sign."""
        self._watches.append(_Watch(self._matrices.probe_row(probe), _EITHER_SIGN, level, action))

    def when_zero(self, probe: int, action: Action) -> None:
        """Run `action` at the next zero of the current that this probe measures."""
        row = self._matrices.probe_row(probe)
        present_sign = math.copysign(1, self._state.solved[row])
        # This is current * present_sign < _CHOPPING_A, with both sides negated.
        self._watches.append(_Watch(row, (-present_sign,), -_CHOPPING_A, action))

    def when_varistor_current(self, varistor: int, amps: float, action: Action) -> None:
        """Run `action` when the varistor's current is beyond `amps`, with either sign."""
        current_row, _ = self._matrices.varistor_rows(varistor)
        self._watches.append(_Watch(current_row, _EITHER_SIGN, amps, action))

    def when_varistor_energy(self, varistor: int, joules: float, action: Action) -> None:
        """Run `action` when the varistor has absorbed more than `joules` since the start."""
        _, energy_row = self._matrices.varistor_rows(varistor)
        self._watches.append(_Watch(energy_row, (1.0,), joules, action))

    def run(self) -> None:
        """Solve every step, and fill `record`."""
        final_step = len(self.record) - 1
        while self._step < final_step:
            self._run_due_timers()
            self._follow_switches()
            stop_step = min(final_step, self._timers[0].step) if self._timers else final_step
            self._advance_in_blocks(stop_step)
            self._advance_in_single_steps(stop_step)
            self._run_due_watches()

    def _run_due_timers(self) -> None:
        while self._timers and self._timers[0].step <= self._step:
            heapq.heappop(self._timers).action()

    def _run_due_watches(self) -> None:
        for watch in list(self._watches):
            if any(self._state.solved[watch.row] * sign > watch.level for sign in watch.signs):
                self._watches.remove(watch)
                watch.action()

    def _follow_switches(self) -> None:
        topology = self._matrices.topology(self._open_switches)
        if topology is not self._topology:
            self._damp(self._topology, topology)
            self._topology = topology

    def _damp(self, before: Topology, after: Topology) -> None:
        """Make the next step two backward-Euler half steps, which share the trapezoidal rule's matrix.

        The trapezoidal rule alone would turn a jump in an inductor's voltage or a capacitor's current into an
        oscillation that never decays. The first half step is taken here, and the time loop takes the second.
        """
        histories = len(self._circuit.histories)
        halfway = self._state.known.copy()
        halfway[:histories] = before.step.euler(self._state.known)
        self._state.solved[:histories] = after.step.euler(halfway)

    def _advance_in_blocks(self, stop_step: int) -> None:
        """Solve as many whole blocks as fit before `stop_step`, if the network allows blocks and they would pay."""
        circuit, step = self._circuit, self._topology.step
        if self._watches or circuit.varistors or circuit.saturations or not isinstance(step, DenseStep):
            return
        block_steps = steps_per_block(self._state)
        steps_left = stop_step - self._step
        # The waves' past is copied once on the way in and once on the way out.
        copied_steps = 2 * len(self._state.delays.ring)
        if block_steps is None or steps_left < max(_FEWEST_STEPS_IN_BLOCKS, copied_steps):
            return
        matrix, history_coupling = step.split_for_blocks
        radians_per_step = 2 * math.pi * circuit.frequency_hz * circuit.step_s
        self._step = advance_blocks(
            matrix, history_coupling, self._state, self._step, steps_left // block_steps, block_steps, radians_per_step
        )

    def _advance_in_single_steps(self, stop_step: int) -> None:
        """Solve up to `stop_step`, or until a watch is due."""
        tests = [(watch, sign) for watch in self._watches for sign in watch.signs]
        thresholds = Thresholds(
            rows=np.array([watch.row for watch, _ in tests], np.int64),
            signs=np.array([sign for _, sign in tests], np.float64),
            levels=np.array([watch.level for watch, _ in tests], np.float64),
        )
        self._step = advance(
            self._topology.step.stages,
            self._topology.step.product,
            self._topology.curves,
            self._topology.iron,
            thresholds,
            self._state,
            self._step,
            stop_step,
            self._circuit.step_s,
            2 * math.pi * self._circuit.frequency_hz,
        )
