"""The time loop. Between switchings, a step is one sparse matrix product, from `known` to `solved`.

| Part | `known` | `solved` |
|---|---|---|
| Inductors and capacitors | Each one's history | Each one's history for the next step |
| Waves | What arrives | What is sent |
| Sources | cos ωt and sin ωt | |
| Varistors | Each one's current | Each one's voltage |
| Probes | | Each one's value |

The parts stand in that order. After them, `solved` has each varistor's current and then its energy, which the loop
works out by itself. They are there so that they can be watched as a probe is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testset.grid.emt.circuit import SOURCE_VARIABLES
from testset.signals.arrays import Floats, Ints, compiled

# Indices in the loops are unsigned, which spares numba its check for negative ones. They stay so only if what is
# added to them is unsigned too.
ONE, TWO, THREE, FOUR = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)

# The loops take this many terms of a row at a time.
_TERMS_AT_A_TIME = 4
# As a share of a row's largest term. Parts that only a travelling wave joins leave nothing but rounding error in each
# other's rows.
_NEGLIGIBLE_TERM = 1e-13


class SparseMatrix(NamedTuple):
    """A row's terms run from `starts[row]` up to `starts[row + 1]`, padded with zeros to a multiple of four."""

    starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    weights: Floats

    @classmethod
    def from_dense(cls, rows: Floats) -> "SparseMatrix":
        kept = np.abs(rows) > _NEGLIGIBLE_TERM * np.abs(rows).max(axis=1, keepdims=True, initial=0)
        padded_lengths = np.ceil(kept.sum(axis=1) / _TERMS_AT_A_TIME).astype(np.int64) * _TERMS_AT_A_TIME
        starts = np.append(0, np.cumsum(padded_lengths))
        place_in_row = np.cumsum(kept, axis=1) - 1
        places = (starts[:-1, None] + place_in_row)[kept]

        columns, weights = np.zeros(starts[-1], np.uint32), np.zeros(starts[-1])
        columns[places] = np.nonzero(kept)[1]
        weights[places] = rows[kept]
        return cls(starts.astype(np.uint32), columns, weights)


class WaveDelays(NamedTuple):
    """What each wave has sent, and how long it takes to arrive: `whole_steps` and a `fraction` of one more.

    `ring` has a column for each wave. Step n stands in row n modulo the number of rows, which is a power of two.
    """

    ring: Floats
    whole_steps: Ints
    fraction: Floats


class WaveFilters(NamedTuple):
    """Every wave's `PoleFilter`, end to end. A wave's terms run from `starts[wave]` up to `starts[wave + 1]`."""

    direct: Floats
    starts: Ints
    poles: Floats
    gains: Floats
    states: Floats


class VaristorCurves(NamedTuple):
    """Each varistor as the network sees it, in a row of its own.

    `amps` is its current against `open_volts`, the voltage that it would see if it carried none. `effects` is what
    one ampere in it adds to `solved`.
    """

    effects: Floats
    open_volts: Floats
    amps: Floats


class Thresholds(NamedTuple):
    """The loop stops once `solved[row] * sign > level` for any of these."""

    rows: Ints
    signs: Floats
    levels: Floats


class RunState(NamedTuple):
    """Everything that the loops change in place. `record` has a row for each step, of the first few probes."""

    known: Floats
    solved: Floats
    delays: WaveDelays
    filters: WaveFilters
    record: Floats


@compiled
def advance(
    matrix: SparseMatrix,
    curves: VaristorCurves,
    thresholds: Thresholds,
    state: RunState,
    step: int,
    last_step: int,
    step_s: float,
    omega: float,
) -> int:
    """Solve the steps after `step`, up to `last_step` or until a threshold is passed. Returns the last one solved."""
    starts, columns, weights = matrix
    effects, open_volts, curve_amps = curves
    watched_rows, signs, levels = thresholds
    known, solved, delays, filters, record = state
    ring, whole_steps, fraction = delays
    direct, filter_starts, poles, gains, filter_states = filters

    outputs, waves, varistors = len(starts) - 1, len(whole_steps), len(effects)
    histories = len(known) - varistors - SOURCE_VARIABLES - waves
    after_waves = histories + waves
    arriving, sent = known[histories:after_waves], solved[histories:after_waves]
    varistor_volts, probes = solved[after_waves:], solved[after_waves + varistors :]
    ring_mask = len(ring) - 1
    turn_per_step = np.exp(1j * omega * step_s)
    source_phase = np.exp(1j * omega * step_s * step)

    while step < last_step:
        step += 1

        # Gather what is known: the sources, the histories, and the waves after their delays and filters.
        source_phase *= turn_per_step
        known[after_waves], known[after_waves + 1] = source_phase.real, source_phase.imag
        for history in range(histories):
            known[history] = solved[history]
        for wave in range(waves):
            newer = ring[np.uint64((step - whole_steps[wave]) & ring_mask), wave]
            older = ring[np.uint64((step - whole_steps[wave] - 1) & ring_mask), wave]
            arriving[wave] = newer + fraction[wave] * (older - newer)
        if len(poles) > 0:
            for wave in range(waves):
                delayed = arriving[wave]
                total = direct[wave] * delayed
                for term in range(np.uint64(filter_starts[wave]), np.uint64(filter_starts[wave + 1])):
                    filter_states[term] = delayed + poles[term] * (filter_states[term] - delayed)
                    total += gains[term] * filter_states[term]
                arriving[wave] = total

        # Solve the network as if no varistor conducted.
        n = np.uint64(0)
        for row in range(outputs):
            total = 0.0
            while n < starts[row + 1]:
                pair = weights[n] * known[columns[n]] + weights[n + ONE] * known[columns[n + ONE]]
                next_pair = weights[n + TWO] * known[columns[n + TWO]] + weights[n + THREE] * known[columns[n + THREE]]
                total += pair + next_pair
                n += FOUR
            solved[row] = total

        # Add the effect of each varistor that is beyond point 1 of its curve, where it starts to conduct.
        for varistor in range(varistors):
            open_v = varistor_volts[varistor]
            amps = 0.0
            if abs(open_v) > open_volts[varistor, 1]:
                amps = np.sign(open_v) * _on_curve(abs(open_v), open_volts[varistor], curve_amps[varistor])
                for row in range(outputs):
                    solved[row] += amps * effects[varistor, row]
            known[after_waves + SOURCE_VARIABLES + varistor] = amps
            current_row = outputs + 2 * varistor
            solved[current_row] = amps
            solved[current_row + 1] += amps * varistor_volts[varistor] * step_s

        # Send the waves, record, and stop if a threshold is passed.
        for wave in range(waves):
            ring[np.uint64(step & ring_mask), wave] = sent[wave]
        for probe in range(record.shape[1]):
            record[np.uint64(step), probe] = probes[probe]
        for watched in range(len(watched_rows)):
            if solved[watched_rows[watched]] * signs[watched] > levels[watched]:
                return step
    return step


@compiled
def _on_curve(x: float, xs: Floats, ys: Floats) -> float:
    """Linear interpolation that, unlike `np.interp`, carries the last segment on beyond the last point."""
    k = 1
    while k < len(xs) - 1 and xs[k] < x:
        k += 1
    return float(ys[k - 1] + (x - xs[k - 1]) * (ys[k] - ys[k - 1]) / (xs[k] - xs[k - 1]))
